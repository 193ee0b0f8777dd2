"""Selecting a few periods of a large event without a pass over all its rows.

A replay asks the same events for a few days at a time, thousands of times. Sorting pays after a few queries.
"""

from weakref import WeakKeyDictionary

import numpy as np

from indexledger.domain.log.events import ValuesStated
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Instant, PeriodCode

_FEWEST_ROWS, _QUERIES_BEFORE_SORTING = 20_000, 8
# Past this share of the rows, one pass is quicker.
_LARGEST_SHARE = 0.2


class _ByPeriod:
    def __init__(self, rows: Observations) -> None:
        self._order = np.argsort(rows.period, kind="stable").astype(np.int32)
        self._periods, self._starts = np.unique(rows.period[self._order], return_index=True)
        first_known = np.minimum.reduceat(rows.known_at[self._order], self._starts)
        # For each period, when anything about it or a later one was first known.
        self._known_from = np.minimum.accumulate(first_known[::-1])[::-1]
        self._starts = np.append(self._starts, len(rows))

    def near(
        self, rows: Observations, periods: tuple[PeriodCode, PeriodCode], as_of: Instant
    ) -> Observations:
        first, end = np.searchsorted(self._periods, [periods[0], periods[1] + 1])
        end = min(end, np.searchsorted(self._known_from, as_of, side="right"))
        found = self._order[self._starts[first] : self._starts[end]]
        return rows if len(found) > len(rows) * _LARGEST_SHARE else rows[np.sort(found)]


# For as long as an event is kept: its rows' order by period, or else how often it has been queried.
_order_or_count: WeakKeyDictionary[ValuesStated, _ByPeriod | int] = WeakKeyDictionary()


def rows_near(event: ValuesStated, periods: tuple[PeriodCode, PeriodCode], as_of: Instant) -> Observations:
    """Return at least the event's whole vintages and its known rows for these periods, in their order."""
    rows = event.observations
    if len(rows) < _FEWEST_ROWS:
        return rows
    if isinstance(known := _order_or_count.get(event, 0), int):
        if known != _QUERIES_BEFORE_SORTING or rows.is_whole_vintage().any():
            _order_or_count[event] = known + 1
            return rows
        known = _order_or_count[event] = _ByPeriod(rows)
    return known.near(rows, periods, as_of)
