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
        self._regular_years = np.arange(len(self.regular)) / terms.frequency
        self.amounts = terms.coupon * self.years(self.starts, self.dates)
        self.ex_dates = self.dates
        if terms.ex_dividend_days:
            at = np.searchsorted(calendar.open_days, self.dates) - terms.ex_dividend_days
            is_in_calendar = (at >= 0) & (self.dates <= LAST_DAY)
            self.ex_dates = np.where(is_in_calendar, calendar.open_days[np.maximum(at, 0)], self.dates)

    def years(self, starts: Ints, ends: Ints) -> Floats:
        if self.terms.day_count != conventions.ICMA:
            return conventions.years_between(self.terms.day_count, starts, ends)
        return self._icma_time(ends) - self._icma_time(starts)

    def period_of(self, days: Ints) -> Ints:
        """A coupon date starts the next period. From maturity on, it is the last one."""
        return np.arange(len(self.dates)).repeat(runs(self.dates[:-1], days))

    def interest(self, days: Ints, joined: int) -> tuple[Floats, Floats]:
        """The accrued, negative ex-dividend, and the coupon then coming to a holder since `joined`."""
        accrued, coming = np.zeros(len(days)), np.zeros(len(days))
        if self.terms.is_flat:
            return accrued, coming
        live = slice(days.searchsorted(self.starts[0]), days.searchsorted(self.terms.maturity))
        days = days[live]
        lengths = runs(self.dates[:-1], days)
        if self.terms.day_count == conventions.ICMA:
            years = self._icma_time(days) - self._icma_time(self.starts).repeat(lengths)
        else:
            years = self.years(self.starts.repeat(lengths), days)
        accrued[live] = self.terms.coupon * years
        if self.terms.ex_dividend_days:
            is_ex = days >= self.ex_dates.repeat(lengths)
            at = self.period_of(days)[is_ex]
            accrued[live][is_ex] = -self.terms.coupon * self.years(days[is_ex], self.dates[at])
            coming[live][is_ex] = self.amounts[at] * (self.ex_dates[at] > joined)
        return accrued, coming

    def _icma_time(self, days: Ints) -> Floats:
        """Each regular period counts the same, and time runs evenly within it."""
        return np.interp(days, self.regular, self._regular_years)


def runs(edges: Ints, days: Ints) -> Ints:
    """How many of some rising days come before the first edge, and from each edge to the next."""
    at = np.empty(len(edges) + 2, np.int64)
    at[0], at[1:-1], at[-1] = 0, days.searchsorted(edges), len(days)
    return at[1:] - at[:-1]
