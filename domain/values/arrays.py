"""Column types, and the few array operations that bitemporal look-ups are made of."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.integer[Any]]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

_SLOTS = 32_750


def equal_to(column: Ints, value: int) -> Mask:
    """numpy is slow to compare a constant column, which is one number seen many times."""
    if len(column) and column.strides == (0,):
        return (np.ones if column[0] == value else np.zeros)(len(column), np.bool_)
    return np.asarray(column == value)


def run_starts(*columns: Ints) -> Mask:
    """True at each row that differs from the one before it in any column."""
    starts = np.zeros(len(columns[0]), dtype=np.bool_)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def run_ends(*columns: Ints) -> Mask:
    starts = run_starts(*columns)
    return np.concatenate((starts[1:], starts[:1]))


def distinct(column: Ints) -> Ints:
    """Sorted.

    Columns are mostly runs, or the same dates over and over, so both are dropped before the sort.
    """
    values = column[run_starts(column)]
    if len(values) > _SLOTS:
        slots = values % (_SLOTS - 1)
        seen = np.full(_SLOTS, values[0])
        seen[slots] = values
        values = np.append(seen, values[seen[slots] != values])
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def spans(starts: Ints, lengths: Ints) -> Ints:
    """The ranges start ... start + length, one after another."""
    offsets = np.cumsum(lengths) - lengths
    positions: Ints = np.repeat(starts - offsets, lengths) + np.arange(int(lengths.sum()))
    return positions


def order_by(keys: Ints, times: Ints) -> Ints:
    """A stable order by key, then time. Most keys occur once, so only ties pay for the second sort."""
    order = np.argsort(keys, kind="stable")
    starts = run_starts(keys[order])
    tied = np.flatnonzero(~(starts & np.roll(starts, -1)))
    rows = order[tied]
    order[tied] = rows[np.lexsort((times[rows], keys[rows]))]
    return order


def position_in(ordered: Ints, wanted: Ints) -> Ints:
    """Where each wanted value first stands in a sorted column, or -1."""
    if not len(ordered):
        return np.full(len(wanted), -1)
    at = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[at] == wanted, at, -1)


def last_by(keys: Ints, times: Ints, wanted_keys: Ints, wanted_times: Ints) -> Ints:
    """For each wanted key, its last row at or before the wanted time, or -1.

    The rows must be ordered by key, then time.
    """
    if 0 < len(keys) * 8 < len(wanted_keys):
        # Few rows, such as a series' vintages: their ranks fit one integer, which one search finds.
        names, instants = distinct(keys), distinct(times)

        def ranked(key: Ints, time: Ints) -> Ints:
            return np.searchsorted(names, key) * (len(instants) + 1) + np.searchsorted(
                instants, time, "right"
            )

        rows = np.searchsorted(ranked(keys, times), ranked(wanted_keys, wanted_times), "right") - 1
        return np.where((rows >= 0) & (keys[rows] == wanted_keys), rows, -1)
    first = position_in(keys, wanted_keys)
    low = first.copy()
    high = np.where(first < 0, first, np.searchsorted(keys, wanted_keys, side="right"))
    searching = np.flatnonzero(low < high)
    while len(searching):
        middle = (low[searching] + high[searching]) // 2
        is_known = times[middle] <= wanted_times[searching]
        low[searching[is_known]] = middle[is_known] + 1
        high[searching[~is_known]] = middle[~is_known]
        searching = searching[low[searching] < high[searching]]
    return np.where(low > first, low - 1, -1)


def exactly_at(keys: Ints, times: Ints, wanted_keys: Ints, wanted_times: Ints) -> Ints:
    """As `last_by`, but only a row at the very time counts."""
    rows = last_by(keys, times, wanted_keys, wanted_times)
    return np.where(times[rows] == wanted_times, rows, -1) if len(keys) else rows
