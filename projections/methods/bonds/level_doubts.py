"""The doubts about one day's level of an index of bonds or swaps, each with its effect on that level."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.checks import BASIS_POINTS, LevelDoubt, missing_price
from indexledger.domain.indices.currencies import currency_code
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.remedies import correct_value, disregard_action
from indexledger.domain.methods.bonds.bond import PAR
from indexledger.domain.methods.bonds.hedge import IE01, PRICE
from indexledger.domain.methods.bonds.prices import CLEAN
from indexledger.domain.methods.bonds.terms import FACTORS
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.doubts import LARGE_MOVE, LARGE_SWAP_MOVE_BP, USUAL_REDEMPTION
from indexledger.projections.methods.member_doubts import looks_repeated, repeated_prices, with_open_market
from indexledger.projections.methods.rate_doubts import rate_level_doubts


class _Members:
    """What an index holds overnight, from its previous level to that of `day`."""

    def __init__(self, index: Index[Any], inputs: Inputs, day: Day) -> None:
        self._index, self._inputs, self._day = index, inputs, day
        periods = inputs.calculation(index.id).periods
        self.previous = Day(int(periods[periods < day].max(initial=index.base_period.code)))
        ruling = [each for each, _ in inputs.rebalances(index.id) if each.effective < day]
        self.names: Sequence[str] = ruling[-1].instruments if ruling else ()

    @cached_property
    def held(self) -> Mapping[str, Mapping[str, Any]]:
        """Each member's row of `constituents`. Valuing them is slow, so only a doubt asks for it."""
        section = self._inputs.calculation(self._index.id).constituents(self.previous)
        return {str(row[0]): dict(zip(section.columns, row, strict=True)) for row in section.rows}

    def weight(self, name: str) -> float:
        """Return a member's weight at the previous close, which is 0 once it is repaid."""
        row = self.held.get(name, {})
        return float(row.get("current_weight", row.get("weight", 0)))

    def prices(self, field: str) -> dict[str, tuple[float, float, Day]]:
        """Return each member's previous value of a field, its latest, and the day of the latest."""
        found = market.quotes(self._inputs, self.names, field, self.previous, self._day)
        return {
            name: (each.latest(self.previous)[0], *each.latest(self._day)) for name, each in found.items()
        }

    def doubtful_rates(self) -> Iterator[LevelDoubt]:
        if not (target := getattr(self._index.rules, "currency", None)):
            return
        instruments, days = self._inputs.instruments(set(self.names)), (self.previous, self._day)
        codes = {
            name: currency_code(instruments.on(name, "currency", self._day) or "") for name in self.names
        }
        weights = dict.fromkeys(filter(None, codes.values()), 0.0)
        if any(rate_level_doubts(self._inputs, target, *days, weights)):
            for name, code in codes.items():
                if code:
                    weights[code] += self.weight(name)
            yield from rate_level_doubts(self._inputs, target, *days, weights)

    def missing(self, prices: Mapping[str, tuple[float, float, Day]]) -> Iterator[LevelDoubt]:
        names = [name for name, (_, _, dated) in prices.items() if dated < self._day]
        if names and self._inputs.calendar(self._index.calendar).is_open(np.array([self._day]))[0]:
            for name, is_open in zip(names, with_open_market(self._inputs, names, self._day), strict=True):
                if is_open and (weight := self.weight(name)):
                    yield missing_price(name, prices[name][2], weight)


def doubts_about_bonds(index: Index[Any], inputs: Inputs, day: Day) -> Iterator[LevelDoubt]:
    """Yield the doubts about the prices and redemptions of a day's bonds."""
    members = _Members(index, inputs, day)
    prices, redeemed = members.prices(CLEAN), set[str]()

    def effect_bp(name: str, change: float) -> float:
        # A price index has no accrued interest, but the difference is small beside any doubt.
        price = members.held.get(name, {}).get("dirty") or prices[name][0]
        return members.weight(name) * change / float(price) * BASIS_POINTS

    for action, _ in inputs.actions(set(members.names)) if index.method == "bond" else ():
        if action.action == "redemption" and members.previous < action.ex_date <= day:
            name, paid = action.instrument, float(action.amount or PAR)
            share = float(action.exact_ratio) if action.ratio else 1.0
            if share == 1:
                redeemed.add(name)
            if not USUAL_REDEMPTION[0] <= paid <= USUAL_REDEMPTION[1]:
                detail = f"{action.action_id} repays {paid:.10g} per 100, after {prices[name][0]:.10g}"
                effect = effect_bp(name, share * (paid - prices[name][0]))
                yield LevelDoubt(name, "redemption", detail, effect, disregard_action(action.action_id))
    if unpriced := {name for name, (_, _, dated) in prices.items() if dated < day}:
        terms = inputs.instruments(unpriced)
        redeemed |= {name for name in unpriced if "" < (terms.on(name, "maturity", day) or "") <= iso(day)}
    prices = {name: each for name, each in prices.items() if name not in redeemed}
    yield from members.missing(prices)
    yield from members.doubtful_rates()
    for name, (before, price, _) in prices.items():
        if abs(price - before) > LARGE_MOVE * before:
            detail = f"the clean price went from {before:.10g} to {price:.10g}"
            remedy = correct_value(field_id(name, CLEAN), day)
            yield LevelDoubt(name, "jump", detail, effect_bp(name, price - before), remedy)
    priced = {name: before == price for name, (before, price, dated) in prices.items() if dated == day}
    if looks_repeated(len(same := [name for name in priced if priced[name]]), len(priced)):
        series, weights = [field_id(name, CLEAN) for name in same], np.array([*map(members.weight, same)])
        yield from repeated_prices(inputs, index.id, series, weights, members.previous)


def doubts_about_factors(index: Index[Any], inputs: Inputs, day: Day) -> Iterator[LevelDoubt]:
    """Yield the jumps in the exchange rates and inflation ratios that multiply an on-the-run bond's price."""
    members = _Members(index, inputs, day)
    for field in (each for each in FACTORS if each != "sinking_factor"):
        for name, (before, value, _) in members.prices(field).items():
            if abs(value - before) > LARGE_MOVE * before:
                detail = f"its {field} went from {before:.10g} to {value:.10g}"
                effect = members.weight(name) * (value / before - 1) * BASIS_POINTS
                yield LevelDoubt(name, "jump", detail, effect, correct_value(field_id(name, field), day))


def doubts_about_swaps(index: Index[Any], inputs: Inputs, day: Day) -> Iterator[LevelDoubt]:
    """Yield the doubts about a day's swap prices. The bonds are checked with the underlying index."""
    members = _Members(index, inputs, day)
    prices, ie01s = members.prices(PRICE), members.prices(IE01)
    yield from members.missing(prices)
    for name, (before, price, _) in prices.items():
        if abs(price - before) > LARGE_SWAP_MOVE_BP * ie01s[name][1]:
            detail = f"the price went from {before:.10g} to {price:.10g}, over {LARGE_SWAP_MOVE_BP} IE01s"
            effect = members.weight(name) * (price - before) * BASIS_POINTS
            yield LevelDoubt(name, "jump", detail, effect, correct_value(field_id(name, PRICE), day))
