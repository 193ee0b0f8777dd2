"""A bond index, with inflation swaps that offset its duration."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache

import numpy as np

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.calendars import LAST_DAY, iso, weekday_of
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Composition, DueRebalance, Rebalance
from indexledger.domain.indices.states import SavedCalculation
from indexledger.domain.methods.bonds import month_ends
from indexledger.domain.methods.bonds.bond import BASIS_POINT, PAR
from indexledger.domain.methods.bonds.hedge import IE01, PRICE, HedgeRules, size_hedge
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Figure, Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.bond_method import awaited_prices, preliminary_rebalances
from indexledger.projections.methods.bonds.doubts import LARGE_SWAP_MOVE_BP
from indexledger.projections.methods.bonds.hedged_index import HedgedCalculation, underlying_versions
from indexledger.projections.methods.bonds.holdings import holdings
from indexledger.projections.methods.bonds.misreadings import misread_terms
from indexledger.projections.methods.bonds.months import not_recorded
from indexledger.projections.methods.method import Method

# This is the IE01 of a 500-year swap. A larger one was probably given in currency.
_LARGEST_IE01 = 500 * BASIS_POINT


class InflationHedgedMethod(Method[HedgeRules]):
    """The `inflation-hedged` method."""

    calculation_version = 2

    def read(self, keys: Keys, base_period: Period) -> HedgeRules:
        day = Day(base_period.code)
        if weekday_of(np.array([day]))[0] > 4 and day != month_ends.month_end(day):
            raise keys.refusal("base_period", f"{base_period} is neither a weekday nor a month's last day")
        return HedgeRules.read(keys)

    def built_on(self, index: Index[HedgeRules]) -> Iterable[str]:
        return (index.rules.underlying,)

    def calculate(self, index: Index[HedgeRules], inputs: Inputs) -> Calculation:
        return HedgedCalculation(index, inputs)

    def continue_from(self, index: Index[HedgeRules], inputs: Inputs, saved: SavedCalculation) -> Calculation:
        return HedgedCalculation(index, inputs, saved)

    def schedule(self, index: Index[HedgeRules], inputs: Inputs, through: Day) -> Iterable[DueRebalance]:
        """Return the month ends on the underlying's calendar, as its members are needed first."""
        versions = inputs.versions(index.rules.underlying) or [index]
        return month_ends.dues(Day(index.base_period.code), inputs.calendar(versions[-1].calendar), through)

    def awaited(self, index: Index[HedgeRules], inputs: Inputs, due: DueRebalance) -> str | None:
        return awaited_prices(Day(index.base_period.code), inputs, due)

    def compose(self, index: Index[HedgeRules], inputs: Inputs, due: DueRebalance) -> Composition:
        name = index.rules.underlying
        versions = underlying_versions(name, due.effective, inputs)
        rebalances = [each for each, _ in inputs.rebalances(name) if each.effective <= due.effective]
        wanted = max(Day(versions[0].base_period.code), month_ends.last_month_end(due.effective))
        if not rebalances or rebalances[-1].effective < wanted:
            raise InvalidInputError(f"for {name}, {not_recorded(name, wanted)}")
        return _hedge_and_value(index, inputs, rebalances[-1:], due)[0]

    def preview(self, index: Index[HedgeRules], inputs: Inputs, day: Day) -> Section:
        underlying = ruling(
            underlying_versions(index.rules.underlying, max(day, Day(index.base_period.code)), inputs),
            Day(day + 1),
        )
        rebalances, notes = preliminary_rebalances(underlying, inputs, day)
        effective = rebalances[-1].effective
        priced = inputs.calendar(underlying.calendar).on_or_before(min(day, effective))
        found, value = _hedge_and_value(
            index, inputs, rebalances[-1:], DueRebalance(effective, priced, LAST_DAY, "")
        )
        unit = index.rules.contract_notional / value if value else 0.0
        rows: list[tuple[Figure, ...]] = [
            (swap, count * unit, int(count), date.fromordinal(effective))
            for swap, count in zip(found.instruments, found.quantities, strict=True)
        ]
        return Section(
            "Preview", ("instrument", "weight", "quantity", "effective"), rows, [*notes, *found.notes]
        )

    def doubts(self, index: Index[HedgeRules], inputs: Inputs) -> Iterable[Doubt]:
        swaps, base = list(index.rules.swaps), Day(index.base_period.code)
        underlying = inputs.rebalances(index.rules.underlying)
        yield from misread_terms(inputs, {bond for each, _ in underlying for bond in each.instruments})
        ie01s = market.quotes(inputs, swaps, IE01, base, LAST_DAY)
        for swap, quotes in market.quotes(inputs, swaps, PRICE, base, LAST_DAY).items():
            moves, prices = np.abs(np.diff(quotes.values)), quotes.values
            for at in np.flatnonzero(
                moves > LARGE_SWAP_MOVE_BP * ie01s[swap].on(quotes.days[1:])[0]
            ).tolist():
                move = f"from {prices[at]:g} to {prices[at + 1]:g}"
                detail = f"the price goes {move}, over {LARGE_SWAP_MOVE_BP} IE01s"
                yield Doubt(swap, iso(quotes.days[at + 1]), "jump", detail)


def _hedge_and_value(
    index: Index[HedgeRules], inputs: Inputs, members: Sequence[Rebalance], due: DueRebalance
) -> tuple[Composition, float]:
    """Return the hedge of the last rebalance's members, and their market value."""
    rules, day = index.rules, due.determined
    versions = underlying_versions(rules.underlying, due.effective, inputs)
    underlying = ruling(versions, Day(due.effective + 1))
    calendar, currency = inputs.calendar(underlying.calendar), underlying.rules.currency
    held = holdings(
        members, due.effective, calendar, inputs, priced_by=day, known_on=due.known_on, currency=currency
    )
    # The swaps are in the underlying's currency, so the notionals are recorded in it too.
    bonds = {
        each.bond.id: (
            each.notional * each.outstanding * each.rates[1],
            each.bond.analytics(due.effective, each.clean[1]),
        )
        for each in held
        if each.outstanding
    }
    fields = {field: market.quotes(inputs, list(rules.swaps), field, day, day) for field in (PRICE, IE01)}

    @cache
    def ie01_of(swap: str) -> float:
        for field, quotes in fields.items():
            if quotes[swap].latest(day)[1] != day:
                raise InvalidInputError(f"the swap {swap} has no {field} on {iso(day)}")
        if not 0 < (ie01 := fields[IE01][swap].latest(day)[0]) <= _LARGEST_IE01:
            usual = rules.swaps[swap] * BASIS_POINT
            raise InvalidInputError(
                f"the swap {swap} has an ie01 of {ie01:g} on {iso(day)}. It must be above zero and per unit "
                f"of notional, so near {usual:g}"
            )
        return ie01

    value = sum(notional * analytics.dirty / PAR for notional, analytics in bonds.values())
    return size_hedge(rules, bonds, ie01_of), value


METHOD = InflationHedgedMethod()
