"""Column types, and the few array operations that bitemporal look-ups are made of."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.integer[Any]]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

# The size of the hash table with which `distinct` drops repeats.
_SLOTS = 32_750


def equal_to(column: Ints, value: int) -> Mask:
    """Return `column == value`, with a shortcut for a broadcast constant, which numpy compares slowly."""
    if len(column) and column.strides == (0,):
        return (np.ones if column[0] == value else np.zeros)(len(column), np.bool_)
    return np.asarray(column == value)


def run_starts(*columns: Ints) -> Mask:
    """Mark the first row, and each row that differs from the one before it in any column."""
    starts = np.zeros(len(columns[0]), dtype=np.bool_)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def run_ends(*columns: Ints) -> Mask:
    """Mark the last row, and each row that differs from the one after it in any column."""
    starts = run_starts(*columns)
    return np.concatenate((starts[1:], starts[:1]))


def distinct(column: Ints) -> Ints:
    """Return a column's distinct values, sorted.

    Columns are mostly runs, or the same dates over and over, so both kinds of repeat are dropped before the
    sort.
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
    """Concatenate `range(start, start + length)` for each start and length."""
    offsets = np.cumsum(lengths) - lengths
    positions: Ints = np.repeat(starts - offsets, lengths) + np.arange(int(lengths.sum()))
    return positions


def order_by(keys: Ints, times: Ints) -> Ints:
    """Return the row numbers in stable order of key, then time.

    Most keys occur once, so only the ties are sorted a second time.
    """
    order = np.argsort(keys, kind="stable")
    starts = run_starts(keys[order])
    tied = np.flatnonzero(~(starts & np.roll(starts, -1)))
    rows = order[tied]
    order[tied] = rows[np.lexsort((times[rows], keys[rows]))]
    return order


def position_in(ordered: Ints, wanted: Ints) -> Ints:
    """Return the first position of each wanted value in a sorted column, or -1 if it is absent."""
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
    """For each wanted key, its row at exactly the wanted time, or -1. Rows are ordered as for `last_by`."""
    rows = last_by(keys, times, wanted_keys, wanted_times)
    return np.where(times[rows] == wanted_times, rows, -1) if len(keys) else rows
