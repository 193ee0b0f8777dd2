"""An inflation hedged index's levels, and their working: steps 4 and 5 of the iBoxx guide."""

import math
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted
from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.states import SavedCalculation
from indexledger.domain.indices.stops import Stop
from indexledger.domain.methods.bonds.bond import PAR
from indexledger.domain.methods.bonds.hedge import IE01, PAIR_COLUMNS, PRICE, HedgeRules
from indexledger.domain.methods.bonds.selection import BondRules
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.starting_state import Continued
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.bond_index import BondCalculation
from indexledger.projections.methods.bonds.hedges import recorded_hedges
from indexledger.projections.methods.bonds.holdings import holdings
from indexledger.projections.methods.bonds.months import Months

# A swap price above this, per unit of notional, was probably given in currency or in percent.
_LARGEST_PRICE = 5.0
_PAIR_FORMULAS = (
    "dv01 = duration x dirty / 100 x 0.0001",
    "delta = 1 - |duration - term| / the gap between the two terms, or 1 beyond either end",
    "hedge_ratio = dv01 x delta / ie01",
    "contracts = hedge_ratio x notional / contract_notional",
)


def underlying_versions(name: str, day: Day, inputs: Inputs) -> list[Index[BondRules]]:
    """Return the versions of an underlying, and refuse one that can't be hedged from a day on."""
    if not (versions := inputs.versions(name)):
        raise InvalidInputError(f"its underlying {quoted(name)} is not a defined index. Define it first")
    if other := next((each.method for each in versions if each.method != "bond"), None):
        raise InvalidInputError(f"its underlying {quoted(name)} has the method {other}, and must have bond")
    if day < (base := versions[0].base_period).code:
        raise InvalidInputError(
            f"it is hedged from {iso(day)}, which is before the base day of {name}, {base}"
        )
    return versions


