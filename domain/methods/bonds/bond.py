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
from indexledger.domain.methods.bonds.coupons import Coupons, runs
from indexledger.domain.methods.bonds.terms import DAYS_A_YEAR, TERMS, BondTerms, stated_terms
from indexledger.domain.methods.bonds.yields import yield_and_duration
from indexledger.domain.values.arrays import Floats, Ints

PAR = 100.0
BASIS_POINT = 0.0001
_FOR_EVER = conventions.LATEST_DAY + 1


class BadBondError(InvalidInputError):
    """From `day` on, the bond can't be valued."""

    def __init__(self, bond: str, day: int, cause: object) -> None:
        super().__init__(f"{bond} on {iso(day)}: {cause}")
        self.day = day


@frozen
class Redemption:
    day: int
    # Of the notional then left.
    share: float
    price: float
    # None for the one at maturity.
    seq: int | None = None


@frozen
class Payment:
    """`amount` is per 100 of the notional at issue."""

    day: int
    kind: str
    amount: float
    seq: int | None = None


@frozen(eq=False)
class BondPosition:
    """A holding on each of some days."""

    # The share of the notional at issue that is not yet repaid.
    outstanding: Floats
    # Per 100 outstanding.
    accrued: Floats
    coming_coupon: Floats
    # Since it joined, per 100 of the notional at issue.
    coupons: Floats
    redemptions: Floats


@frozen
class Analytics:
    accrued: float
    dirty: float
    # Compounded annually. NaN where the day count leaves no time to the last payment.
    annual_yield: float
    modified_duration: float

    @property
    def dv01(self) -> float:
        """Per unit of notional."""
        return self.modified_duration * self.dirty / PAR * BASIS_POINT


def average_life(redemptions: Sequence[Redemption], maturity: int, day: int) -> float:
    """Years to maturity or, for a sinking bond, to each repayment still to come, weighted by its size."""
    days, left = 0.0, 1.0
    is_sinking = any(each.share < 1 for each in redemptions)
    for each in redemptions if is_sinking else ():
        if day < each.day < maturity:
            days += left * each.share * (each.day - day)
            left *= 1 - each.share
    return (days + left * (maturity - day)) / DAYS_A_YEAR


class Bond:
    def __init__(
        self,
        id: str,
        instruments: Instruments,
        redemptions: Sequence[Redemption],
        calendar: Calendar,
        defaults: Mapping[str, str] | None = None,
    ) -> None:
        """`redemptions` are in order of day, and `defaults` are terms that hold unless stated."""
        self.id = id
        self._instruments, self._redemptions, self._calendar = instruments, redemptions, calendar
        self._defaults = defaults or {}
        stated = [each for name in TERMS for each, _ in instruments.versions(id, name)]
        self._changes = sorted({attribute.effective for attribute in stated})
        self._by_change: dict[int, Coupons] = {}

    def coupons(self, day: int) -> Coupons:
        """Under the terms in force that day."""
        at = bisect_right(self._changes, day)
        if at not in self._by_change:
            try:
                terms = BondTerms.of({**self._defaults, **stated_terms(self._instruments, self.id, day)})
            except InvalidInputError as cause:
                raise BadBondError(self.id, day, cause) from None
            same = [known for known in self._by_change.values() if known.terms == terms]
            self._by_change[at] = same[0] if same else Coupons(terms, self._calendar)
        return self._by_change[at]

    def position(self, joined: int, days: Ints) -> BondPosition:
        """Of a holder since the close of `joined`, on rising days from then on."""
        last = int(days[-1])
        accrued, coming = np.empty(len(days)), np.empty(len(days))
        for first, until, coupons in self._spans(joined, last):
            part = slice(days.searchsorted(first), days.searchsorted(until))
            accrued[part], coming[part] = coupons.interest(days[part], joined)
        repayments = self._repayments(joined, last)
        coupons_paid = _totals(self._coupons_paid(joined, last, last, repayments), days)
        repaid = _totals([pair[:2] for pair in self._repaid(joined, last, last, repayments)], days)
        return BondPosition(_outstanding(repayments, days), accrued, coming, coupons_paid, repaid)

    def payments(self, joined: int, last: int) -> list[Payment]:
        """To a holder since `joined`, up to `last`."""
        repayments = self._repayments(joined, last)
        paid = [
            Payment(day, "coupon", amount)
            for day, amount in self._coupons_paid(joined, last, last, repayments)
        ]
        for day, amount, seq in self._repaid(joined, last, last, repayments):
            paid.append(Payment(day, "redemption" if seq else "maturity", amount, seq))
        return sorted(paid, key=lambda each: each.day)

    def life(self, day: int) -> float:
        return average_life(self._redemptions, self.coupons(day).terms.maturity, day)

    def analytics(self, day: int, clean: float) -> Analytics:
        """For a buyer on that day, under its terms. A coupon that has gone ex-dividend is not theirs."""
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
        self, joined: int, last: int, terms_until: int, repayments: Sequence[Redemption]
    ) -> list[tuple[int, float]]:
        """Each is earned under the terms of the day before it, and lost if the bond is flat on its day."""
        paid: list[tuple[int, float]] = []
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
        self, joined: int, last: int, terms_until: int, repayments: Sequence[Redemption]
    ) -> Iterator[tuple[int, float, int | None]]:
        """Each with the interest on the part repaid, and its seq."""
        left = 1.0
        for each in repayments:
            if joined < each.day <= last and left:
                coupons, interest = self.coupons(min(each.day, terms_until)), 0.0
                if each.day < coupons.terms.maturity:
                    interest = float(np.sum(coupons.interest(np.array([each.day]), joined)))
                yield each.day, left * each.share * (each.price + interest), each.seq
            left *= 1 - each.share

    def _spans(self, first: int, last: int) -> Iterator[tuple[int, int, Coupons]]:
        """Each run of days under the same terms: its first day, and the first after it."""
        starts = [first, *(day for day in self._changes if first < day <= last)]
        for start, until in zip(starts, [*starts[1:], _FOR_EVER], strict=True):
            yield start, until, self.coupons(start)

    def _repayments(self, first: int, last: int) -> list[Redemption]:
        """All of them, the one at maturity last."""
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


def _totals(payments: Sequence[tuple[int, float]], days: Ints) -> Floats:
    """The sum of those up to each day."""
    if not payments:
        return np.zeros(len(days))
    paid, amounts = zip(*payments, strict=True)
    return np.array([0.0, *accumulate(amounts)]).repeat(runs(np.array(paid), days))
