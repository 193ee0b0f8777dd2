"""ALFRED's download: a column for each vintage, headed SERIES_YYYYMMDD. Each column is a whole vintage."""

import re

import numpy as np

from indexledger.adapters.readers.layouts.vintage_columns import DATE_HEADINGS, read_vintages
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.publishers.fred import is_whole_reply
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.values import arrays
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import read_instant
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Instant

_VINTAGE = re.compile(r"(.+)[_ -](\d{4})(\d\d)(\d\d)", re.ASCII)
# A real series may be rebased and cut short in one release, but not time after time.
_LAPSES_THAT_SHOW_CHANGES = 3


def read(grid: Grid, options: Options) -> Reading | None:
    """Read ALFRED's table of vintages, or return None if the table has another layout."""
    header = grid.first_row(
        lambda names: not names.isdisjoint(DATE_HEADINGS) and any(map(_VINTAGE.fullmatch, names))
    )
    if header is None:
        return None

    def vintage(title: str) -> tuple[str, Instant]:
        if not (match := _VINTAGE.fullmatch(title)):
            raise InvalidInputError("a vintage's heading is the series and a date, as in PCEPILFE_20090804")
        # FRED's ids are upper case, whatever a spreadsheet has done to the headings.
        return clean_id(match[1].upper()), read_instant("-".join(match.groups()[1:]), options.zone)

    def are_whole(values: Observations) -> bool:
        if is_whole_reply(grid) and not _has_only_revisions(values):
            return True
        grid.note("its columns hold only some of each vintage, so a value that one lacks is not withdrawn")
        return False

    return read_vintages("ALFRED vintages", HeadedTable(grid, header), vintage, options, are_whole)


def _has_only_revisions(values: Observations) -> bool:
    """Return whether this is ALFRED's "new and revised observations only" download.

    That has the same headings as whole vintages, but never repeats a value.
    """
    rows = values[arrays.order_by(values.keys(), values.known_at)]
    later = np.flatnonzero(~arrays.run_starts(rows.series, rows.period))
    if rows[later].agrees_with(rows[later - 1]).any():
        return False
    latest = np.full(len(rows.ids), np.iinfo(np.int64).min)
    np.maximum.at(latest, rows.series, rows.known_at)
    lapses = arrays.run_ends(rows.series, rows.period) & (rows.known_at < latest[rows.series])
    return len(arrays.distinct(rows.known_at[lapses])) >= _LAPSES_THAT_SHOW_CHANGES
