"""Builds observations and readings for layouts that can be put as one row for each value."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from attrs import evolve

from indexledger.adapters.readers.layouts.statuses import Statuses
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import Numbers
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading, UnnamedError
from indexledger.domain.errors import counted
from indexledger.domain.log.records import Record
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.observations import Kind, Observations
from indexledger.domain.values.time_types import Instant


def rows_of(
    ids: Sequence[str],
    series: Ints,
    period: Ints,
    known_at: Ints | Instant,
    values: Numbers,
    statuses: Statuses,
) -> Observations:
    """Return an observation for every row. Rows without a value stay, as their dates show the frequency."""
    rows = Observations.of(
        ids,
        statuses.flags,
        series=series,
        period=period,
        known_at=known_at,
        coefficient=values.coefficient,
        exponent=values.exponent,
        flag=statuses.flag,
    )
    if not statuses.is_withdrawn.any():
        return rows
    stands, kind = ~statuses.is_withdrawn, statuses.is_withdrawn * np.int8(Kind.WITHDRAWN)
    return evolve(rows, kind=kind, coefficient=rows.coefficient * stands, exponent=rows.exponent * stands)


def reading_of(
    layout: str,
    rows: Observations,
    values: Numbers,
    place: Callable[[int], str],
    records: Iterable[tuple[Record, str]] = (),
    *,
    took_series: bool = False,
) -> Reading:
    """Return a reading without the empty rows, and without records about series that have only those."""
    is_stated = values.present | ~rows.has_value()
    rows = rows if is_stated.all() else rows[is_stated]
    filled = {rows.ids[at] for at in np.flatnonzero(np.bincount(rows.series)).tolist()}
    kept = [(record, where) for record, where in records if record.ids[0] in filled]
    return Reading(
        layout,
        rows,
        lambda row: place(int(np.flatnonzero(is_stated)[row])),
        kept,
        ("series",) if took_series else (),
    )


def stacked_places(table: HeadedTable, kept: Sequence[Mask]) -> Callable[[int], str]:
    """Return a function that gives the place of a row among several columns' kept rows, stacked."""
    # The function must not hold the table, so that its cells can be freed.
    place, height = table.place, len(table)
    return lambda row: place(int(np.flatnonzero(np.concatenate(kept))[row]) % height)


def note_empty_rows(grid: Grid, rows: Observations, values: Numbers) -> None:
    """Tell the user how many rows have no value and are not withdrawals."""
    if empty := int((~values.present & rows.has_value()).sum()):
        grid.note(f"no value in {counted(empty, 'row')}, which changes nothing")


def single_series(table: HeadedTable, named: str | None, options: Options) -> tuple[list[str], Ints]:
    """Return the ids and row positions for a table of one series, named by the file or by `--series`."""
    if not (name := named or options.series):
        raise UnnamedError(f"{table.grid.name} doesn't name its series. Name it with --series")
    return [name], np.zeros(len(table), np.int32)
