"""An on-the-run index's levels, and their working: section 4.5 of the MarketVector guide."""

from datetime import date

import numpy as np
from attrs import frozen

from indexledger.domain.errors import NotFoundError, quoted
from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.calendars import LAST_DAY, iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.indices.stops import Stop, prefixed_note
from indexledger.domain.methods.bonds.bond import BadBondError, Bond
from indexledger.domain.methods.bonds.on_the_run import OnTheRunRules
from indexledger.domain.methods.bonds.prices import CLEAN, Quotes, check_prices
from indexledger.domain.methods.bonds.selection import short_list
from indexledger.domain.methods.bonds.terms import FACTORS
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.holdings import (
    ANALYTICS,
    analytics_cells,
    bond_working,
    joining_days,
)
from indexledger.projections.methods.bonds.months import check_held, not_recorded
from indexledger.projections.methods.bonds.rolls import Rolls

TOTAL = "total"
_TREASURY_TERMS = {"frequency": "2"}


@frozen(eq=False)
class _Member:
    """One member's prices and factors on each day from a rebalance until the next."""

    bond: Bond
    clean: Floats
    dated: Ints
    fx: Floats
    inflation_ratio: Floats
    sinking_factor: Floats
    is_carried: Mask
    target: float

    @property
    def price(self) -> Floats:
        return self.clean * self.fx * self.inflation_ratio

    @property
    def holding(self) -> Floats:
        """The quantity held: the weight over the price at the rebalance, less what has sunk since."""
        return np.asarray(self.target / self.price[0] * self.sinking_factor / self.sinking_factor[0])

    def income(self, joined: Day, days: Ints) -> tuple[Floats, Floats]:
        """Return the accrued interest with any coming coupon, and the coupon paid since the day before."""
        position = self.bond.position(joined, days)
        paid = np.diff(position.coupons, prepend=position.coupons[0])
        return position.accrued + position.coming_coupon, paid


