"""The Philadelphia Fed's real-time data set: a column for each vintage, headed PPPI98M11 or CPI94Q3."""

import re

from indexledger.adapters.readers.layouts.vintage_columns import DATE_HEADINGS, read_vintages
from indexledger.adapters.readers.parsing.dates import parse_period
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Instant

_VINTAGE = re.compile(r"([a-z]\w*)(\d\d)([mq]\d\d?)", re.ASCII | re.IGNORECASE)
# The first vintages are those of 1962.
_LAST_YEAR = 2061


def read(grid: Grid, options: Options) -> Reading | None:
    """Read the Philadelphia Fed's table of vintages, or return None if the table has another layout."""
    header = grid.first_row(
        lambda names: (
            not names.isdisjoint(DATE_HEADINGS)
            and 2 * sum(bool(_VINTAGE.fullmatch(name)) for name in names) >= len(names)
        )
    )
    if header is None:
        return None

    def vintage(title: str) -> tuple[str, Instant]:
        if not (match := _VINTAGE.fullmatch(title)):
            raise InvalidInputError("a vintage's heading is the series, a year and a month, as in PPPI98M11")
        period = parse_period(f"{match[3]} {match[2]}", "dmy", _LAST_YEAR)
        # A vintage is taken in the middle of its month or quarter. By that month's end it was surely known.
        month = Period.holding(period.first_day, Frequency.MONTHLY)
        day = Period(month.code + 1 if period.frequency is Frequency.QUARTERLY else month.code).last_day
        if period.first_day <= options.today:
            day = min(day, options.today)
        return clean_id(match[1].upper()), end_of_day(day, options.zone)

    return read_vintages("Philadelphia Fed vintages", HeadedTable(grid, header), vintage, options)
