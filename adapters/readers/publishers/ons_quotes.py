"""The ONS's price quote files. A file that has an item in a month is taken to have all its quotes."""

import numpy as np

from indexledger.adapters.readers.layouts.price_columns import dates_as, refuse_first
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import Numbers, read_numbers
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.methods.cpi.quote_ids import ALL_ROWS, ONS_FIELDS, ONS_ROWS, aggregate_start, ons_item
from indexledger.domain.methods.cpi.strata import is_valid
from indexledger.domain.values.arrays import Ints, distinct, run_starts
from indexledger.domain.values.decimals import floats_of
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, frequencies_of

_CODES = ("STRATUM_CELL", "SHOP_CODE")


def read(grid: Grid, options: Options) -> Reading | None:
    """Read the ONS's price quotes, or return None if the table has another layout."""
    table = HeadedTable.with_columns(grid, ("quote_date", "item_id", "price"))
    if table is None:
        return None
    if lacking := [name for name in ONS_FIELDS if name.lower() not in table and name != "SHOP_CODE"]:
        raise InvalidInputError(
            f"{table.header_place}: ONS price quotes need the columns {', '.join(lacking)}. "
            f"If one has another heading, say so with --map {lacking[0]}=HEADING"
        )
    table.others([name.lower() for name in ONS_FIELDS])
    spellings, spelling = table["item_id"].ids()
    names, renumbered = np.unique(np.array(spellings, np.str_), return_inverse=True)
    aggregate = renumbered[spelling]
    period = dates_as(read_periods(table["quote_date"], options), Frequency.MONTHLY)
    refuse_first(table["quote_date"], frequencies_of(period) != Frequency.MONTHLY, "is not a month")
    known_at, fields = read_instants(table["known_at"], options), _read_fields(table, options)

    # Sorted by every field, so that the order of the file's rows never matters.
    values = [floats_of(numbers.coefficient, numbers.exponent) for numbers in fields.values()]
    order = np.lexsort((*values[::-1], known_at, period, aggregate))
    aggregate, period, known_at = aggregate[order], period[order], known_at[order]
    firsts = np.flatnonzero(run_starts(aggregate, period, known_at))
    counts = np.diff(firsts, append=len(order))
    slot = aggregate * len(order) + np.arange(len(order)) - np.repeat(firsts, counts)
    slots = distinct(slot)
    series = np.searchsorted(slots, slot)
    items = [(at // len(order), ons_item(at % len(order) + 1)) for at in slots.tolist()]
    parts = []
    for field, numbers in fields.items():
        starts = [aggregate_start(field, name) for name in names.tolist()]
        parts.append(
            Observations.of(
                [starts[at] + item for at, item in items],
                series=series,
                period=period,
                known_at=known_at,
                coefficient=numbers.coefficient[order],
                exponent=numbers.exponent[order],
            )
        )
    parts.append(
        Observations.of(
            [aggregate_start(ONS_ROWS, name) + ALL_ROWS for name in names.tolist()],
            series=aggregate[firsts],
            period=period[firsts],
            known_at=known_at[firsts],
            coefficient=counts,
        )
    )
    place, stated = table.place, len(order) * len(fields)

    def place_of(row: int) -> str:
        return place(int(order[row % len(order) if row < stated else firsts[row - stated]]))

    return Reading("ONS price quotes", Observations.joined(parts), place_of)


def _read_fields(table: HeadedTable, options: Options) -> dict[str, Numbers]:
    """Return each field's numbers. An empty cell is 0, which the ONS writes for what it didn't collect."""
    figures = [name for name in ONS_FIELDS if name not in _CODES]
    numbers = read_numbers([table[name.lower()] for name in figures], table.grid, options.decimal)
    fields = dict(zip(figures, numbers, strict=True))
    for name, values in fields.items():
        refuse_first(table[name.lower()], values.coefficient < 0, "is negative. Correct it")
    counts = is_valid({name: floats_of(each.coefficient, each.exponent) for name, each in fields.items()})
    for name in ("SHOP_WEIGHT", "STRATUM_WEIGHT"):
        refuse_first(
            table[name.lower()], counts & ~fields[name].present, "leaves a valid quote with no weight"
        )
    fields |= {name: _codes(table[name.lower()], name, table.grid) for name in _CODES}
    return {name: fields[name] for name in ONS_FIELDS}


def _codes(column: Column, name: str, grid: Grid) -> Numbers:
    """Return a column of codes as numbers. If any is not a number, all are numbered alphabetically."""
    texts = column.distinct()
    digits = [text.removesuffix(".0") or "0" for text in texts.texts]
    if all(text.isascii() and text.isdigit() and len(text) < 16 for text in digits):
        codes: Ints = np.array(list(map(int, digits)), np.int64)
    else:
        grid.note(f"{name} is not all numbers, so its codes are numbered in alphabetical order")
        codes = np.unique(texts.texts, return_inverse=True)[1] + 1
    return Numbers(np.ones(len(column), np.bool_), codes[texts.positions], np.zeros(len(column), np.int8))
