"""The monthly cycle of a bond index: its calculation days, its rebalances and its preliminary lists."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date

import numpy as np

from indexledger.domain.indices.calendars import LAST_DAY, Calendar, weekday_of
from indexledger.domain.indices.rebalances import DueRebalance
from indexledger.domain.values.arrays import Ints

_PRELIMINARY_DAY = 6
_UPDATE_DAYS_BEFORE = 3


def month_end(day: int) -> int:
    stated = date.fromordinal(day)
    return day + monthrange(stated.year, stated.month)[1] - stated.day


def last_month_end(day: int) -> int:
    """On or before the day."""
    return day if day == month_end(day) else day - date.fromordinal(day).day


def rebalance_days(base: int) -> Iterator[int]:
    """The base day, and every month's last calendar day after it."""
    day = base
    while day <= LAST_DAY:
        yield day
        day = month_end(day + 1)


def due_on(day: int, base: int, calendar: Calendar) -> DueRebalance:
    """It is fixed on the last business day."""
    determined = calendar.on_or_before(day)
    return DueRebalance(day, determined, determined, "base day" if day == base else "month end")


def dues(base: int, calendar: Calendar, through: int) -> Iterator[DueRebalance]:
    for day in rebalance_days(base):
        if (due := due_on(day, base, calendar)).known_on > through:
            return
        yield due


def calculation_days(starts: Ints, last: int) -> Ints:
    """The weekdays and the rebalance days, from the first of `starts` to `last`."""
    days = np.arange(int(starts[0]), last + 1)
    return np.asarray(days[(weekday_of(days) < 5) | np.isin(days, starts) | (days == month_end(last))])


def list_days(effective: int, calendar: Calendar) -> dict[str, int]:
    """When each membership list for a month end is due."""
    final = calendar.on_or_before(effective)
    sixth = date.fromordinal(effective).replace(day=_PRELIMINARY_DAY).toordinal()
    return {
        "preliminary": calendar.on_or_after(sixth),
        "updated": calendar.shifted(final, -_UPDATE_DAYS_BEFORE),
        "final": final,
    }
