"""Many series at one moment, as a matrix of floats."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.values.arrays import Floats, Ints, Mask, run_ends
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import ORDINAL_BITS, Frequency, frequencies_of
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.threads import map_in_threads
from indexledger.projections.series.precedence import standing_rows, withdrawing_vintages

MOST_CELLS = 500_000_000
_ROWS_WORTH_A_THREAD = 50_000


@frozen(eq=False)
class Matrix:
    """Values as periods x ids, with NaN where there is none. Every period has at least one value."""

    periods: Ints
    ids: tuple[str, ...]
    values: Floats

    @classmethod
    def of_columns(cls, ids: Sequence[str], columns: Mapping[str, tuple[Ints, Floats]]) -> "Matrix":
        """Build a matrix from each id's periods and values."""
        periods = np.unique(
            np.concatenate([np.zeros(0, np.int64), *(codes for codes, _ in columns.values())])
        )
        values = np.full((len(periods), len(ids)), np.nan)
        for at, name in enumerate(ids):
            if name in columns:
                values[np.searchsorted(periods, columns[name][0]), at] = columns[name][1]
        return cls(periods, tuple(ids), values)

    @classmethod
    def of_series(cls, periods: Ints, ids: Sequence[str], by_series: Floats, is_wanted: Mask) -> "Matrix":
        """Build a matrix from an array of ids x periods, keeping the wanted periods that have a value.

        Nothing is copied where those periods are consecutive.
        """
        kept = np.flatnonzero(is_wanted & _has_value(by_series, is_wanted))
        is_slice = len(kept) and kept[-1] - kept[0] == len(kept) - 1
        values = by_series[:, kept[0] : kept[-1] + 1] if is_slice else by_series[:, kept]
        return cls(periods[kept].astype(np.int64), tuple(ids), values.T)

    def latest_rows(self, periods: Ints) -> Ints:
        """Return, for each of `periods` and each id, the last row up to it that has a value, or -1."""
        if not len(self.periods):
            return np.full((len(periods), len(self.ids)), -1, np.int32)
        rows = np.arange(len(self.periods), dtype=np.int32)[:, None]
        latest = np.maximum.accumulate(np.where(np.isnan(self.values), np.int32(-1), rows), axis=0)
        at = np.searchsorted(self.periods, periods, side="right") - 1
        return np.where(at[:, None] >= 0, latest[at], np.int32(-1))

    def carried_to(self, periods: Ints) -> Floats:
        """Return, for each of `periods` and each id, the latest value on or before it."""
        rows = self.latest_rows(periods)
        if not len(self.periods):
            return np.full(rows.shape, np.nan)
        return np.where(rows >= 0, np.take_along_axis(self.values, rows, axis=0), np.nan)

    def has_value(self) -> Mask:
        """Return whether each id has any value."""
        return _has_value(self.values, np.ones(len(self.ids), np.bool_))


def _has_value(values: Floats, is_asked: Mask) -> Mask:
    """Return whether each column has a value. Most have one at either end, so few need a full scan."""
    if not len(values):
        return np.zeros(values.shape[1], np.bool_)
    has_value: Mask = ~(np.isnan(values[0]) & np.isnan(values[-1]))
    doubtful = np.flatnonzero(is_asked & ~has_value)
    has_value[doubtful] = ~np.isnan(values[:, doubtful]).all(axis=0)
    return has_value


