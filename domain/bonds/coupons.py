"""Coupons and accrued interest under one set of terms, per 100 of notional, for many days at once."""

from functools import lru_cache

import numpy as np

from indexledger.domain import conventions
from indexledger.domain.arrays import Floats, Ints
from indexledger.domain.bonds.terms import Terms
from indexledger.domain.indices.calendars import LAST_DAY, Calendar

_schedule = lru_cache(maxsize=2**15)(conventions.coupon_schedule)


class Coupons:
    """Each period runs from `starts` to `dates`, when `amounts` is paid to whoever held before `ex_dates`."""

    def __init__(self, terms: Terms, calendar: Calendar) -> None:
        self.terms = terms
        dates, self.regular = _schedule(
            terms.accrues_from, terms.first_coupon, terms.maturity, terms.frequency
        )
        self.starts, self.dates = dates[:-1], dates[1:]
        self.amounts = terms.coupon * self.years(self.starts, self.dates)
        self.ex_dates = self.dates
        if terms.ex_dividend_days:
            at = np.searchsorted(calendar.open_days, self.dates) - terms.ex_dividend_days
            is_in_calendar = (at >= 0) & (self.dates <= LAST_DAY)
            self.ex_dates = np.where(is_in_calendar, calendar.open_days[np.maximum(at, 0)], self.dates)

    def years(self, starts: Ints, ends: Ints) -> Floats:
        if self.terms.day_count != conventions.ICMA:
            return conventions.years_between(self.terms.day_count, starts, ends)
        # Each regular period counts the same, and time runs evenly within it.
        periods = np.arange(len(self.regular), dtype=np.float64)
        elapsed = np.interp(ends, self.regular, periods) - np.interp(starts, self.regular, periods)
        return np.asarray(elapsed / self.terms.frequency)

    def period_of(self, days: Ints) -> Ints:
        """A coupon date starts the next period. From maturity on, it is the last one."""
        return np.minimum(np.searchsorted(self.dates, days, side="right"), len(self.dates) - 1)

    def interest(self, days: Ints, joined: int) -> tuple[Floats, Floats]:
        """The accrued, negative ex-dividend, and the coupon then coming to a holder since `joined`."""
        if self.terms.is_flat:
            return np.zeros(len(days)), np.zeros(len(days))
        at = self.period_of(days)
        within = np.clip(days, self.starts[0], self.dates[-1])
        accrued, coming = self.terms.coupon * self.years(self.starts[at], within), np.zeros(len(days))
        if self.terms.ex_dividend_days:
            is_ex = (days >= self.ex_dates[at]) & (days >= self.starts[0]) & (days < self.dates[-1])
            ex = at[is_ex]
            accrued[is_ex] = -self.terms.coupon * self.years(days[is_ex], self.dates[ex])
            coming[is_ex] = self.amounts[ex] * (self.ex_dates[ex] > joined)
        accrued[days >= self.dates[-1]] = 0.0
        return accrued, coming