class OnTheRunCalculation(Calculation):
    """The price return levels of an on-the-run index, and its total return if it has one."""

    def __init__(
        self, index: Index[OnTheRunRules], inputs: Inputs, saved: SavedCalculation | None = None
    ) -> None:
        """Calculate the levels. With `saved`, they start at its roll."""
        self._index, self._inputs, self._base = index, inputs, Day(index.base_period.code)
        self._rolls = rolls = Rolls(index, inputs, saved)
        self._next_due = rolls.unrecorded[0].day if rolls.unrecorded else Day(LAST_DAY + 1)
        if not rolls.recorded or rolls.recorded[0][0].effective != self._base:
            self._next_due = self._base
        self._rebalances = [each for each, _ in rolls.recorded if each.effective < self._next_due]
        self._starts = np.array([each.effective for each in self._rebalances], np.int64)
        variants = ("", TOTAL) if index.rules.total_return else ("",)
        self.periods, self.tracks = np.zeros(0, np.int64), dict.fromkeys(variants, Track(np.zeros(0)))
        if not self._rebalances:
            self.notes = [not_recorded(index.id, self._base)]
            return
        if saved and saved.period not in self._starts:
            raise CannotResumeError("the state's roll is not recorded")
        # The position of the rebalance that the levels start from, and each variant's level there.
        self._first = int(np.searchsorted(self._starts, saved.period)) if saved else 0
        self._first_levels = saved.levels if saved else dict.fromkeys(variants, index.base_level)
        if saved:
            self._refuse_replaced_factors(Day(saved.period))
        members = sorted({name for each in self._rebalances[self._first :] for name in each.instruments})
        self._factors = {field: self._factor(members, field) for field in FACTORS}
        self._bonds = {
            name: Bond(name, rolls.instruments, (), rolls.calendar, _TREASURY_TERMS) for name in members
        }
        self._calculate()

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        """Save only at a roll, after which the holdings start afresh."""
        working, levels = self._rolls.working_at(Day(period)), self.levels_at(period)
        return (
            SavedCalculation(period, levels, working) if working and len(levels) == len(self.tracks) else None
        )

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        row, levels = int(np.searchsorted(self.periods, period)), self.tracks[variant].levels
        at = max(int(np.searchsorted(self._starts, period)) - 1, 0)
        rebalance, before = self._rebalances[at], int(self.periods[max(row - 1, 0)])
        if instrument not in (None, *rebalance.instruments):
            raise NotFoundError(
                f"{quoted(str(instrument))} is not a member of {self._index.id} on {iso(Day(period))}"
            )
        days = np.array([rebalance.effective, before, period])
        members, joined = self._members(at, days), joining_days(self._rebalances[: at + 1])
        weights, returns = self._returns(members, days, joined if variant else None)
        formula = Section.of_figures(
            "Formula: level = previous_level x (1 + the sum of weight x return)",
            {
                "previous_day": date.fromordinal(before),
                "previous_level": levels[max(row - 1, 0)],
                "weighted_return": float((weights[:, 1] * returns[:, 1]).sum()),
                "level": levels[row],
                "rebalanced_on": date.fromordinal(rebalance.effective),
                "reason": rebalance.reason,
                "rebalance_seq": self._rolls.recorded[at][1],
            },
        )
        seqs = market.price_seqs(
            self._inputs, CLEAN, [(m.bond.id, Day(int(day))) for m in members for day in m.dated]
        )
        prices: list[tuple[Figure, ...]] = []
        parts: list[tuple[Figure, ...]] = []
        details: list[Section] = []
        for each, weight, change in zip(members, weights[:, 1], returns[:, 1], strict=True):
            if instrument not in (None, name := each.bond.id):
                continue
            income = each.income(joined[name], days) if variant else ()
            for step in (1, 2):
                dated = Day(int(each.dated[step]))
                factors = [getattr(each, field)[step] for field in FACTORS]
                paid = (income[0][step], income[1][step] * (step - 1)) if income else ()
                origin = date.fromordinal(dated), seqs.get((name, dated))
                prices.append(
                    (name, date.fromordinal(days[step]), each.clean[step], *origin, *paid, *factors)
                )
            parts.append((name, each.target, each.holding[1], weight, change, weight * change))
            if instrument and variant:
                details += bond_working(
                    each.bond, joined[name], Day(before), Day(period), self._rolls.instruments
                )
        price = "(clean + accrued)" if variant else "clean"
        gain = "(price + coupon)" if variant else "price"
        income_columns = ("accrued", "coupon") if variant else ()
        return [
            formula,
            Section(
                f"Members: weight is the share of holding x price the day before; return = {gain} / that "
                "price - 1",
                ("instrument", "rebalance_weight", "holding", "weight", "return", "weighted_return"),
                parts,
            ),
            Section(
                f"Prices: price = {price} x fx x inflation_ratio",
                ("instrument", "day", "clean", "price_date", "price_seq", *income_columns, *FACTORS),
                prices,
                [f"the price of {each.bond.id} is carried" for each in members if each.is_carried[2]],
            ),
            *details,
        ]

    def constituents(self, day: Day) -> Section:
        check_held(self._index.id, day, self._base, self._next_due)
        if not len(self.periods) or len(self._rolls.calendar.between(Day(int(self.periods[-1]) + 1), day)):
            raise NotFoundError(f"{quoted(self._index.id)} has no holdings for {iso(day)}: {self.notes[0]}")
        at = int(np.searchsorted(self._starts, day, side="right")) - 1
        members = self._members(at, np.array([self._starts[at], day]))
        values = [each.holding[1] * each.price[1] for each in members]
        level = self.tracks[""].levels[np.searchsorted(self.periods, day, side="right") - 1]
        notes = [f"rebalanced on {iso(self._rebalances[at].effective)}: {self._rebalances[at].reason}"]
        rows: list[tuple[Figure, ...]] = []
        for each, value in zip(members, values, strict=True):
            # Rounding error would show as 0.99989999 on the day of a roll.
            weight = each.target if day == self._starts[at] else value / sum(values)
            figures = analytics_cells(each.bond, day, each.clean[1], Day(int(each.dated[1])), notes)
            rows.append((each.bond.id, weight, level * weight / each.price[1], *figures))
        return Section("Constituents", ("instrument", "weight", "quantity", *ANALYTICS), rows, notes)

    def _calculate(self) -> None:
        days, priced, cause = self._days()
        price, bad = self._track(days, is_total=False)
        self.periods, self.tracks = days[: len(price.levels)], {"": price}
        self.has_own_inputs = np.isin(self.periods, priced)
        self.notes = notes = [prefixed_note("levels end", Stop(bad) if bad else cause)]
        if self._index.rules.total_return:
            total, bad = self._track(self.periods, is_total=True)
            lacking = np.full(len(self.periods) - len(total.levels), np.nan)
            self.tracks = {"": price, TOTAL: Track(np.append(total.levels, lacking), price.marks)}
            notes += [Stop(f"the total return ends: {bad}").only_for(TOTAL)] if bad else []
        if empty := [iso(each.effective) for each in self._rebalances if not each.instruments]:
            notes.append(f"{self._index.id} is empty, and keeps its level, after {short_list(empty)}")
        notes += self._rolls.notes(Day(int(days[-1])))

    def _track(self, days: Ints, *, is_total: bool) -> tuple[Track, BadBondError | None]:
        """Return the levels for the days before the first bad input, and that input's error."""
        growth, carried = np.ones(len(days)), np.zeros(len(days), np.bool_)
        growth[:1] = self._first_levels[TOTAL if is_total else ""]
        for at, (start, until) in enumerate(zip(self._starts, [*self._starts[1:], LAST_DAY], strict=True)):
            if at < self._first:
                continue
            top, end = np.searchsorted(days, [start, until + 1])
            if top == end:
                break
            joined = joining_days(self._rebalances[: at + 1]) if is_total else None
            try:
                members = self._members(at, days[top:end])
                weights, returns = self._returns(members, days[top:end], joined)
            except BadBondError as bad:
                track, earlier = self._track(days[days < max(bad.day, start)], is_total=is_total)
                return track, earlier or bad
            growth[top + 1 : end] += (weights[:, :-1] * returns).sum(axis=0)
            # The day of a later rebalance takes its mark from the members before it.
            skipped = 1 if at else 0
            for each in members:
                carried[top + skipped : end] |= each.is_carried[skipped:]
        return Track(np.cumprod(growth, dtype=np.float64), {"carried": carried}), None

    def _days(self) -> tuple[Ints, Ints, str]:
        """Return the calculation days, the days on which a member is priced, and why they end.

        The calculation days are the business days and the priced days.
        """
        starts = self._starts[self._first :]
        priced: list[Ints] = [starts[:1]]
        for each, until in zip(self._rebalances[self._first :], [*starts[1:], self._next_due], strict=True):
            for name in each.instruments or self._rolls.quotes:
                days = self._rolls.quotes[name].days
                days = days[(days >= each.effective) & (days <= until)]
                priced.append(days if each.instruments else days[self._rolls.calendar.is_open(days)])
        last = Day(int(np.concatenate(priced).max()))
        cause = f"no member has a price after {iso(last)}"
        if self._next_due <= LAST_DAY:
            last, cause = self._next_due, not_recorded(self._index.id, self._next_due)
        days = np.unique(
            np.concatenate([*priced, starts, self._rolls.calendar.between(Day(int(starts[0])), last)])
        )
        return days[days <= last], np.concatenate(priced), cause

    def _members(self, at: int, days: Ints) -> list[_Member]:
        rebalance, members = self._rebalances[at], []
        for name, target in zip(rebalance.instruments, rebalance.weights, strict=True):
            quotes = self._rolls.quotes[name]
            check_prices(name, quotes, Day(int(days[0])), Day(int(days[-1])), self._rolls.instruments)
            clean, dated = quotes.on(days)
            is_carried, factors = dated < days, []
            for field in FACTORS:
                stated, is_daily = self._factors[field][name]
                values, since = stated.on(days)
                if len(odd := np.flatnonzero(values <= 0)):
                    raise BadBondError(
                        name, Day(int(days[odd[0]])), f"its {field} of {values[odd[0]]:g} is not above zero"
                    )
                factors.append(np.where(since > 0, values, 1.0))
                is_carried |= (since > 0) & (since < days) & is_daily
            fx, inflation_ratio, sinking_factor = factors
            members.append(
                _Member(
                    self._bonds[name], clean, dated, fx, inflation_ratio, sinking_factor, is_carried, target
                )
            )
        return members

    def _factor(self, bonds: list[str], field: str) -> dict[str, tuple[Quotes, bool]]:
        """Return each bond's values of a factor, and whether one is due every day.

        They come from market data if there is any, and otherwise from the attribute.
        """
        found = {}
        first = self._rebalances[self._first].effective
        for name, quotes in market.quotes(self._inputs, bonds, field, first, LAST_DAY).items():
            found[name] = quotes, field != "sinking_factor"
            if not len(quotes.days) and (stated := self._rolls.instruments.versions(name, field)):
                days, values = zip(*((each.effective, float(each.text)) for each, _ in stated), strict=True)
                found[name] = Quotes(np.array(days), np.array(values)), False
        return found

    def _refuse_replaced_factors(self, day: Day) -> None:
        """Refuse a state if market data has since replaced the attributes that a factor came from."""
        members = sorted({name for each in self._rebalances[: self._first + 1] for name in each.instruments})
        for field in FACTORS:
            stated = [name for name in members if self._rolls.instruments.versions(name, field)]
            for name, quotes in market.quotes(self._inputs, stated, field, day, LAST_DAY).items():
                if len(quotes.days) and quotes.days[0] > day:
                    raise CannotResumeError(f"the {field} of {name} is first in market data after the state")

    @staticmethod
    def _returns(members: list[_Member], days: Ints, joined: dict[str, Day] | None) -> tuple[Floats, Floats]:
        """Return each member's closing weight on each day, and its return to the next day.

        It is the total return if `joined` is given.
        """
        values, returns = np.zeros((len(members), len(days))), np.zeros((len(members), len(days) - 1))
        for at, each in enumerate(members):
            accrued, paid = each.income(joined[each.bond.id], days) if joined else (0.0, 0.0)
            price, cash = ((part * each.fx * each.inflation_ratio) for part in (each.clean + accrued, paid))
            values[at], returns[at] = each.holding * price, (price + cash)[1:] / price[:-1] - 1
        return values / values.sum(axis=0), returns
