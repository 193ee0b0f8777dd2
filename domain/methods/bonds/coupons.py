"""Coupons and accrued interest under one set of terms, per 100 of notional, for many days at once."""

import numpy as np

from indexledger.domain.indices import conventions
from indexledger.domain.indices.calendars import LAST_DAY, Calendar
from indexledger.domain.methods.bonds.schedules import coupon_schedule
from indexledger.domain.methods.bonds.terms import BondTerms
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day

# Under these a regular period pays coupon / frequency, however many days it has.
_EQUAL_COUPONS = (conventions.ICMA, "30/360", "30E/360")


class Coupons:
    """A bond's coupon periods under one set of terms.

    Each period runs from `starts` to `dates`, when `amounts` is paid to whoever held before `ex_dates`.
    """

    def __init__(self, terms: BondTerms, calendar: Calendar) -> None:
        self.terms = terms
        dates, self._regular = coupon_schedule(
            terms.cycle, terms.accrues_from, terms.first_coupon, terms.maturity
        )
        self.starts, self.dates = dates[:-1], dates[1:]
        self._regular_years = np.arange(len(self._regular)) / terms.frequency
        self._period_years = self.years(self.starts, self.dates)
        if terms.day_count in _EQUAL_COUPONS:
            at = self._regular.searchsorted(dates)
            is_on_cycle = self._regular[at] == dates
            self._period_years[is_on_cycle[:-1] & is_on_cycle[1:] & (np.diff(at) == 1)] = 1 / terms.frequency
        self.amounts = terms.coupon * self._period_years
        self.ex_dates = self.dates
        if terms.ex_dividend_days:
            at = np.searchsorted(calendar.open_days, self.dates) - terms.ex_dividend_days
            is_in_calendar = (at >= 0) & (self.dates <= LAST_DAY)
            self.ex_dates = np.where(is_in_calendar, calendar.open_days[np.maximum(at, 0)], self.dates)

    def years(self, starts: Ints, ends: Ints) -> Floats:
        """Return the years from each start to its end, under the bond's day count."""
        if self.terms.day_count != conventions.ICMA:
            return conventions.years_between(self.terms.day_count, starts, ends)
        return self._icma_time(ends) - self._icma_time(starts)

    def years_to_coupon(self, days: Ints) -> Floats:
        """Return the years from each ascending day to its coupon: the period less the time accrued."""
        at = self.period_of(days)
        return self._period_years[at] - self.years(self.starts[at], days)

    def years_after(self, day: Day, later: Ints) -> Floats:
        """Return the years from a day to each later one. A period is as long as its coupon implies."""
        days = np.append(day, later)
        at = self.dates.searchsorted(days, side="right")
        whole_periods = np.append(0.0, self._period_years[at[0] :].cumsum())[at - at[0]]
        accrued = self.years(np.append(self.starts, self.terms.maturity)[at], days)
        return np.asarray((whole_periods + accrued - accrued[0])[1:])

    def period_of(self, days: Ints) -> Ints:
        """Return the position of each ascending day's coupon period.

        A coupon date starts the next period. From maturity on, the period is the last one.
        """
        return np.arange(len(self.dates)).repeat(run_lengths(self.dates[:-1], days))

    def interest(self, days: Ints, joined: Day) -> tuple[Floats, Floats]:
        """Return each day's accrued interest, and the coupon coming to a holder since `joined`.

        Ex-dividend, the accrued interest is negative. At other times the coming coupon is zero.
        """
        accrued, coming = np.zeros(len(days)), np.zeros(len(days))
        if self.terms.is_flat:
            return accrued, coming
        live = slice(days.searchsorted(self.starts[0]), days.searchsorted(self.terms.maturity))
        days = days[live]
        lengths = run_lengths(self.dates[:-1], days)
        if self.terms.day_count == conventions.ICMA:
            years = self._icma_time(days) - self._icma_time(self.starts).repeat(lengths)
        else:
            years = self.years(self.starts.repeat(lengths), days)
        accrued[live] = self.terms.coupon * years
        if self.terms.ex_dividend_days:
            is_ex = days >= self.ex_dates.repeat(lengths)
            at = self.period_of(days)[is_ex]
            accrued[live][is_ex] = -self.terms.coupon * self.years_to_coupon(days[is_ex])
            coming[live][is_ex] = self.amounts[at] * (self.ex_dates[at] > joined)
        return accrued, coming

    def _icma_time(self, days: Ints) -> Floats:
        """Return each day's time in years, where all regular periods are equally long."""
        return np.interp(days, self._regular, self._regular_years)


def run_lengths(edges: Ints, days: Ints) -> Ints:
    """Count the ascending days before the first edge, between each two edges, and from the last on."""
    at = np.empty(len(edges) + 2, np.int64)
    at[0], at[1:-1], at[-1] = 0, days.searchsorted(edges), len(days)
    return at[1:] - at[:-1]
