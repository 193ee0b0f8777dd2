"""A bond's coupon dates, which all come from one run of regular dates."""

from calendar import monthrange
from datetime import date
from functools import lru_cache
from typing import Self

import numpy as np
from attrs import frozen

from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.time_types import Day

_UNIX_ZERO = date(1970, 1, 1).toordinal()
_MONTH_END = 31


@frozen
class Cycle:
    """Regular dates, `months_apart`, on a day of the month or on the last day of a shorter month."""

    # The last regular coupon date.
    anchor: Day
    months_apart: int
    day_of_month: int

    @classmethod
    def ending(cls, anchor: Day, months_apart: int, *, end_of_month: bool = True) -> Self:
        """Return the cycle that runs back from `anchor`. By default a month end gives month ends."""
        last = date.fromordinal(anchor)
        is_on_month_ends = end_of_month and last.day == monthrange(last.year, last.month)[1]
        return cls(anchor, months_apart, _MONTH_END if is_on_month_ends else last.day)

    def covering(self, first: Day, last: Day) -> Ints:
        """Return the regular dates from the latest by `first` to the earliest on or after `last`."""
        anchor = _month(self.anchor)
        earliest, latest = ((_month(day) - anchor) // self.months_apart for day in (first, last))
        months = anchor + self.months_apart * np.arange(earliest - 1, latest + 2)
        # Each comes from its own month, so a date that February cut short shifts no other.
        dates = np.minimum(_first_days(months) + self.day_of_month, _first_days(months + 1)) - 1
        return dates[dates.searchsorted(first, side="right") - 1 : dates.searchsorted(last) + 1]

    def pays_on(self, day: Day) -> bool:
        """Return whether a day is one of the regular coupon dates."""
        return day <= self.anchor and len(self.covering(day, day)) == 1


@lru_cache(maxsize=2**15)
def coupon_schedule(cycle: Cycle, start: Day, first_coupon: Day | None, maturity: Day) -> tuple[Ints, Ints]:
    """Return the start of interest followed by the coupon dates, and the regular dates for ICMA.

    The two differ where the first or last period is odd. The second then has notional coupon dates.
    """
    regular = cycle.covering(start, maturity)
    is_paid = (regular >= (first_coupon or start + 1)) & (regular <= min(cycle.anchor, maturity - 1))
    return np.concatenate(([start], regular[is_paid], [maturity])), regular


def _month(day: Day) -> int:
    """Return a day's month, counted from January 1970 as numpy does."""
    stated = date.fromordinal(day)
    return (stated.year - 1970) * 12 + stated.month - 1


def _first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + _UNIX_ZERO
