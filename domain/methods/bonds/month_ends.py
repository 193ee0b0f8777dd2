"""The monthly cycle of a bond index: its calculation days, its rebalances and its preliminary lists."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date

import numpy as np

from indexledger.domain.indices.calendars import LAST_DAY, Calendar, weekday_of
from indexledger.domain.indices.rebalances import DueRebalance
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.time_types import Day

_PRELIMINARY_DAY = 6
_UPDATE_DAYS_BEFORE = 3


def month_end(day: Day) -> Day:
    """Return the last calendar day of a day's month."""
    stated = date.fromordinal(day)
    return Day(day + monthrange(stated.year, stated.month)[1] - stated.day)


def last_month_end(day: Day) -> Day:
    """Return the latest month end on or before a day."""
    return day if day == month_end(day) else Day(day - date.fromordinal(day).day)


def rebalance_days(base: Day) -> Iterator[Day]:
    """Yield the base day, and the last calendar day of every month after it."""
    day = base
    while day <= LAST_DAY:
        yield day
        day = month_end(Day(day + 1))


def due_on(day: Day, base: Day, calendar: Calendar) -> DueRebalance:
    """Return the rebalance that takes effect on a day. It is determined on the last business day by then."""
    determined = calendar.on_or_before(day)
    return DueRebalance(day, determined, determined, "base day" if day == base else "month end")


def dues(base: Day, calendar: Calendar, through: Day) -> Iterator[DueRebalance]:
    """Yield every rebalance from the base day that is determined by the day `through`."""
    for day in rebalance_days(base):
        if (due := due_on(day, base, calendar)).known_on > through:
            return
        yield due


def calculation_days(starts: Ints, last: Day) -> Ints:
    """Return the weekdays and the rebalance days, from the first of `starts` to `last`."""
    days = np.arange(int(starts[0]), last + 1)
    return np.asarray(days[(weekday_of(days) < 5) | np.isin(days, starts) | (days == month_end(last))])


def list_days(effective: Day, calendar: Calendar) -> dict[str, Day]:
    """Return the day on which each membership list for a month end is due, by the list's name."""
    final = calendar.on_or_before(effective)
    sixth = date.fromordinal(effective).replace(day=_PRELIMINARY_DAY).toordinal()
    return {
        "preliminary": calendar.on_or_after(Day(sixth)),
        "updated": calendar.shifted(final, -_UPDATE_DAYS_BEFORE),
        "final": final,
    }
