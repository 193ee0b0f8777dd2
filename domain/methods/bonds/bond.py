"""One bond through time: its changing terms, what it pays a holder, and its yield."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices import conventions
from indexledger.domain.indices.calendars import Calendar, iso
from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.methods.bonds.coupons import Coupons, run_lengths
from indexledger.domain.methods.bonds.terms import DAYS_A_YEAR, TERMS, BondTerms, stated_terms
from indexledger.domain.methods.bonds.yields import yield_and_duration
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day

PAR = 100.0
BASIS_POINT = 0.0001
_FOR_EVER = Day(conventions.LATEST_DAY + 1)


class BadBondError(InvalidInputError):
    """Raised when a bond can't be valued from `day` on."""

    def __init__(self, bond: str, day: Day, cause: object) -> None:
        super().__init__(f"{bond} on {iso(day)}: {cause}")
        self.day = day


@frozen
class Redemption:
    """A repayment of all or part of a bond, at a price per 100."""

    day: Day
    # The share of the notional then outstanding that is repaid.
    share: float
    price: float
    # The seq of its announcement, or None for the repayment at maturity.
    seq: int | None = None


@frozen
class Payment:
    """A coupon or a repayment. `amount` is per 100 of the notional at issue."""

    day: Day
    kind: str
    amount: float
    seq: int | None = None


@frozen(eq=False)
class BondPosition:
    """The state of a holding in one bond. Each array has one figure for each day."""

    # The share of the notional at issue that is not yet repaid.
    outstanding: Floats
    # These two are per 100 outstanding.
    accrued: Floats
    coming_coupon: Floats
    # Paid since the bond joined the index, per 100 of the notional at issue.
    coupons: Floats
    redemptions: Floats


@frozen
class Analytics:
    """A bond's accrued interest and dirty price per 100 on one day, with its yield and duration."""

    accrued: float
    dirty: float
    # Compounded annually. NaN where the day count leaves no time to the last payment.
    annual_yield: float
    modified_duration: float

    @property
    def dv01(self) -> float:
        """The change in value for one basis point of yield, per unit of notional."""
        return self.modified_duration * self.dirty / PAR * BASIS_POINT


def average_life(redemptions: Sequence[Redemption], maturity: Day, day: Day) -> float:
    """Return the years to maturity or, for a sinking bond, the weighted mean years to repayment."""
    days, left = 0.0, 1.0
    is_sinking = any(each.share < 1 for each in redemptions)
    for each in redemptions if is_sinking else ():
        if day < each.day < maturity:
            days += left * each.share * (each.day - day)
            left *= 1 - each.share
    return (days + left * (maturity - day)) / DAYS_A_YEAR


