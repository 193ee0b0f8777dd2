"""Equity indices: members that are listed or selected, carried through corporate actions."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import takewhile

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, quoted
from indexledger.domain.indices.calculation import Calculation, NoLevels
from indexledger.domain.indices.calendars import LAST_DAY, iso
from indexledger.domain.indices.rebalances import Composition, DueRebalance
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.indices.stops import Stop
from indexledger.domain.methods.equity.calculation import EquityCalculation, holdings_section
from indexledger.domain.methods.equity.doubts import doubts_about_members
from indexledger.domain.methods.equity.levels import Run, Target
from indexledger.domain.methods.equity.reweighting import REWEIGHTING
from indexledger.domain.methods.equity.rules import VARIANTS, EquityRules
from indexledger.domain.methods.equity.saved_holdings import SavedHoldings
from indexledger.domain.methods.equity.schedule import reconstitutions
from indexledger.domain.methods.equity.selection import FINDING_COLUMNS, MemberSelection
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Section
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.chaining import Resumed
from indexledger.projections.indices.exchange_rates import rates_section
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity.currency_doubts import currency_doubts, filter_doubts
from indexledger.projections.methods.equity.own_calendars import unexplained_by_own_calendar
from indexledger.projections.methods.equity.reweighted import awaited_closes, market_weights, reweighted
from indexledger.projections.methods.equity.runs import EquityIndex, is_by_price, run_of, universe_on
from indexledger.projections.methods.equity.selection_facts import SelectionFacts
from indexledger.projections.methods.equity.targets import (
    lineage,
    reweightings,
    targets_of,
    targets_since_state,
    weights_of,
)
from indexledger.projections.methods.equity.traded import Announced
from indexledger.projections.methods.method import Method

# The last close before a selection day may be a long weekend earlier.
_STALE_DAYS = 4


class Equity(Method[EquityRules]):
    """The method for equity indices, with price, total and net return variants."""

    calculation_version = 2

    def read(self, keys: Keys, base_period: Period) -> EquityRules:
        return EquityRules.read(keys)

    def tickers(self, index: EquityIndex) -> Mapping[str, str]:
        return index.rules.tickers

    def built_on(self, index: EquityIndex) -> Iterable[str]:
        screens = index.rules.selection
        return (
            (screens.universe, screens.commodity, screens.breakeven)
            if screens
            else filter(None, [index.rules.members_of])
        )

    def data_cautions(self, index: EquityIndex, inputs: Inputs) -> Iterable[str]:
        rules, notes = index.rules, []
        if not rules.currency and any(
            getattr(each.rules, "currency", None) for each in inputs.versions(index.id)
        ):
            raise InvalidInputError(
                "it takes over holdings that were converted, so it needs a `currency` too"
            )
        if rules.members_of and not (
            inputs.versions(rules.members_of) or inputs.memberships(rules.members_of)
        ):
            notes.append(
                f"members_of names {quoted(rules.members_of)}, which is no index and has no lists yet"
            )
        if rules.members_of and inputs.memberships(index.id):
            notes.append(f"its own lists are not used, since it takes those of {rules.members_of}")
        return [*notes, *rules.filters.cautions(inputs.instruments())] if rules.filters.exclude else notes

    def calculate(self, index: EquityIndex, inputs: Inputs) -> Calculation:
        return _joined_stages(index, inputs, dict.fromkeys(VARIANTS.values(), index.base_level))

    def resume(
        self, index: EquityIndex, inputs: Inputs, earlier: Calculation, since: PeriodCode
    ) -> Calculation:
        """Recalculate from the last rebalance before `since`, because holdings start afresh at each."""
        days = [
            target.effective
            for target in targets_of(index, inputs)
            if target.effective < since and not target.obstacle
        ]
        at = int(np.searchsorted(earlier.periods, max(days, default=0)))
        if not days or not 0 < at < len(earlier.periods) or earlier.periods[at] != max(days):
            return self.calculate(index, inputs)
        levels = {variant: float(track.levels[at]) for variant, track in earlier.tracks.items()}
        later = _joined_stages(evolve(index, base_period=Period(max(days))), inputs, levels)
        return Resumed(earlier, at + 1, later) if len(later.periods) > 1 else self.calculate(index, inputs)

    def continue_from(self, index: EquityIndex, inputs: Inputs, saved: SavedCalculation) -> Calculation:
        held, day = SavedHoldings.of(saved.working), Day(saved.period)
        weighting = "price" if held.is_price_weighted else "given" if held.factors is None else "market-cap"
        rules = evolve(index.rules, weighting=weighting)
        in_force = Target(
            held.effective,
            held.determined,
            day,
            rules,
            held.names,
            seq=held.seq,
            is_weighted=True,
            is_backtest=held.is_backtest,
        )
        coming = targets_since_state(index, inputs, day)
        if held.lineage != lineage(index, inputs):
            raise CannotResumeError("an index whose lists it takes was redefined")
        if held.shares is None and any(each.rules.weighting == "market-cap" for each in coming):
            raise CannotResumeError("the state has no shares to weigh the coming members by")
        if any(each.determined < day or is_by_price(each) != held.is_price_weighted for each in coming):
            raise CannotResumeError("the coming members need the days before the state")
        run, actions = run_of(index, inputs, [in_force, *coming], day, None, held)
        if run.is_stopped:
            raise CannotResumeError("the input that is missing may be from before the state")
        return _calculation_of(index, run, inputs, saved.levels, actions)

    def schedule(self, index: EquityIndex, inputs: Inputs, through: Day) -> Iterable[DueRebalance]:
        dues: list[DueRebalance] = []
        if index.rules.selection:
            selections = reconstitutions(inputs.calendar(index.calendar), Day(index.base_period.code))
            dues += takewhile(lambda due: due.known_on <= through, selections)
        if index.rules.reweight:
            selected = {due.effective for due in dues}
            own = reweightings(index, inputs, targets_of(index, inputs, lists_only=True))
            dues += (
                due
                for due in takewhile(lambda due: due.known_on <= through, own)
                if due.effective not in selected
            )
        return sorted(dues, key=lambda due: due.effective)

    def awaited(self, index: EquityIndex, inputs: Inputs, due: DueRebalance) -> str | None:
        """Name the closes that a rebalance waits for, so that stale prices never select the members."""
        if due.reason == REWEIGHTING:
            return awaited_closes(index, inputs, due.effective)
        assert index.rules.selection is not None
        listed = universe_on(inputs, index.rules.selection.universe, due.determined)
        series = [field_id(name, "close") for name in listed.instruments] if listed else []
        if series and not len(
            inputs.matrix(series, (Day(due.determined - _STALE_DAYS), due.known_on)).periods
        ):
            return f"closes for the selection day, {iso(due.determined)}"
        return None

    def compose(self, index: EquityIndex, inputs: Inputs, due: DueRebalance) -> Composition:
        screens, day = index.rules.selection, due.determined
        if due.reason == REWEIGHTING:
            return reweighted(index, inputs, day)
        if screens is None:
            raise InvalidInputError("the index no longer has a selection table")
        if not (listed := universe_on(inputs, screens.universe, day)):
            raise InvalidInputError(
                f"the universe {quoted(screens.universe)} has no members listed by {iso(day)}"
            )
        calendar = inputs.calendar(index.calendar)
        facts = SelectionFacts(
            inputs, calendar, screens, listed.instruments, listed.effective, day, index.rules.currency
        )
        selection = MemberSelection(screens, facts.universe, _members_on(index, inputs, day), facts)
        lacking = [
            f"{counted(count, 'stock')} had no {name}" for name, count in sorted(selection.lacking.items())
        ]
        if lacking and not selection.selected:
            raise InvalidInputError(f"no stock passes the screens: {', '.join(lacking)}")
        stocks = selection.selected
        target = Target(due.effective, day, day, index.rules, stocks)
        weights = weights_of(target, inputs, facts.described) if stocks else np.zeros(0)
        if stocks and index.rules.weighting == "market-cap":
            weights = market_weights(index, inputs, stocks, day)
        few = (
            [f"only {counted(len(stocks), 'stock')} passed the screens"]
            if len(stocks) < screens.count
            else []
        )
        return Composition(
            stocks, weights, (), FINDING_COLUMNS, selection.findings, [*facts.notes, *lacking, *few]
        )

    def pro_forma(self, index: EquityIndex, inputs: Inputs, day: Day) -> Section:
        coming = [target for target in targets_of(index, inputs) if target.effective > day][:1]
        if not coming or coming[0].obstacle:
            raise NotFoundError(
                f"{quoted(index.id)} has no recorded rebalance still to come after {iso(day)}"
            )
        if coming[0].determined > day:
            raise NotFoundError(
                f"the next holdings are not set until the close of {iso(coming[0].determined)}"
            )
        run, _ = run_of(index, inputs, [evolve(coming[0], effective=day)], day, day)
        if (quantities := run.swaps[run.start][1]) is None:
            raise NotFoundError("; ".join(run.notes))
        note = f"pro forma: effective after the close of {iso(coming[0].effective)}"
        return holdings_section(run.market, quantities, run.start, [note])

    def doubts(self, index: EquityIndex, inputs: Inputs) -> Iterable[Doubt]:
        stages = _stages(index, inputs, dict.fromkeys(VARIANTS.values(), index.base_level))
        if not isinstance(calculation := stages[-1], EquityCalculation):
            return [Doubt(index.id, "", "no levels", calculation.notes[0])]
        run = calculation.run
        last = iso(run.market.day(max(run.last, run.start)))
        stopped = [Doubt(index.id, last, "levels end", run.notes[-1])] if run.is_stopped else []
        series = [field_id(name, "close") for name in run.market.securities.names]
        stated = inputs.matrix(series, (index.base_period.code, LAST_DAY))
        actions = [action for action, _ in inputs.actions(set(run.market.ids))]
        unexplained = partial(unexplained_by_own_calendar, inputs, run.market)
        return [
            *stopped,
            *doubts_about_members(run, stated.periods, stated.values, actions, index.calendar, unexplained),
            *currency_doubts(index.id, run, inputs),
            *filter_doubts(index.id, run),
        ]


def _joined_stages(index: EquityIndex, inputs: Inputs, first_levels: Mapping[str, float]) -> Calculation:
    calculation, *later = _stages(index, inputs, first_levels)
    for stage in later:
        calculation = Resumed(
            calculation, int(np.searchsorted(calculation.periods, stage.periods[0])) + 1, stage
        )
    return calculation


def _stages(index: EquityIndex, inputs: Inputs, first_levels: Mapping[str, float]) -> list[Calculation]:
    """Return one calculation, and another from each rebalance that starts or ends price weighting.

    Corporate actions work differently under price weighting, so one market can't serve both.
    """
    base, targets = Day(index.base_period.code), targets_of(index, inputs)
    in_force = sum(target.effective <= base for target in targets)
    stages = [_stage(index, inputs, targets, in_force, base, first_levels)]
    for at in range(max(in_force, 1), len(targets)):
        if is_by_price(targets[at]) != is_by_price(targets[at - 1]):
            earlier, day = stages[-1], inputs.calendar(index.calendar).on_or_before(targets[at].effective)
            if not len(rows := np.flatnonzero(earlier.periods == day)):
                break
            levels = {variant: float(track.levels[rows[0]]) for variant, track in earlier.tracks.items()}
            if not len((stage := _stage(index, inputs, targets, at + 1, day, levels)).periods):
                break
            stages.append(stage)
    return stages


def _stage(
    index: EquityIndex,
    inputs: Inputs,
    targets: Sequence[Target],
    in_force: int,
    base: Day,
    first_levels: Mapping[str, float],
) -> Calculation:
    """Calculate the levels from `base`, by which day `in_force` of the targets have taken effect."""
    if not in_force:
        cause = f"there are no levels: no members are listed for {quoted(index.id)} on or before {iso(base)}"
        return NoLevels(list(first_levels), Stop(f"{cause}. Import them in the members layout"))
    if obstacle := targets[in_force - 1].obstacle:
        return NoLevels(list(first_levels), Stop(f"there are no levels: {obstacle}"))
    run, actions = run_of(index, inputs, targets[in_force - 1 :], base, None)
    if not run.market.traded[run.start :].any() and not run.is_stopped and targets[in_force - 1].instruments:
        return NoLevels(list(first_levels), f"there are no levels: no member has a close from {iso(base)} on")
    return _calculation_of(index, run, inputs, first_levels, actions)


def _calculation_of(
    index: EquityIndex,
    run: Run,
    inputs: Inputs,
    first_levels: Mapping[str, float],
    actions: Sequence[Announced],
) -> Calculation:
    def close_origins(instruments: Sequence[str], day: Day) -> dict[str, int]:
        origins = inputs.origins([field_id(name, "close") for name in instruments], day)
        return {series.removesuffix(":close"): seq for series, seq in origins.items()}

    return EquityCalculation(
        run, first_levels, actions, close_origins, partial(rates_section, inputs), lineage(index, inputs)
    )


def _members_on(index: EquityIndex, inputs: Inputs, day: Day) -> set[str]:
    before = [
        target for target in targets_of(index, inputs) if target.effective <= day and not target.obstacle
    ][-1:]
    if not before:
        return set()
    run, _ = run_of(index, inputs, before, day, day)
    quantities = run.swaps[run.start][1]
    if quantities is None:
        return set(before[0].instruments)
    return {run.market.name(column, run.start) for column in np.flatnonzero(quantities).tolist()}


METHOD = Equity()
