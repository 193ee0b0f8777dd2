"""A table of exchange rates with a column for each currency, as central banks publish them."""

import numpy as np

from indexledger.adapters.readers.layouts.wide import read_wide
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.currencies import rate_id, read_currency
from indexledger.domain.values.periods import Frequency

_DATES = ("date", "day", "period", "time_period", "observation_date")


def read(grid: Grid, options: Options) -> Reading:
    """Read a table whose figures are the units of each currency that one `options.fx_base` buys."""
    assert options.fx_base is not None
    dates = next((name for name in _DATES if grid.header_row((name,)) is not None), None)
    if dates is None or (table := HeadedTable.with_columns(grid, (dates,))) is None:
        raise InvalidInputError(
            f"{grid.place(0)}: --fx-base reads a table with a date column, and a column for each currency"
        )
    columns: dict[int, str] = {}
    for at in table.without_remarks(map(table.headings.index, table.others((dates, "known_at")))):
        try:
            columns[at] = read_currency(table.titles[at])
        except InvalidInputError as cause:
            raise InvalidInputError(
                f"{table.header_place}, column {at + 1}: {cause}. With --fx-base, each column is a currency"
            ) from None
    days = read_periods(table[dates], options)
    for row in np.flatnonzero(days > Frequency.DAILY.codes[1])[:1].tolist():
        raise table[dates].refusal(row, "an exchange rate is dated by its day, such as 2024-03-12")
    if not set(columns.values()) - {options.fx_base}:
        raise InvalidInputError(f"{table.header_place}: there is no column for a currency, such as USD")
    ids = [rate_id(options.fx_base, code) for code in columns.values()]
    known_at = read_instants(table["known_at"], options)[:, None]
    rows, place = read_wide(table, list(columns), ids, known_at, days, options.decimal)
    for at in np.flatnonzero(rows.coefficient <= 0)[:1].tolist():
        raise InvalidInputError(f"{place(at)}: an exchange rate must be above zero")
    if (own := rate_id(options.fx_base, options.fx_base)) in rows.ids:
        is_own = rows.series == rows.ids.index(own)
        for at in np.flatnonzero(is_own & (rows.floats() != 1))[:1].tolist():
            raise InvalidInputError(
                f"{place(at)}: one {options.fx_base} is not worth 1 here, so the table has another base"
            )
        kept = np.flatnonzero(~is_own)
        return Reading("exchange rates", rows[kept], lambda at: place(int(kept[at])))
    return Reading("exchange rates", rows, place)
