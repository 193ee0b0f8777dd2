"""A bond index's levels, and their working."""

from datetime import date
from itertools import product

import numpy as np

from indexledger.domain.errors import NotFoundError, quoted
from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.calendars import LAST_DAY, iso
from indexledger.domain.indices.currencies import RETURN_SPLIT_COLUMNS, RETURN_SPLIT_TITLE, return_split
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.performance import one_way_turnover
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.indices.stops import Stop, prefixed_note
from indexledger.domain.methods.bonds.prices import CLEAN
from indexledger.domain.methods.bonds.selection import BondRules, short_list
from indexledger.domain.values.arrays import Mask
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.exchange_rates import exchange_rates, rates_section
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.holdings import (
    ANALYTICS,
    Holding,
    analytics_cells,
    bond_working,
    holdings,
)
from indexledger.projections.methods.bonds.months import Months
from indexledger.projections.methods.bonds.valuation import Valuation

_PRICE_PARTS = ("clean", "accrued", "coming_coupon")


class BondCalculation(Calculation):
    """The total return levels of a bond index."""

    def __init__(
        self,
        index: Index[BondRules],
        inputs: Inputs,
        earlier: "tuple[BondCalculation, Day] | None" = None,
        saved: SavedCalculation | None = None,
    ) -> None:
        """Calculate the levels. `earlier` is a calculation, and the day from which its inputs differ.

        With `saved`, the levels start at its month end.
        """
        self._index, self._inputs = index, inputs
        self._calendar, self.months = inputs.calendar(index.calendar), Months(index, inputs)
        self.periods, self.tracks = np.zeros(0, np.int64), {"": Track(np.zeros(0))}
        if not self.months.has_begun:
            self.notes = [self.months.why_not_begun]
            return
        first = self.months.starting_on(Day(saved.period)) if saved else 0
        kept = earlier and earlier[0]._unchanged(earlier[1], self.months)
        self.valuation = valuation = Valuation(
            self.months, self._calendar, inputs, index.rules.currency, kept, first
        )
        self._is_priced = is_priced = self._priced(saved)
        has_own_inputs = market.has_own_inputs(valuation.days, is_priced, self._calendar)
        last, cause = self._end(is_priced, has_own_inputs)
        if saved and (valuation.bad_input or last <= saved.period):
            raise CannotResumeError("the levels end at the state")
        rows = slice(valuation.top, int(np.searchsorted(valuation.days, last, side="right")))
        self.periods, self.has_own_inputs = valuation.days[rows], has_own_inputs[rows]
        levels = valuation.levels(saved.levels[""] if saved else index.base_level)[: len(self.periods)]
        self.tracks = {"": Track(levels, {"carried": valuation.is_carried[rows]})}
        self.notes = [prefixed_note(f"levels end on {iso(self.periods[-1])}", cause)] if cause else []
        if empty := [iso(each.effective) for each in self.months.rebalances if not each.instruments]:
            self.notes.append(f"it is empty, and keeps its level, for the month after {short_list(empty)}")

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        """Save only at a month end, after which the holdings and the cash start afresh."""
        if period not in self.months.starts or self.valuation.bad_input:
            return None
        days = self.valuation.days
        last_priced = int(days[self._is_priced & (days <= period)][-1])
        return SavedCalculation(period, self.levels_at(period), {"last_priced": last_priced})

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        day, month = Day(period), int(self.months.month_of(np.array([period]))[0])
        rebalances, levels = self.months.rebalances[: month + 1], self.tracks[""].levels
        start, row = rebalances[-1].effective, int(np.searchsorted(self.periods, period))
        held = holdings(rebalances, day, self._calendar, self._inputs, currency=self._index.rules.currency)
        opening = self.valuation.opening_value[month]
        formula = Section.of_figures(
            "Formula: level = start_level x value / start_value"
            if opening
            else "An empty index keeps its level",
            {
                "start": date.fromordinal(start),
                "start_level": levels[np.searchsorted(self.periods, start)],
                "start_value": opening,
                "bonds": sum(each.market_value for each in held),
                "cash": sum(each.value - each.market_value for each in held),
                "value": self.valuation.value[self.valuation.top + row] if row else opening,
                "level": levels[row],
                "members": len(held),
                "rebalance_seq": self.months.seqs[month],
            },
        )
        if instrument is None:
            return [formula, *self._members(held, start, day)]
        if not (chosen := [each for each in held if each.bond.id == instrument]):
            raise NotFoundError(f"{quoted(instrument)} is not a member of {self._index.id} on {iso(day)}")
        details = bond_working(
            chosen[0].bond, chosen[0].joined, start, day, self._inputs.instruments({instrument})
        )
        return [formula, *self._members(chosen, start, day), *details]

    def constituents(self, day: Day) -> Section:
        rebalances = self.months.rebalances[: self.months.after_close(day) + 1]
        known_on = LAST_DAY if rebalances[-1].is_backtest else day
        held = holdings(
            rebalances,
            day,
            self._calendar,
            self._inputs,
            known_on=known_on,
            currency=self._index.rules.currency,
        )
        opening, value = sum(each.opening_value for each in held), sum(each.value for each in held)
        notes = [f"weights and quantities are those of {iso(rebalances[-1].effective)}"]
        rows: list[tuple[Figure, ...]] = []
        for each in held:
            if not each.outstanding:
                notes.append(f"{each.bond.id} has since been repaid, and is held as cash")
                continue
            weights = each.opening_value / opening, each.quantity
            figures = analytics_cells(each.bond, day, each.clean[1], each.dated[1], notes)
            current = each.bond.life(day), each.outstanding, each.market_value / value
            rows.append((each.bond.id, *weights, *figures, *current))
        columns = ("instrument", "weight", "quantity", *ANALYTICS, "life", "outstanding", "current_weight")
        return Section("Constituents", columns, rows, notes)

    def turnover(self, day: Day) -> float | None:
        month = self.months.after_close(day) if day in self.months.starts[1:] else 0
        if not month:
            return None
        old, new = (
            holdings(
                self.months.rebalances[:count],
                day,
                self._calendar,
                self._inputs,
                currency=self._index.rules.currency,
            )
            for count in (month, month + 1)
        )
        before, after = {h.bond.id: h.market_value for h in old}, {h.bond.id: h.opening_value for h in new}
        cash, names = sum(each.value - each.market_value for each in old), sorted({*before, *after})
        return one_way_turnover(
            np.array([cash, *(before.get(name, 0) for name in names)]),
            np.array([0, *(after.get(name, 0) for name in names)]),
        )

    def _members(self, held: list[Holding], start: Day, day: Day) -> list[Section]:
        dated = [(each.bond.id, on) for each in held for on in each.dated]
        seqs = market.price_seqs(self._inputs, CLEAN, dated)

        def price(each: Holding, at: int) -> tuple[Figure, ...]:
            if not each.position.outstanding[at]:
                return (None,) * (len(_PRICE_PARTS) + 2)
            origin = market.day_or_none(each.dated[at]), seqs.get((each.bond.id, each.dated[at]))
            return *origin, each.clean[at], each.position.accrued[at], each.position.coming_coupon[at]

        columns = ("instrument", "notional", "price_date", "price_seq", *_PRICE_PARTS)
        opening = Section(
            f"On {iso(start)}: start_value = notional x (clean + accrued + coming_coupon) / 100",
            (*columns, "start_value"),
            [(each.bond.id, each.quantity, *price(each, 0), each.opening_value) for each in held],
        )
        carried = [each.bond.id for each in held if each.outstanding and each.dated[1] < day]
        closing = Section(
            f"On {iso(day)}: value = notional x (outstanding x (clean + accrued + coming_coupon) + coupons + "
            "redemptions) / 100",
            (*columns, "outstanding", "coupons", "redemptions", "value"),
            [
                (h.bond.id, h.quantity, *price(h, 1), h.outstanding, h.coupons, h.redemptions, h.value)
                for h in held
            ],
            [f"the price is carried for {short_list(carried)}"] if carried else [],
        )
        return [opening, closing, *self._conversion(held, start, day)] if held else []

    def _conversion(self, held: list[Holding], start: Day, day: Day) -> list[Section]:
        if not (target := self._index.rules.currency):
            return []
        rows = [
            return_split(each.bond.id, each.currency, each.value / each.opening_value, *each.rates)
            for each in held
        ]
        codes = {each.currency for each in held if each.currency}
        rates = exchange_rates(self._inputs, codes, target, start, day)
        note = f"since {iso(start)}. Each start_value and value above is in {target}, after these rates"
        return [
            Section(RETURN_SPLIT_TITLE, RETURN_SPLIT_COLUMNS, rows, [note]),
            *rates_section(self._inputs, rates, product(codes, (start, day))),
        ]

    def _priced(self, saved: SavedCalculation | None) -> Mask:
        days, is_priced = self.valuation.days, self.valuation.is_priced.copy()
        is_priced[days.searchsorted(saved.working["last_priced"]) if saved else 0] = True
        later = slice(self.valuation.top + 1, None)
        if len(in_cash := days[later][~self.valuation.has_members[later]]):
            # With no member to price, the other bonds show how far the prices reach.
            others = market.priced_days(self._inputs, Day(int(in_cash[0])), Day(int(in_cash[-1])))
            is_priced |= np.isin(days, np.intersect1d(in_cash, others))
        return is_priced

    def _end(self, is_priced: Mask, has_own_inputs: Mask) -> tuple[Day, str | None]:
        """Return the last day that has a level, and the reason if the levels end early."""
        valuation, days = self.valuation, self.valuation.days
        last = Day(int(days[has_own_inputs][-1]))
        if valuation.bad_input:
            return min(last, valuation.last_good_day), Stop(valuation.bad_input)
        if last < days[-1]:
            return last, f"no member has a price after {iso(days[is_priced][-1])}"
        return last, self.months.not_recorded if last == self.months.next_due else None

    def _unchanged(self, since: Day, months: Months) -> tuple[Valuation, int] | None:
        """Return the valuation and how many of its months ended, without fault, before `since`."""
        if not len(self.periods) or self.valuation.bad_input:
            return None
        last = min(since - 1, int(self.periods[-1]), months.last_day)
        pairs = zip(self.months.rebalances, months.rebalances, strict=False)
        same = [old.holds_the_same_as(new) and new.effective <= last for old, new in pairs]
        count = [*same, False].index(False) - 1
        return (self.valuation, count) if count > 0 else None
