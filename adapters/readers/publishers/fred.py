"""FRED's API replies and ALFRED's long form: a row for each value, with the days on which it stood."""

import numpy as np
from attrs import evolve

from indexledger.adapters.readers.layouts.descriptions import description_records
from indexledger.adapters.readers.layouts.long_form import reading_of, rows_of, single_series
from indexledger.adapters.readers.layouts.statuses import read_statuses
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.frequencies import dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import read_numbers
from indexledger.adapters.readers.parsing.table import REMARKS, HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, counted, quoted
from indexledger.domain.values import arrays
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency
from indexledger.domain.values.time_types import Instant

REPLY = "FRED API reply"
UNIT_PREFIX = "FRED's transformation "
_DATES = ("date", "observation_date", "period_start_date", "period")
_STARTS = ("realtime_start", "realtime_start_date")
_ENDS = ("realtime_end", "realtime_end_date")
_IDS = ("series_id", "series")
_NO_START, _NO_END = "1776-07-04", "9999-12-31"
# From the end of one day to the end of the next, when the clocks go back.
_LONGEST_DAY = 25 * 3600 * 10**6


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of values with real-time start dates, or return None if it has another layout."""
    header = grid.first_row(lambda names: not (names.isdisjoint(_DATES) or names.isdisjoint(_STARTS)))
    if header is None:
        return None
    table = HeadedTable(grid, header)
    table.refuse_repeated_headings()
    date, start, end, id_column = (
        next((name for name in choices if name in table), choices[0])
        for choices in (_DATES, _STARTS, _ENDS, _IDS)
    )
    value, named = _value_column(table, table.others((date, start, end, id_column, *REMARKS)))
    table.ignore_others((date, start, end, id_column, value))
    takes_option = bool(options.series) and id_column not in table
    if id_column in table:
        ids, series = table[id_column].ids()
    else:
        ids, series = single_series(table, options.series or named, options)
    table[start].require_filled()
    known_at = read_instants(table[start], options)
    (values,) = read_numbers([table[value]], grid, options.decimal, quiet=True)
    statuses = evolve(read_statuses(table.blank()), is_withdrawn=~values.present)
    rows = rows_of(ids, series, read_periods(table[date], options), known_at, values, statuses)
    rows = dates_to_periods(rows, grid, options, lone_date=Frequency.MONTHLY, place=table.place)
    _note_missing_vintages(table, rows, end, options)
    unit = None
    if (change := grid.envelope.get("units", "lin")) != "lin" and len(rows):
        unit = UNIT_PREFIX + change
        grid.note(f"these are not the series' own levels: the reply's units are {quoted(change)}")
    records = (
        description_records(ids[0], Instant(int(known_at.min())), {"unit": unit}, grid.name) if unit else ()
    )
    layout = REPLY if grid.envelope else "ALFRED long form"
    return reading_of(layout, rows, values, table.place, records, took_series=takes_option)


def _value_column(table: HeadedTable, others: list[str]) -> tuple[str, str | None]:
    """Return the heading of the column of values, and the series' id if that heading names it."""
    if "value" in others:
        return "value", None
    if len(others) != 1:
        raise InvalidInputError(
            f"{table.header_place}: no one column holds the values. Say which with --map value=HEADING"
        )
    return others[0], table.id_at(table.headings.index(others[0])).upper()


def _note_missing_vintages(table: HeadedTable, rows: Observations, end: str, options: Options) -> None:
    """Warn if the real-time dates may not be releases, or if the file lacks some later revisions."""
    grid = table.grid
    if len(rows) > 1 and rows.known_at.min() == rows.known_at.max():
        grid.note(
            "every value has one realtime_start, which is the day asked for and may not be a release. "
            f"For the releases, ask for realtime_start={_NO_START}"
        )
    is_open = table[end].cells.str.contains(r"9999|^(\.|#N/?A|NA|2958465)$").fill_null(False)
    ends = read_instants(evolve(table[end], cells=table[end].cells.set(is_open, None)), options)
    order = arrays.order_by(rows.keys(), rows.known_at)
    following = np.where(arrays.run_ends(rows.keys()[order]), UNDATED, np.roll(rows.known_at[order], -1))
    has_gap = (ends[order] < ends.max(initial=0)) & (following - ends[order] > _LONGEST_DAY)
    if count := int((has_gap & rows.has_value()[order]).sum()):
        grid.note(f"{counted(count, 'value')} gave way to later ones that this file lacks. Import those too")


def is_whole_reply(grid: Grid) -> bool:
    """Return False for one page of a reply, a range of periods, or new and revised values alone."""
    stated = grid.envelope
    return (
        stated.get("output_type") != "3"
        and stated.get("observation_start", _NO_START) <= _NO_START
        and stated.get("observation_end", _NO_END) == _NO_END
        and not grid.rows_elsewhere
    )