def matrix_of(knowledge: Knowledge, ids: Sequence[str], periods: tuple[PeriodCode, PeriodCode]) -> Matrix:
    """Return the stated values that stand, for distinct ids and a range of periods of one frequency."""
    wanted, frequency = _Columns(ids), Frequency(periods[0] >> ORDINAL_BITS)
    last_vintage = np.full(len(ids), -END_OF_TIME)
    parts = []
    for _, _, stated in knowledge.statements(wanted.names, periods):
        columns = wanted.of(stated.ids)
        if len(rows := _latest_of(stated, frequency, columns, last_vintage)):
            parts.append(_Part.of(rows, columns))
    first = min((part.first for part in parts), default=0)
    is_used = np.zeros(max((part.last for part in parts), default=-1) + 1 - first, np.bool_)
    for part in parts:
        if not is_used[part.first - first : part.last - first + 1].all():
            is_used[part.period - first] = True
    codes, row_of = np.flatnonzero(is_used) + first, np.cumsum(is_used) - 1
    if len(codes) * len(ids) > MOST_CELLS:
        raise InvalidInputError(
            f"a panel of {len(codes):,} periods x {len(ids):,} series is past the limit of "
            f"{MOST_CELLS:,} cells. Ask for fewer series or periods"
        )
    # Series by series in memory, which is the order of the rows in an event.
    values = np.full((len(ids), len(codes)), np.nan)
    has_vintage = last_vintage > -END_OF_TIME
    vintages = np.flatnonzero(has_vintage), last_vintage[has_vintage]

    def cells_of(part: _Part) -> Ints:
        cells: Ints = part.column * len(codes) + row_of.take(part.period - first)
        return cells

    is_restated = np.zeros(values.shape, np.bool_)
    for part in _overlapping(parts, len(ids)):
        is_restated.reshape(-1)[cells_of(part)] = True

    def write_part(part: _Part) -> tuple[Ints, Ints, Floats]:
        """Write a part into the matrix, and return the cells that another event may also state."""
        floats, days = part.floats, slice(row_of[part.first - first], row_of[part.last - first] + 1)
        known_at = np.broadcast_to(part.known_at, floats.shape)
        if len(vintages[0]) and has_vintage[part.column].any():
            column = np.broadcast_to(part.column, floats.shape).ravel()
            floats[withdrawing_vintages(*vintages, column, known_at.ravel()).reshape(floats.shape) >= 0] = (
                np.nan
            )
        if floats.shape[1:] == (days.stop - days.start,):
            values[part.column[:, 0], days] = floats
            series, day = np.divmod(np.flatnonzero(is_restated[part.column[:, 0], days]), floats.shape[1])
            cells = part.column[series, 0] * len(codes) + days.start + day
            return cells, known_at[series, day], floats[series, day]
        cells = cells_of(part)
        values.reshape(-1)[cells] = floats
        is_shared = is_restated.take(cells)
        return cells[is_shared], known_at[is_shared], floats[is_shared]

    is_heavy = sum(part.floats.size for part in parts) > _ROWS_WORTH_A_THREAD * max(len(parts), 20)
    if restated := [each for each in map_in_threads(write_part, parts, is_heavy=is_heavy) if len(each[0])]:
        cells, known_at, floats = map(np.concatenate, zip(*restated, strict=True))
        standing = standing_rows(cells, known_at)
        values.reshape(-1)[cells[standing]] = floats[standing]
    return Matrix.of_series(codes, ids, values, np.ones(len(codes), np.bool_))


@frozen(eq=False)
class _Part:
    """One event's rows, with its first and last period. The other arrays broadcast to `floats`."""

    column: Ints
    period: Ints
    known_at: Ints
    floats: Floats
    first: PeriodCode
    last: PeriodCode

    @classmethod
    def of(cls, rows: Observations, columns: Ints) -> "_Part":
        """Build a part. Where every series has the same periods, it is a block of series x periods."""
        length = int(np.searchsorted(rows.series, rows.series[0], side="right"))
        if (
            len(rows) % length
            or length == 1
            or not _repeats(rows.period, length)
            or not _are_runs(rows.series, length)
        ):
            span = PeriodCode(int(rows.period.min())), PeriodCode(int(rows.period.max()))
            return cls(columns.take(rows.series), rows.period, rows.known_at, rows.floats(), *span)
        period, known_at = rows.period[:length].copy(), rows.known_at.reshape(-1, length)
        return cls(
            columns[rows.series[::length], None],
            period,
            known_at[0].copy() if _repeats(rows.known_at, length) else known_at,
            rows.floats().reshape(-1, length),
            PeriodCode(int(period[0])),
            PeriodCode(int(period[-1])),
        )


def _repeats(column: Ints, length: int) -> bool:
    return np.array_equal(column[length:], column[:-length])


def _are_runs(series: Ints, length: int) -> bool:
    return np.array_equal(series[::length], series[length - 1 :: length])


class _Columns:
    """Finds the matrix's column for each id of an event."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids, self.names = tuple(ids), frozenset(ids)
        self._last: tuple[tuple[str, ...], Ints] = (), np.zeros(0, np.int64)

    def of(self, ids: tuple[str, ...]) -> Ints:
        """Return each id's column, or -1 where it is not wanted.

        The ids are usually the last event's, or a run of those wanted, and both cases are quick.
        """
        if ids is not self._last[0]:
            start = bisect_left(self._ids, ids[0])
            if self._ids[start : start + len(ids)] == ids:
                self._last = ids, np.arange(start, start + len(ids))
            else:
                self._last = ids, np.fromiter(map(self._column_of.get, ids, repeat(-1)), np.int64, len(ids))
        return self._last[1]

    @cached_property
    def _column_of(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self._ids)}


def _overlapping(parts: Sequence[_Part], width: int) -> Iterator[_Part]:
    """Yield the parts that go back over periods that an earlier one reached for any of their series."""
    reached = np.full(width, -1)
    for part in parts:
        own = part.column.ravel()
        own = own[run_ends(own)]
        if reached[own].max() >= part.first:
            yield part
        reached[own] = np.maximum(reached[own], part.last)


def _latest_of(rows: Observations, frequency: Frequency, columns: Ints, last_vintage: Ints) -> Observations:
    """Return one event's last statement for each key, and note its whole vintages in `last_vintage`."""
    keep = run_ends(rows.series, rows.period)
    # Rows of another frequency come only as its whole vintages.
    if (is_vintage := rows.is_whole_vintage()).any():
        vintages = rows[keep & is_vintage & (frequencies_of(rows.period) == frequency.value)]
        np.maximum.at(last_vintage, columns[vintages.series], vintages.known_at)
        keep &= ~is_vintage
    return rows if keep.all() else rows[keep]
