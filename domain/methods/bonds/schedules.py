"""A bond's coupon dates, which all come from one run of regular dates."""

from calendar import monthrange
from datetime import date
from functools import lru_cache
from typing import Self

import numpy as np
from attrs import frozen

from indexledger.domain.values.arrays import Ints

_UNIX_ZERO = date(1970, 1, 1).toordinal()
_MONTH_END = 31


@frozen
class Cycle:
    """Regular dates, `months_apart`, on a day of the month or on the last day of a shorter month."""

    # The last regular coupon date.
    anchor: int
    months_apart: int
    day_of_month: int

    @classmethod
    def ending(cls, anchor: int, months_apart: int, *, end_of_month: bool = True) -> Self:
        """The cycle that runs back from `anchor`: on month ends if it is one, unless told otherwise."""
        last = date.fromordinal(anchor)
        is_on_month_ends = end_of_month and last.day == monthrange(last.year, last.month)[1]
        return cls(anchor, months_apart, _MONTH_END if is_on_month_ends else last.day)

    def covering(self, first: int, last: int) -> Ints:
        """The regular dates from the latest on or before `first` to the earliest on or after `last`."""
        anchor = _month(self.anchor)
        earliest, latest = ((_month(day) - anchor) // self.months_apart for day in (first, last))
        months = anchor + self.months_apart * np.arange(earliest - 1, latest + 2)
        # Each comes from its own month, so a date that February cut short shifts no other.
        dates = np.minimum(_first_days(months) + self.day_of_month, _first_days(months + 1)) - 1
        return dates[dates.searchsorted(first, side="right") - 1 : dates.searchsorted(last) + 1]

    def pays_on(self, day: int) -> bool:
        return day <= self.anchor and len(self.covering(day, day)) == 1


@lru_cache(maxsize=2**15)
def coupon_schedule(cycle: Cycle, start: int, first_coupon: int | None, maturity: int) -> tuple[Ints, Ints]:
    """The day interest starts and each coupon date; then the regular dates that ICMA measures time by.

    The two differ where the first or last period is odd: the second then has notional coupon dates.
    """
    regular = cycle.covering(start, maturity)
    is_paid = (regular >= (first_coupon or start + 1)) & (regular <= min(cycle.anchor, maturity - 1))
    return np.concatenate(([start], regular[is_paid], [maturity])), regular


def _month(day: int) -> int:
    """Counted from January 1970, as numpy does."""
    stated = date.fromordinal(day)
    return (stated.year - 1970) * 12 + stated.month - 1


def _first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + _UNIX_ZERO
