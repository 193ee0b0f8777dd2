"""The observations layout: series, period, value, [status], [known_at]."""

from indexledger.adapters.readers.layouts.long_form import note_empty_rows, reading_of, rows_of, single_series
from indexledger.adapters.readers.layouts.statuses import read_statuses
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.frequencies import dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import read_numbers
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.values.periods import Frequency

COLUMNS = ("series", "period", "value")


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of observations, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, COLUMNS[1:] if options.series else COLUMNS)
    if table is None:
        return None
    table.ignore_others((*COLUMNS, "status", "known_at"))
    is_named = "series" in table
    ids, series = table["series"].ids() if is_named else single_series(table, None, options)
    period = read_periods(table["period"], options)
    (values,) = read_numbers([table["value"]], grid, options.decimal)
    statuses = read_statuses(table["status"])
    rows = rows_of(ids, series, period, read_instants(table["known_at"], options), values, statuses)
    note_empty_rows(grid, rows, values)
    rows = dates_to_periods(rows, grid, options, lone_date=Frequency.DAILY, place=table.place)
    return reading_of("observations", rows, values, table.place, took_series=not is_named)
