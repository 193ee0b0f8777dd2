"""The calendar layout: days on which a market is open or closed, as exceptions to its usual rule."""

from indexledger.adapters.readers.parsing.dates import read_instants
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.record_cells import days_of, ids_of, truths_of
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.indices.calendars import WEEKDAYS, CalendarDay
from indexledger.domain.indices.conventions import CALENDARS

COLUMNS = ("calendar", "date", "open")
_BUILT_IN = {name.lower(): name for name in (WEEKDAYS, *CALENDARS)}


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of calendar days, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, COLUMNS)
    if table is None:
        return None
    table.ignore_others((*COLUMNS, "known_at"))
    table.require_filled(*COLUMNS)
    rows = zip(
        read_instants(table["known_at"], options).tolist(),
        [_BUILT_IN.get(name.lower(), name) for name in ids_of(table["calendar"])],
        days_of(table["date"], options, in_calendar=True),
        map(bool, truths_of(table["open"])),
        strict=True,
    )
    return Reading("calendar", records=[(CalendarDay(*row), table.place(at)) for at, row in enumerate(rows)])
