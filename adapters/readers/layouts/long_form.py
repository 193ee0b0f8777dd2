"""The last steps of every layout that can be put as a row for each value."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from attrs import evolve

from indexledger.adapters.readers.layouts.statuses import Statuses
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import Numbers
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, counted
from indexledger.domain.log.records import Record
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.observations import Kind, Observations


def rows_of(
    ids: Sequence[str], series: Ints, period: Ints, known_at: Ints | int, values: Numbers, statuses: Statuses
) -> Observations:
    """Every row, those without a value too, since their dates show the series' frequency."""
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
    """Without the rows that say nothing, nor the descriptions of series that have no others."""
    is_stated = values.present | ~rows.has_value()
    rows = rows if is_stated.all() else rows[is_stated]
    filled = {rows.ids[at] for at in np.flatnonzero(np.bincount(rows.series)).tolist()}
    kept = [(record, where) for record, where in records if record.ids[0] in filled]
    return Reading(
        layout, rows, lambda row: place(int(np.flatnonzero(is_stated)[row])), kept, ("series",) * took_series
    )


def note_empty_rows(grid: Grid, rows: Observations, values: Numbers) -> None:
    if empty := int((~values.present & rows.has_value()).sum()):
        grid.note(f"no value in {counted(empty, 'row')}, which changes nothing")


def sole_series(table: HeadedTable, named: str | None, options: Options) -> tuple[list[str], Ints]:
    """The ids and positions for a table of one series, which the file or else `--series` names."""
    if not (name := named or options.series):
        raise InvalidInputError(f"{table.grid.name} doesn't name its series. Name it with --series")
    return [name], np.zeros(len(table), np.int32)
