"""The basket weights layout: basket, link_period, node, parent, weight, [status], [known_at]."""

from collections.abc import Sequence

from indexledger.adapters.readers.layouts.price_columns import exact_numbers, refuse_first, written_periods
from indexledger.adapters.readers.layouts.statuses import read_statuses
from indexledger.adapters.readers.parsing.dates import read_instants
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.record_cells import ids_of
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.methods.cpi.events import BasketWeight
from indexledger.domain.methods.cpi.tree import BadTreeError, BasketTree, refuse_cycles
from indexledger.domain.values.time_types import Instant

COLUMNS = ("basket", "link_period", "node", "parent", "weight")


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of basket weights, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, COLUMNS)
    if table is None:
        return None
    table.ignore_others((*COLUMNS, "status", "known_at"))
    table.require_filled("basket", "node")
    basket, node, parent = (ids_of(table[name]) for name in ("basket", "node", "parent"))
    numbers, weight = exact_numbers(table["weight"], grid, options)
    refuse_first(table["weight"], numbers.coefficient < 0, "is negative. A weight must be 0 or more")
    link, known_at = written_periods(table["link_period"], options), read_instants(table["known_at"], options)
    is_withdrawn = read_statuses(table["status"]).is_withdrawn
    records = []
    for row, instant in enumerate(known_at.tolist()):
        key = Instant(instant), basket[row], link[row], node[row]
        record = (
            BasketWeight(*key, "", "", is_withdrawn=True)
            if is_withdrawn[row]
            else BasketWeight(*key, parent[row], weight[row])
        )
        records.append((record, table.place(row)))
    _check_trees(records)
    return Reading("basket weights", records=records)


def _check_trees(records: Sequence[tuple[BasketWeight, str]]) -> None:
    """Refuse a broken tree. Rows with a root and its children must be a whole tree.

    Other rows amend a tree that the ledger holds, so they are only checked for cycles.
    """
    trees: dict[tuple[str, str], dict[str, tuple[BasketWeight, str]]] = {}
    for record, place in sorted(records, key=lambda pair: pair[0].known_at):
        trees.setdefault((record.basket, record.link_period), {})[record.node] = record, place
    for (basket, link), placed in trees.items():
        rows = {node: record for node, (record, _) in placed.items() if not record.is_withdrawn}
        try:
            if len(rows) > 1 and any(not row.parent for row in rows.values()):
                BasketTree.of(rows)
            else:
                refuse_cycles(rows)
        except BadTreeError as cause:
            raise InvalidInputError(
                f"{placed[cause.node][1]}: in the basket {quoted(basket)} at {link}, {cause}"
            ) from None
