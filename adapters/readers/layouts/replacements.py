"""The replacements layout: aggregate, period, old, new, method, [value], [status], [known_at]."""

import numpy as np

from indexledger.adapters.readers.layouts.price_columns import exact_numbers, refuse_first, written_periods
from indexledger.adapters.readers.layouts.statuses import read_statuses
from indexledger.adapters.readers.parsing.dates import read_instants
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.record_cells import ids_of
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import one_of
from indexledger.domain.methods.cpi.events import QUALITY_METHODS, Replacement
from indexledger.domain.values.time_types import Instant

COLUMNS = ("aggregate", "period", "old", "new", "method")


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of item replacements, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, COLUMNS)
    if table is None:
        return None
    table.ignore_others((*COLUMNS, "value", "status", "known_at"))
    table.require_filled("aggregate", "old")
    aggregate, old, new = (ids_of(table[name]) for name in ("aggregate", "old", "new"))
    stands = ~read_statuses(table["status"]).is_withdrawn
    spelled = table["method"].distinct()
    method = np.array(spelled.each(_method), np.str_)[spelled.positions]
    numbers, value = exact_numbers(table["value"], grid, options)
    takes_value = np.isin(method, ("quantity", "expert"))
    for column, is_bad, cause in (
        ("new", np.array([not name for name in new], np.bool_), "must name the new item"),
        ("new", np.array(list(map(str.__eq__, old, new)), np.bool_), "can't replace itself"),
        ("method", method == "", f"must be one of {', '.join(QUALITY_METHODS)}"),
        ("value", (method == "expert") & ~numbers.present, "must give what the change in quality is worth"),
        (
            "value",
            (method == "quantity") & (numbers.coefficient <= 0),
            "must be new size / old size, above 0",
        ),
    ):
        refuse_first(table[column], is_bad & stands, cause)
    if (numbers.present & ~takes_value).any():
        grid.note("ignored `value` where the method is neither quantity nor expert")
    period, known_at = written_periods(table["period"], options), read_instants(table["known_at"], options)
    records = []
    for row, instant in enumerate(known_at.tolist()):
        key = Instant(instant), aggregate[row], period[row], old[row]
        record = (
            Replacement(*key, new[row], str(method[row]), value[row] if takes_value[row] else "")
            if stands[row]
            else Replacement(*key, "", "", "", is_withdrawn=True)
        )
        records.append((record, table.place(row)))
    return Reading("replacements", records=records)


def _method(text: str) -> str:
    return text and one_of("the method", "-".join(text.lower().replace("_", " ").split()), QUALITY_METHODS)