class Bond:
    """A bond whose terms may change from day to day."""

    def __init__(
        self,
        id: str,
        instruments: Instruments,
        redemptions: Sequence[Redemption],
        calendar: Calendar,
        defaults: Mapping[str, str] | None = None,
    ) -> None:
        """Take `redemptions` in order of day. `defaults` are terms that hold unless they are stated."""
        self.id = id
        self._instruments, self._redemptions, self._calendar = instruments, redemptions, calendar
        self._defaults = defaults or {}
        stated = [each for name in TERMS for each, _ in instruments.versions(id, name)]
        self._changes = sorted({attribute.effective for attribute in stated})
        self._by_change: dict[int, Coupons] = {}

    def coupons(self, day: Day) -> Coupons:
        """Return the coupons under the terms in force on a day."""
        at = bisect_right(self._changes, day)
        if at not in self._by_change:
            try:
                terms = BondTerms.of({**self._defaults, **stated_terms(self._instruments, self.id, day)})
            except InvalidInputError as cause:
                raise BadBondError(self.id, day, cause) from None
            same = [known for known in self._by_change.values() if known.terms == terms]
            self._by_change[at] = same[0] if same else Coupons(terms, self._calendar)
        return self._by_change[at]

    def position(self, joined: Day, days: Ints) -> BondPosition:
        """Return, for ascending days, the position of someone who has held since the close of `joined`."""
        last = Day(int(days[-1]))
        accrued, coming = np.empty(len(days)), np.empty(len(days))
        for first, until, coupons in self._spans(joined, last):
            part = slice(days.searchsorted(first), days.searchsorted(until))
            accrued[part], coming[part] = coupons.interest(days[part], joined)
        repayments = self._repayments(joined, last)
        coupons_paid = _running_totals(self._coupons_paid(joined, last, last, repayments), days)
        repaid = _running_totals([pair[:2] for pair in self._repaid(joined, last, last, repayments)], days)
        return BondPosition(_outstanding(repayments, days), accrued, coming, coupons_paid, repaid)

    def payments(self, joined: Day, last: Day) -> list[Payment]:
        """Return the payments up to `last` to someone who has held since the close of `joined`."""
        repayments = self._repayments(joined, last)
        paid = [
            Payment(day, "coupon", amount)
            for day, amount in self._coupons_paid(joined, last, last, repayments)
        ]
        for day, amount, seq in self._repaid(joined, last, last, repayments):
            paid.append(Payment(day, "redemption" if seq else "maturity", amount, seq))
        return sorted(paid, key=lambda each: each.day)

    def life(self, day: Day) -> float:
        """Return the bond's average life on a day, in years."""
        return average_life(self._redemptions, self.coupons(day).terms.maturity, day)

    def analytics(self, day: Day, clean: float) -> Analytics:
        """Return the analytics for a buyer on a day, who gets no coupon that has gone ex-dividend."""
        if np.isnan(clean):
            raise BadBondError(self.id, day, "it has no clean price")
        coupons, days, repayments = self.coupons(day), np.array([day]), self._repayments(day, day)
        accrued = float(coupons.interest(days, day)[0][0])
        dirty, left = clean + accrued, float(_outstanding(repayments, days)[0])
        coming = self._coupons_paid(day, _FOR_EVER, day, repayments)
        coming += [pair[:2] for pair in self._repaid(day, _FOR_EVER, day, repayments)]
        flows, solved = sorted((paid, amount / left) for paid, amount in coming if amount > 0), None
        if flows and dirty > 0:
            paid, amounts = map(np.array, zip(*flows, strict=True))
            solved = yield_and_duration(coupons.years_after(day, paid), amounts, dirty)
        if solved is None:
            raise BadBondError(self.id, day, f"no yield gives its dirty price of {dirty:.6g}")
        return Analytics(accrued, dirty, *solved)

    def _coupons_paid(
        self, joined: Day, last: Day, terms_until: Day, repayments: Sequence[Redemption]
    ) -> list[tuple[Day, float]]:
        """Return the day and amount of each coupon paid after `joined`, up to `last`.

        A coupon is earned under the terms of the day before it, and lost if the bond trades flat on its day.
        """
        paid: list[tuple[Day, float]] = []
        for first, until, coupons in self._spans(joined, terms_until):
            is_paid = (
                (coupons.dates > first) & (coupons.dates <= min(until, last)) & (coupons.ex_dates > joined)
            )
            if coupons.terms.is_flat:
                is_paid &= coupons.dates == until
            if until <= terms_until and self.coupons(until).terms.is_flat:
                is_paid &= coupons.dates < until
            days = coupons.dates[is_paid]
            amounts = coupons.amounts[is_paid] * _outstanding(repayments, days - 1)
            paid += [pair for pair in zip(days.tolist(), amounts.tolist(), strict=True) if pair[1]]
        return paid

    def _repaid(
        self, joined: Day, last: Day, terms_until: Day, repayments: Sequence[Redemption]
    ) -> Iterator[tuple[Day, float, int | None]]:
        """Yield each repayment's day, its amount with the interest on the part repaid, and its seq."""
        left = 1.0
        for each in repayments:
            if joined < each.day <= last and left:
                coupons, interest = self.coupons(min(each.day, terms_until)), 0.0
                if each.day < coupons.terms.maturity:
                    interest = float(np.sum(coupons.interest(np.array([each.day]), joined)))
                yield each.day, left * each.share * (each.price + interest), each.seq
            left *= 1 - each.share

    def _spans(self, first: Day, last: Day) -> Iterator[tuple[Day, Day, Coupons]]:
        """Yield each run of days under the same terms: its first day, the day after it, and its coupons."""
        starts = [first, *(day for day in self._changes if first < day <= last)]
        for start, until in zip(starts, [*starts[1:], _FOR_EVER], strict=True):
            yield start, until, self.coupons(start)

    def _repayments(self, first: Day, last: Day) -> list[Redemption]:
        """Return every repayment in order, ending with the one at maturity."""
        spans = self._spans(first, last)
        maturity = next(
            max(each.terms.maturity, start) for start, end, each in spans if each.terms.maturity < end
        )
        return [*(each for each in self._redemptions if each.day <= maturity), Redemption(maturity, 1.0, PAR)]


def _outstanding(repayments: Sequence[Redemption], days: Ints) -> Floats:
    left = np.ones(len(days))
    for each in repayments:
        left[days.searchsorted(each.day) :] *= 1 - each.share
    return left


def _running_totals(payments: Sequence[tuple[Day, float]], days: Ints) -> Floats:
    """Return the sum of the payments up to each day."""
    if not payments:
        return np.zeros(len(days))
    paid, amounts = zip(*payments, strict=True)
    return np.array([0.0, *accumulate(amounts)]).repeat(run_lengths(np.array(paid), days))