class HedgedCalculation(Calculation):
    """The levels of an inflation hedged index: its underlying's return plus that of the swaps."""

    def __init__(
        self, index: Index[HedgeRules], inputs: Inputs, saved: SavedCalculation | None = None
    ) -> None:
        """Calculate the levels. With `saved`, they start at its month end."""
        self._index, self._inputs, self._months = index, inputs, Months(index, inputs)
        self._saved = saved
        if saved:
            self._months.drop_before(Day(saved.period))
            self._index = evolve(index, base_period=Period(saved.period), base_level=saved.levels[""])
        self.periods, self.tracks = np.zeros(0, np.int64), {"": Track(np.zeros(0))}
        self._hedges = list(recorded_hedges(index, self._months.rebalances, inputs))
        self._bond_calculations: dict[str, BondCalculation] = {}
        self._market_values: list[float] = []
        try:
            self.notes = self._calculate() if self._months.has_begun else [self._months.why_not_begun]
        except InvalidInputError as cause:
            self.notes = [Stop(cause)]

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        """Save only at a month end, after which the hedge starts afresh."""
        if period not in self._months.starts[: len(self._market_values)]:
            return None
        last_priced = int(self._priced_days[self._priced_days <= period][-1])
        return SavedCalculation(period, self.levels_at(period), {"last_priced": last_priced})

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        month = int(self._months.month_of(np.array([period]))[0])
        rebalance, levels = self._months.rebalances[month], self.tracks[""].levels
        start, row = np.searchsorted(self.periods, [rebalance.effective, period])
        swaps, rules = list(self._price_changes(month, Day(period))), self._hedges[month].rules
        long = self._underlying_levels(month, self.periods[[start, row]])
        formula = Section.of_figures(
            "Step 5: level = start_level x (long / start_long + hedge_return)",
            {
                "start": date.fromordinal(rebalance.effective),
                "start_level": levels[start],
                "underlying": rules.underlying,
                "start_long": long[0],
                "long": long[1],
                "hedge_return": sum(float(str(each[-1])) for each in swaps),
                "level": levels[row],
                "contract_notional": rules.contract_notional,
                "market_value": self._market_values[month],
                "rebalance_seq": self._months.seqs[month],
            },
        )
        findings = [each[: len(PAIR_COLUMNS)] for each in rebalance.findings]
        pairs = [each for each in findings if instrument in (None, *each[:2])]
        if instrument not in (None, *rebalance.instruments) and not pairs:
            raise NotFoundError(
                f"{quoted(str(instrument))} is no bond or swap of {self._index.id} on {iso(Day(period))}"
            )
        shown = {each[1] for each in pairs} | ({instrument} if instrument else set(rebalance.instruments))
        needed = [
            (
                swap,
                math.fsum(float(each[-1] or 0) for each in findings if each[1] == swap),
                int(whole),
                weight,
            )
            for swap, whole, weight in zip(
                rebalance.instruments, rebalance.quantities, self._weights(month), strict=True
            )
        ]
        sections = [
            formula,
            Section(
                "Hedge return: the sum of weight x (price - start_price)",
                (
                    "instrument",
                    "weight",
                    "start_price",
                    "start_seq",
                    "price",
                    "price_date",
                    "price_seq",
                    "return",
                ),
                [each for each in swaps if each[0] in shown],
            ),
            Section(
                "Steps 3 and 4: contracts are the bonds' sum, rounded; weight = contracts x "
                "contract_notional / market_value",
                ("instrument", "unrounded", "contracts", "weight"),
                [each for each in needed if each[0] in shown],
            ),
        ]
        if instrument in (None, *rebalance.instruments):
            title = "Steps 1 and 2, as recorded: each bond and the swaps around its duration"
            sections.append(Section(title, PAIR_COLUMNS, pairs, _PAIR_FORMULAS))
        return sections

    def constituents(self, day: Day) -> Section:
        month = self._months.after_close(day)
        if month >= len(self._market_values):
            raise NotFoundError(
                f"{quoted(self._index.id)} has no weights for {iso(day)}: {'; '.join(self.notes)}"
            )
        rebalance, rules = self._months.rebalances[month], self._hedges[month].rules
        ie01s = market.quotes(self._inputs, rebalance.instruments, IE01, day, day)
        rows: list[tuple[Figure, ...]] = []
        for swap, weight, count in zip(
            rebalance.instruments, self._weights(month), rebalance.quantities, strict=True
        ):
            price, dated = self._prices[swap].latest(day)
            ie01 = ie01s[swap].latest(day)[0]
            rows.append(
                (swap, weight, int(count), rules.swaps.get(swap), price, ie01, market.day_or_none(dated))
            )
        note = f"the quantities are contracts. `constituents {rules.underlying}` lists the bonds"
        columns = ("instrument", "weight", "quantity", "term", PRICE, IE01, "price_date")
        return Section("Constituents", columns, rows, [note])

    def _calculate(self) -> list[str]:
        months, inputs, base = self._months, self._inputs, Day(self._index.base_period.code)
        days, long_marks, notes = self._follow_underlyings()
        if not len(days):
            return notes
        starts = months.starts[: len(self._market_values)]
        swaps = sorted({swap for each in months.rebalances for swap in each.instruments})
        self._prices = market.quotes(inputs, swaps, PRICE, base, months.last_day)

        levels, is_priced, is_carried, bad_prices = self._chained(days, starts)
        calendar = inputs.versions(self._hedges[len(starts) - 1].rules.underlying)[0].calendar
        # The base day counts as priced. A state's day may not be, and names the last that was.
        dated = np.append(self._saved.working["last_priced"] if self._saved else days[0], days[1:])
        self._priced_days = dated[is_priced]
        has_own_inputs = market.has_own_inputs(dated, is_priced, inputs.calendar(calendar))
        unpriced = f"no swap that it holds has a price after {iso(self._priced_days[-1])}"
        last, cause = min(
            (Day(int(days[has_own_inputs][-1])), unpriced), *bad_prices, (Day(int(days[-1])), "")
        )
        if cause or last == months.next_due:
            note = f"levels end on {iso(last)}: {cause or months.not_recorded}"
            notes = [Stop(note) if not cause or (last, cause) in bad_prices else note]
        kept = days <= last
        self.periods, self.has_own_inputs = days[kept], has_own_inputs[kept]
        marks = {"carried": (is_carried | long_marks[0])[kept], "backtest": long_marks[1][kept]}
        self.tracks = {"": Track(levels[kept], marks)}
        return notes

    def _follow_underlyings(self) -> tuple[Ints, Mask, list[str]]:
        """Value each month's bonds, for as long as its underlying has levels.

        Return those days, two rows that mark the underlying's levels as carried and as a backtest, and notes.
        """
        months, notes = self._months, []
        days: list[Ints] = [np.zeros(0, np.int64)]
        marks: list[Mask] = [np.zeros((2, 0), np.bool_)]
        for month, (start, until) in enumerate(pairwise([*months.starts.tolist(), months.last_day])):
            if start > months.last_day:
                break
            name = self._hedges[month].rules.underlying
            try:
                bonds, long = self._bonds(name, start), self._inputs.calculation(name)
                notes = [f"{name}: {note}" for note in long.notes]
                if start not in long.periods:
                    notes.insert(
                        0, f"{name} has no level for {'' if month else 'the base day, '}{iso(start)}"
                    )
                    break
                is_rebalanced = start < bonds.months.next_due
                if is_rebalanced:
                    self._market_values.append(self._market_value(month, bonds))
            except InvalidInputError as cause:
                notes = [Stop(f"levels end on {iso(start)}: {cause}" if month else cause)]
                break
            until = min(until, months.last_day) if is_rebalanced else start
            rows = slice(*long.periods.searchsorted([start + 1 if month else start, until + 1]))
            is_backtest = np.array([each.is_backtest for each in bonds.months.rebalances])
            days.append(long.periods[rows])
            marks.append(
                np.stack(
                    [long.tracks[""].marks["carried"][rows], is_backtest[bonds.months.month_of(days[-1])]]
                )
            )
            if not is_rebalanced or until not in long.periods:
                break
        return np.concatenate(days), np.concatenate(marks, axis=1), notes

    def _bonds(self, underlying: str, since: Day) -> BondCalculation:
        """Return a calculation that values the underlying's members, whichever version chose them."""
        if underlying not in self._bond_calculations:
            first = underlying_versions(underlying, since, self._inputs)[0]
            long = self._inputs.calculation(underlying)
            saved = None
            if isinstance(long, Continued):
                saved, long = long.saved, long if long.saved.chain else long.later
            self._bond_calculations[underlying] = (
                long
                if isinstance(long, BondCalculation)
                else BondCalculation(first, self._inputs, saved=saved)
            )
        return self._bond_calculations[underlying]

    def _market_value(self, month: int, underlying: BondCalculation) -> float:
        """Return the value of the bonds that were hedged, even if the underlying was since redone."""
        hedge, rebalance = self._hedges[month], self._months.rebalances[month]
        members = underlying.months.rebalances[underlying.months.after_close(rebalance.effective)]
        versions = self._inputs.versions(hedge.rules.underlying)
        version = ruling(versions, Day(rebalance.effective + 1))
        is_as_hedged = hedge.bonds == dict(zip(members.instruments, members.quantities, strict=True))
        # The valuation is in the first version's currency.
        if is_as_hedged and version.rules.currency == versions[0].rules.currency:
            return underlying.valuation.market_value(rebalance.effective)
        counted = evolve(rebalance, instruments=hedge.bonds, quantities=hedge.bonds.values())
        held = holdings([counted], rebalance.effective, self._inputs.calendar(version.calendar), self._inputs)
        if unpriced := [each.bond.id for each in held if not each.dated[0]]:
            raise InvalidInputError(f"{unpriced[0]} has no clean price. Import one, or redo the rebalance")
        return sum(each.notional * (each.clean[0] + float(each.position.accrued[0])) / PAR for each in held)

    def _underlying_levels(self, month: int, days: Ints) -> Floats:
        """Return the levels of a month's underlying on these days."""
        long = self._inputs.calculation(self._hedges[month].rules.underlying)
        return long.tracks[""].levels[long.periods.searchsorted(days)]

    def _chained(self, days: Ints, starts: Ints) -> tuple[Floats, Mask, Mask, list[tuple[Day, str]]]:
        """Return the levels, the priced days, the carried days, and the day before each bad price."""
        levels, bad_prices = np.full(len(days), self._index.base_level), []
        is_priced, is_carried = days == days[0], np.zeros(len(days), np.bool_)
        for month, (start, until) in enumerate(pairwise([*starts.tolist(), int(days[-1])])):
            top, end = np.searchsorted(days, [start, until + 1])
            held, gain = self._held(month), np.zeros(end - top)
            is_priced[top:end] |= not held
            for swap, weight in held.items():
                prices, dated = self._prices[swap].on(days[top:end])
                for at in np.flatnonzero(~(np.abs(prices) <= _LARGEST_PRICE))[:1]:
                    day, before = Day(int(days[top + at])), Day(int(days[top + max(at - 1, 0)]))
                    bad_prices.append((before, _bad_price(swap, day, prices[at])))
                gain += weight * (prices - prices[0])
                is_priced[top:end] |= dated == days[top:end]
                is_carried[top + 1 : end] |= (dated < days[top:end])[1:]
            long = self._underlying_levels(month, days[top:end])
            levels[top + 1 : end] = levels[top] * (long / long[0] + gain)[1:]
        return levels, is_priced, is_carried, bad_prices

    def _held(self, month: int) -> dict[str, float]:
        weights = zip(self._months.rebalances[month].instruments, self._weights(month).tolist(), strict=True)
        return {swap: weight for swap, weight in weights if weight}

    def _weights(self, month: int) -> Floats:
        contracts, value = np.array(self._months.rebalances[month].quantities), self._market_values[month]
        return np.asarray(
            contracts * (self._hedges[month].rules.contract_notional / value if value > 0 else 0.0)
        )

    def _price_changes(self, month: int, day: Day) -> Iterator[tuple[Figure, ...]]:
        rebalance, held = self._months.rebalances[month], self._held(month)
        quoted_on = {
            swap: [self._prices[swap].latest(on) for on in (rebalance.effective, day)] for swap in held
        }
        seqs = market.price_seqs(self._inputs, PRICE, [(s, on) for s in held for _, on in quoted_on[s]])
        for swap, weight in held.items():
            (before, then), (price, now) = quoted_on[swap]
            origin = market.day_or_none(now), seqs.get((swap, now))
            gain = float(weight * (price - before))
            yield swap, weight, before, seqs.get((swap, then)), price, *origin, gain


def _bad_price(swap: str, day: Day, price: float) -> str:
    if np.isnan(price):
        return f"{swap} has no price on {iso(day)}. Import one"
    return f"{swap} on {iso(day)}: the price {price:g} is not plausible per unit of notional. Correct it"
