"""Many series at one moment, as a matrix of floats."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.arrays import Floats, Ints, Mask, run_ends
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.instants import END_OF_TIME
from indexledger.domain.observations import Observations
from indexledger.domain.periods import ORDINAL_BITS, Frequency, frequencies_of
from indexledger.projections.knowledge import Knowledge

MOST_CELLS = 500_000_000


@frozen(eq=False)
class Matrix:
    """`values` is periods x ids, NaN where there is none. Every period has at least one value."""

    periods: Ints
    ids: tuple[str, ...]
    values: Floats

    @classmethod
    def of_columns(cls, ids: Sequence[str], columns: Mapping[str, tuple[Ints, Floats]]) -> "Matrix":
        """From each id's periods and values."""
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
        """From ids x periods, with no copy where the wanted periods that have a value stand together."""
        kept = np.flatnonzero(is_wanted & _has_value(by_series, is_wanted))
        is_slice = len(kept) and kept[-1] - kept[0] == len(kept) - 1
        values = by_series[:, kept[0] : kept[-1] + 1] if is_slice else by_series[:, kept]
        return cls(periods[kept].astype(np.int64), tuple(ids), values.T)

    def latest_rows(self, periods: Ints) -> Ints:
        """For each of `periods` and each id, the last row on or before it that has a value, or -1."""
        if not len(self.periods):
            return np.full((len(periods), len(self.ids)), -1, np.int32)
        rows = np.arange(len(self.periods), dtype=np.int32)[:, None]
        latest = np.maximum.accumulate(np.where(np.isnan(self.values), np.int32(-1), rows), axis=0)
        at = np.searchsorted(self.periods, periods, side="right") - 1
        return np.where(at[:, None] >= 0, latest[at], np.int32(-1))

    def carried_to(self, periods: Ints) -> Floats:
        """For each of `periods` and each id, the latest value on or before it."""
        rows = self.latest_rows(periods)
        if not len(self.periods):
            return np.full(rows.shape, np.nan)
        return np.where(rows >= 0, np.take_along_axis(self.values, rows, axis=0), np.nan)

    def has_value(self) -> Mask:
        """For each id."""
        return _has_value(self.values, np.ones(len(self.ids), np.bool_))


def _has_value(values: Floats, is_asked: Mask) -> Mask:
    """For each column. Most have one at either end, so few need a full look."""
    if not len(values):
        return np.zeros(values.shape[1], np.bool_)
    has_value: Mask = ~(np.isnan(values[0]) & np.isnan(values[-1]))
    doubtful = np.flatnonzero(is_asked & ~has_value)
    has_value[doubtful] = ~np.isnan(values[:, doubtful]).all(axis=0)
    return has_value


def matrix_of(knowledge: Knowledge, ids: Sequence[str], periods: tuple[int, int]) -> Matrix:
    """For distinct ids, and a range of periods of one frequency."""
    column_of = {name: column for column, name in enumerate(ids)}
    frequency = Frequency(periods[0] >> ORDINAL_BITS)
    is_used = np.zeros(1 << ORDINAL_BITS, np.bool_)
    last_vintage = np.full(len(ids), -END_OF_TIME)
    parts = []
    for _, _, rows in knowledge.statements(column_of.keys(), periods):
        columns = np.array([column_of.get(name, -1) for name in rows.ids], np.int64)
        rows = _latest_of(rows, frequency, columns, last_vintage)
        is_used[rows.period - frequency.codes[0]] = True
        parts.append((columns, rows))

    ordinals = np.flatnonzero(is_used)
    if len(ordinals) * len(ids) > MOST_CELLS:
        raise InvalidInputError(
            f"a panel of {len(ordinals):,} periods x {len(ids):,} series is past the limit of "
            f"{MOST_CELLS:,} cells. Ask for fewer series or periods"
        )
    first = int(ordinals[0]) if len(ordinals) else 0
    row_of = np.cumsum(is_used[first : ordinals[-1] + 1 if len(ordinals) else 0]) - 1
    # Series by series in memory, which is the order of the rows in an event.
    values = np.full(len(ids) * len(ordinals), np.nan)
    known_at = np.full(len(values), -END_OF_TIME)
    for columns, rows in parts:
        cells = (columns * len(ordinals))[rows.series] + row_of[rows.period - (frequency.codes[0] + first)]
        is_newer = rows.known_at >= known_at[cells]
        if not is_newer.all():
            cells, rows = cells[is_newer], rows[is_newer]
        values[cells] = rows.floats()
        known_at[cells] = rows.known_at

    shape = len(ids), len(ordinals)
    by_series = values.reshape(shape)
    if (last_vintage > -END_OF_TIME).any():
        by_series[known_at.reshape(shape) < last_vintage[:, None]] = np.nan
    return Matrix.of_series(ordinals + frequency.codes[0], ids, by_series, np.ones(len(ordinals), np.bool_))


def _latest_of(rows: Observations, frequency: Frequency, columns: Ints, last_vintage: Ints) -> Observations:
    """One event's last statement for each key. Its whole vintages go into `last_vintage`."""
    keep = run_ends(rows.series, rows.period) & (frequencies_of(rows.period) == frequency.value)
    is_vintage = rows.is_whole_vintage()
    if is_vintage.any():
        vintages = rows[keep & is_vintage]
        np.maximum.at(last_vintage, columns[vintages.series], vintages.known_at)
        keep &= ~is_vintage
    return rows if keep.all() else rows[keep]
