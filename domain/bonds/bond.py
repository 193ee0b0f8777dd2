"""One bond through time: its changing terms, what it pays a holder, and its yield."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain import conventions
from indexledger.domain.arrays import Floats, Ints
from indexledger.domain.bonds.coupons import Coupons
from indexledger.domain.bonds.terms import DAYS_A_YEAR, TERMS, Terms, stated_terms
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calendars import Calendar, iso
from indexledger.domain.indices.instruments import Instruments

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
class Position:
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
    # Compounded annually.
    annual_yield: float
    modified_duration: float

    @property
    def dv01(self) -> float:
        """Per unit of notional."""
        return self.modified_duration * self.dirty / PAR * BASIS_POINT


def average_life(redemptions: Sequence[Redemption], maturity: int, day: int) -> float:
    """Years to each repayment still to come, weighted by its size."""
    days, left = 0.0, 1.0
    for each in redemptions:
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
                terms = Terms.of({**self._defaults, **stated_terms(self._instruments, self.id, day)})
            except InvalidInputError as cause:
                raise BadBondError(self.id, day, cause) from None
            same = [known for known in self._by_change.values() if known.terms == terms]
            self._by_change[at] = same[0] if same else Coupons(terms, self._calendar)
        return self._by_change[at]

    def position(self, joined: int, days: Ints) -> Position:
        """Of a holder since the close of `joined`, on rising days from then on."""
        last = int(days[-1])
        accrued, coming = np.empty(len(days)), np.empty(len(days))
        for first, until, coupons in self._spans(joined, last):
            part = slice(*np.searchsorted(days, [first, until]))
            accrued[part], coming[part] = coupons.interest(days[part], joined)
        payments = self.payments(joined, last, last)
        paid = [
            _totals([each for each in payments if (each.kind == "coupon") is is_coupon], days)
            for is_coupon in (True, False)
        ]
        return Position(self._outstanding(self._repayments(joined, last), days), accrued, coming, *paid)

    def payments(self, joined: int, last: int, terms_until: int) -> list[Payment]:
        """To a holder since `joined`, up to `last`. Terms effective after `terms_until` are ignored."""
        repayments, payments = self._repayments(joined, terms_until), []
        for first, until, coupons in self._spans(joined, terms_until):
            # A coupon is earned under the terms of the day before it, and lost if the bond is flat on it.
            is_paid = (coupons.dates > first) & (coupons.dates <= min(until, last))
            is_paid &= (coupons.ex_dates > joined) & (coupons.amounts > 0)
            if coupons.terms.is_flat:
                is_paid &= coupons.dates == until
            if until <= terms_until and self.coupons(until).terms.is_flat:
                is_paid &= coupons.dates < until
            days = coupons.dates[is_paid]
            amounts = coupons.amounts[is_paid] * self._outstanding(repayments, days - 1)
            pairs = zip(days.tolist(), amounts.tolist(), strict=True)
            payments += [Payment(day, "coupon", amount) for day, amount in pairs if amount]
        left = 1.0
        for each in repayments:
            if joined < each.day <= last and left:
                accrued, coming = self.coupons(min(each.day, terms_until)).interest(
                    np.array([each.day]), joined
                )
                amount = left * each.share * (each.price + float(accrued[0] + coming[0]))
                payments.append(Payment(each.day, "redemption" if each.seq else "maturity", amount, each.seq))
            left *= 1 - each.share
        return sorted(payments, key=lambda each: each.day)

    def analytics(self, day: int, clean: float) -> Analytics:
        """For a buyer on that day, who gets no coupon that has gone ex-dividend."""
        coupons, days = self.coupons(day), np.array([day])
        accrued = float(coupons.interest(days, day)[0][0])
        dirty, terms = clean + accrued, coupons.terms
        if np.isnan(clean):
            raise BadBondError(self.id, day, "it has no clean price")
        left = float(self._outstanding(self._repayments(day, day), days)[0])
        flows = [
            (each.day, each.amount / left) for each in self.payments(day, _FOR_EVER, day) if each.amount > 0
        ]
        solved = None
        if flows and dirty > 0:
            solved = conventions.yield_and_duration(
                flows, dirty, day, terms.day_count, coupons.regular, terms.frequency
            )
        if solved is None:
            raise BadBondError(self.id, day, f"no yield gives its dirty price of {dirty:.6g}")
        return Analytics(accrued, dirty, *solved)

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

    @staticmethod
    def _outstanding(repayments: Sequence[Redemption], days: Ints) -> Floats:
        left = np.ones(len(days))
        for each in repayments:
            left[days >= each.day] *= 1 - each.share
        return left


def _totals(payments: Sequence[Payment], days: Ints) -> Floats:
    running = np.cumsum([0.0, *(each.amount for each in payments)])
    return running[np.searchsorted(np.array([each.day for each in payments], np.int64), days, side="right")]
