"""ALFRED's download: a column for each vintage, headed SERIES_YYYYMMDD. Each column is a whole vintage."""

import re

import numpy as np

from indexledger.adapters.readers.dates import read_periods
from indexledger.adapters.readers.frequencies import with_true_frequencies
from indexledger.adapters.readers.grid import Grid, heading
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.adapters.readers.table import Table
from indexledger.adapters.readers.wide import as_whole_vintages, read_wide
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.ids import clean_id
from indexledger.domain.instants import read_instant
from indexledger.domain.periods import Frequency

_DATE_HEADINGS = {"observation_date", "date"}
_VINTAGE = re.compile(r"(.+)[_ ](\d{4})(\d\d)(\d\d)", re.ASCII)


def read(grid: Grid, options: Options) -> Reading | None:
    header = next((at for at, row in enumerate(grid.top) if _is_header(row)), None)
    if header is None:
        return None
    table = Table(grid, header)
    dates = next(at for at, name in enumerate(table.headings) if name in _DATE_HEADINGS)
    positions = [at for at, name in enumerate(table.headings) if name and at != dates]
    ids, instants = zip(*(_vintage(table, position, options) for position in positions), strict=True)
    known_at = np.array(instants)
    values, place = read_wide(
        table, positions, ids, known_at, read_periods(table.at(dates), options), options.decimal
    )
    values = with_true_frequencies(values, grid, options, lone_date=Frequency.MONTHLY)
    count, header_place = len(values), table.header_place
    rows = as_whole_vintages(values, ids, known_at)
    return Reading("ALFRED vintages", rows, lambda row: place(row) if row < count else header_place)


def _is_header(row: tuple[str | None, ...]) -> bool:
    return not _DATE_HEADINGS.isdisjoint(map(heading, row)) and any(_VINTAGE.fullmatch(c or "") for c in row)


def _vintage(table: Table, position: int, options: Options) -> tuple[str, int]:
    title = table.titles[position]
    try:
        if not (match := _VINTAGE.fullmatch(title)):
            raise InvalidInputError("a vintage's heading is the series and a date, as in PCEPILFE_20090804")
        # FRED's ids are upper case, whatever a spreadsheet has done to the headings.
        return clean_id(match[1].upper()), read_instant("-".join(match.groups()[1:]), options.zone)
    except InvalidInputError as cause:
        raise InvalidInputError(f"{table.header_place}, column {quoted(title)}: {cause}") from None
