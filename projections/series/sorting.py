"""Sorts many rows by series, in blocks that fit the processor's cache."""

import numpy as np

from indexledger.domain.values.arrays import Ints, spans
from indexledger.domain.values.observations import COLUMN_TYPES, Observations
from indexledger.projections.log.threads import map_in_threads

# numpy has a radix sort for 16 bits.
MOST_IDS = 2**16
# It fits a processor's cache.
_ROWS_A_BLOCK = 2**17


def are_in_order(rows: Observations) -> bool:
    """Return whether the rows are in order of series, period and `known_at`."""
    for start in range(0, len(rows) - 1, _ROWS_A_BLOCK):
        is_tied = np.ones(min(_ROWS_A_BLOCK, len(rows) - 1 - start), np.bool_)
        for whole in (rows.series, rows.period, rows.known_at):
            column = whole[start : start + _ROWS_A_BLOCK + 1]
            if (is_tied & (column[1:] < column[:-1])).any():
                return False
            is_tied &= column[1:] == column[:-1]
            if not is_tied.any():
                break
    return True


def by_series(rows: Observations) -> tuple[Observations, Ints]:
    """Return the rows in order of series, and each one's former position. It is a stable counting sort."""
    starts, width = range(0, len(rows), _ROWS_A_BLOCK), len(rows.ids)
    counts = np.array([np.bincount(rows.series[at : at + _ROWS_A_BLOCK], minlength=width) for at in starts])
    totals = counts.sum(axis=0)
    # Where each block's rows of each series go.
    places = np.cumsum(counts, axis=0) - counts + (np.cumsum(totals) - totals)
    given = {name: getattr(rows, name) for name in COLUMN_TYPES}
    if rows.exponent.min() == rows.exponent.max():
        given["exponent"] = np.broadcast_to(rows.exponent[0], len(rows))
    moved = {n: np.empty(len(rows), c.dtype) for n, c in given.items() if n != "series" and c.strides != (0,)}
    origin = np.empty(len(rows), np.int32)

    def move(block: int) -> None:
        own = slice(starts[block], starts[block] + _ROWS_A_BLOCK)
        order = np.argsort(rows.series[own].astype(np.uint16), kind="stable")
        to = spans(places[block], counts[block])
        origin[to] = order.astype(np.int32) + own.start
        for name, column in moved.items():
            column[to] = given[name][own].take(order)

    list(map_in_threads(move, range(len(starts)), is_heavy=len(starts) > 2))
    series = np.repeat(np.arange(width, dtype=np.int32), totals)
    return Observations(rows.ids, rows.flags, **given | moved | {"series": series}), origin
