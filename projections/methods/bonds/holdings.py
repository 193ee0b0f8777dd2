"""A bond index's members in one month, bond by bond: what `constituents` and `explain` list."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from attrs import frozen

from indexledger.domain.indices.calendars import LAST_DAY, Calendar, iso
from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.methods.bonds.bond import PAR, BadBondError, Bond, BondPosition
from indexledger.domain.methods.bonds.prices import CLEAN
from indexledger.domain.methods.bonds.terms import TERMS
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.currencies import BondRates

ANALYTICS = ("clean", "accrued", "dirty", "yield_percent", "duration", "price_date")


@frozen(eq=False)
class Holding:
    """One member of a bond index. Each array and pair is for the month's start and then for the day."""

    bond: Bond
    joined: Day
    notional: float
    position: BondPosition
    clean: tuple[float, float]
    dated: tuple[Day, Day]
    # The bond's own currency, and its rates into the index's, which every value below is in.
    currency: str | None
    rates: tuple[float, float]

    @property
    def quantity(self) -> int | float:
        return int(self.notional) if self.notional.is_integer() else self.notional

    @property
    def outstanding(self) -> float:
        """The share of the notional that is not yet repaid."""
        return self._per_notional(self.position.outstanding[1])

    @property
    def coupons(self) -> float:
        return self._per_notional(np.diff(self.position.coupons)[0])

    @property
    def redemptions(self) -> float:
        return self._per_notional(np.diff(self.position.redemptions)[0])

    @property
    def opening_value(self) -> float:
        return self.notional * self._price(0) / PAR * self.rates[0]

    @property
    def market_value(self) -> float:
        return self.notional * self.outstanding * self._price(1) / PAR * self.rates[1]

    @property
    def value(self) -> float:
        return self.market_value + self.notional * (self.coupons + self.redemptions) / PAR * self.rates[1]

    def _price(self, at: int) -> float:
        return float(self.clean[at] + self.position.accrued[at] + self.position.coming_coupon[at])

    def _per_notional(self, amount: float) -> float:
        return float(amount / self.position.outstanding[0])


def holdings(
    rebalances: Sequence[Rebalance],
    day: Day,
    calendar: Calendar,
    inputs: Inputs,
    *,
    priced_by: Day = LAST_DAY,
    known_on: Day | None = None,
    currency: str | None = None,
) -> list[Holding]:
    """Return the members of the last rebalance, valued on a day, and converted if `currency` is given.

    With `known_on`, a future redemption counts only if it was announced by then.
    """
    current = rebalances[-1]
    priced = min(current.effective, priced_by), min(day, priced_by)
    ids, days = set(current.instruments), np.array([current.effective, day])
    instruments = inputs.instruments(ids)
    redemptions = market.redemptions(inputs, ids, (priced[1], known_on) if known_on else None)
    quotes = market.quotes(inputs, current.instruments, CLEAN, *priced)
    joined, found = joining_days(rebalances), []
    converter = BondRates(inputs, currency, instruments, current.instruments, np.array(priced))
    for name, notional in zip(current.instruments, current.quantities, strict=True):
        bond = Bond(name, instruments, redemptions.get(name, ()), calendar)
        position = bond.position(joined[name], days)
        if position.outstanding[0]:
            clean, dated = zip(*map(quotes[name].latest, priced), strict=True)
            rates = tuple(converter.of(name, joined[name], np.array(priced))[0].tolist())
            code = converter.code(name, joined[name])
            found.append(Holding(bond, joined[name], notional, position, clean, dated, code, rates))
    return found


def joining_days(rebalances: Sequence[Rebalance]) -> dict[str, Day]:
    """Return the day on which each member of the last rebalance began its unbroken membership."""
    joined: dict[str, Day] = {}
    for each in rebalances:
        joined = {name: joined.get(name, each.effective) for name in each.instruments}
    return joined


def analytics_cells(bond: Bond, day: Day, clean: float, dated: Day, notes: list[str]) -> tuple[Figure, ...]:
    """Return a bond's cells for the `ANALYTICS` columns. Any that fail are empty, and add a note."""
    accrued = rate = duration = np.nan
    try:
        accrued = float(bond.coupons(day).interest(np.array([day]), day)[0][0])
        solved = bond.analytics(day, clean)
        rate, duration = solved.annual_yield * 100, solved.modified_duration
    except BadBondError as bad:
        notes.append(str(bad))
    return clean, accrued, clean + accrued, rate, duration, market.day_or_none(dated)


def bond_working(
    bond: Bond, joined: Day, since: Day, day: Day, instruments: Instruments
) -> Iterator[Section]:
    """Yield a bond's terms, how its interest accrues on a day, and what it has paid after `since`."""
    stated = [
        [pair for pair in instruments.versions(bond.id, name) if pair[0].effective <= day] for name in TERMS
    ]
    rows = [(a.name, a.text, date.fromordinal(a.effective), seq) for each in stated for a, seq in each[-1:]]
    yield Section(f"Terms of {bond.id}", ("attribute", "stated", "effective", "seq"), rows)

    coupons, days = bond.coupons(day), np.array([day])
    at, terms = coupons.period_of(days), coupons.terms
    accrued, coming = coupons.interest(days, joined)
    if terms.is_flat or day >= terms.maturity:
        rule, years = f"none: it {'trades flat' if terms.is_flat else 'has matured'}", None
    elif day >= coupons.ex_dates[at[0]]:
        rule, years = "ex-dividend: -coupon x years to the next coupon", coupons.years_to_coupon(days)[0]
    else:
        rule, years = "coupon x years since the period's start", coupons.years(coupons.starts[at], days)[0]
    figures: dict[str, Figure] = {
        "rule": rule,
        "day_count": terms.day_count,
        "period_start": date.fromordinal(coupons.starts[at[0]]),
        "ex_dividend_from": date.fromordinal(coupons.ex_dates[at[0]]) if terms.ex_dividend_days else None,
        "next_coupon_date": date.fromordinal(coupons.dates[at[0]]),
        "next_coupon": coupons.amounts[at[0]],
        "years": years,
        "accrued": accrued[0],
        "member_since": date.fromordinal(joined),
        "coming_coupon": coming[0],
    }
    shown = {name: figure for name, figure in figures.items() if figure is not None}
    yield Section.of_figures(f"Accrued interest of {bond.id} on {iso(day)}, per 100", shown)

    left = bond.position(joined, np.array([since])).outstanding[0]
    paid = [each for each in bond.payments(joined, day) if each.day > since]
    if paid:
        payments = [(date.fromordinal(each.day), each.kind, each.amount / left, each.seq) for each in paid]
        yield Section(f"Paid since {iso(since)}, per 100", ("date", "payment", "amount", "seq"), payments)
