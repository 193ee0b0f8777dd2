"""Equity indices: members that are listed or selected, carried through corporate actions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import takewhile

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError, NotFoundError, counted, quoted
from indexledger.domain.indices.calculation import Calculation, NoLevels
from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY, iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Composition, DueRebalance, Membership, Rebalance
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.indices.stops import Stop
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.methods.equity.calculation import EquityCalculation, holdings_section
from indexledger.domain.methods.equity.doubts import doubts_about_members
from indexledger.domain.methods.equity.levels import Run, Target
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.methods.equity.rules import VARIANTS, EquityRules
from indexledger.domain.methods.equity.saved_holdings import SavedHoldings
from indexledger.domain.methods.equity.schedule import reconstitutions
from indexledger.domain.methods.equity.securities import Securities
from indexledger.domain.methods.equity.selection import FINDING_COLUMNS, MemberSelection
from indexledger.domain.values.arrays import Floats
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Section
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.chaining import Resumed
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.selection_facts import SelectionFacts
from indexledger.projections.methods.equity.since_state import last_close_of_former_members, shares_since
from indexledger.projections.methods.equity.targets import (
    targets_of,
    targets_since_state,
    weighted,
    weights_of,
)
from indexledger.projections.methods.equity.traded import Announced
from indexledger.projections.methods.method import Method

EquityIndex = Index[EquityRules]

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
        return (screens.universe, screens.commodity, screens.breakeven) if screens else ()

    def calculate(self, index: EquityIndex, inputs: Inputs) -> Calculation:
        return _joined_stages(index, inputs, dict.fromkeys(VARIANTS.values(), index.base_level))

    def resume(
        self, index: EquityIndex, inputs: Inputs, earlier: Calculation, since: PeriodCode
    ) -> Calculation:
        """Recalculate from the last rebalance before `since`, because holdings start afresh at each."""
        days = [target.effective for target in targets_of(index, inputs) if target.effective < since]
        at = int(np.searchsorted(earlier.periods, max(days, default=0)))
        if not days or not 0 < at < len(earlier.periods) or earlier.periods[at] != max(days):
            return self.calculate(index, inputs)
        levels = {variant: float(track.levels[at]) for variant, track in earlier.tracks.items()}
        later = _joined_stages(evolve(index, base_period=Period(max(days))), inputs, levels)
        return Resumed(earlier, at + 1, later) if len(later.periods) > 1 else self.calculate(index, inputs)

    def continue_from(self, index: EquityIndex, inputs: Inputs, saved: SavedCalculation) -> Calculation:
        held, day = SavedHoldings.of(saved.working), Day(saved.period)
        rules = evolve(index.rules, weighting="price" if held.is_price_weighted else "given")
        in_force = Target(held.effective, held.determined, day, rules, held.names, seq=held.seq)
        coming = targets_since_state(index, inputs, day)
        if any(
            each.determined < day or _is_price_weighted(each) != held.is_price_weighted for each in coming
        ):
            raise CannotResumeError("the coming members need the days before the state")
        run, actions = _run(index, inputs, [in_force, *coming], day, None, held)
        if run.is_stopped:
            raise CannotResumeError("the input that is missing may be from before the state")
        return _calculation_of(run, inputs, saved.levels, actions)

    def schedule(self, index: EquityIndex, inputs: Inputs, through: Day) -> Iterable[DueRebalance]:
        if not index.rules.selection:
            return ()
        dues = reconstitutions(inputs.calendar(index.calendar), Day(index.base_period.code))
        return takewhile(lambda due: due.known_on <= through, dues)

    def awaited(self, index: EquityIndex, inputs: Inputs, due: DueRebalance) -> str | None:
        """Name the closes that a rebalance waits for, so that stale prices never select the members."""
        assert index.rules.selection is not None
        listed = _universe_on(inputs, index.rules.selection.universe, due.determined)
        series = [field_id(name, "close") for name in listed.instruments] if listed else []
        if series and not len(
            inputs.matrix(series, (Day(due.determined - _STALE_DAYS), due.known_on)).periods
        ):
            return f"closes for the selection day, {iso(due.determined)}"
        return None

    def compose(self, index: EquityIndex, inputs: Inputs, due: DueRebalance) -> Composition:
        screens, day = index.rules.selection, due.determined
        assert screens is not None
        if not (listed := _universe_on(inputs, screens.universe, day)):
            raise InvalidInputError(
                f"the universe {quoted(screens.universe)} has no members listed by {iso(day)}"
            )
        calendar = inputs.calendar(index.calendar)
        facts = SelectionFacts(inputs, calendar, screens, listed.instruments, listed.effective, day)
        selection = MemberSelection(screens, facts.universe, _members_on(index, inputs, day), facts)
        lacking = [
            f"{counted(count, 'stock')} had no {name}" for name, count in sorted(selection.lacking.items())
        ]
        if lacking and not selection.selected:
            raise InvalidInputError(f"no stock passes the screens: {', '.join(lacking)}")
        stocks = selection.selected
        target = Target(due.effective, day, day, index.rules, stocks)
        weights = weights_of(target, inputs, facts.securities) if stocks else np.zeros(0)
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
        run, _ = _run(index, inputs, [evolve(coming[0], effective=day)], day, day)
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
        return [*stopped, *doubts_about_members(run, stated.periods, stated.values, actions, index.calendar)]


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
        if _is_price_weighted(targets[at]) != _is_price_weighted(targets[at - 1]):
            earlier, day = stages[-1], inputs.calendar(index.calendar).on_or_before(targets[at].effective)
            if not len(rows := np.flatnonzero(earlier.periods == day)):
                break
            levels = {variant: float(track.levels[rows[0]]) for variant, track in earlier.tracks.items()}
            if not len((stage := _stage(index, inputs, targets, at + 1, day, levels)).periods):
                break
            stages.append(stage)
    return stages


def _is_price_weighted(target: Target) -> bool:
    return target.rules.weighting == "price"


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
    run, actions = _run(index, inputs, targets[in_force - 1 :], base, None)
    if not run.market.traded[run.start :].any() and not run.is_stopped and targets[in_force - 1].instruments:
        return NoLevels(list(first_levels), f"there are no levels: no member has a close from {iso(base)} on")
    return _calculation_of(run, inputs, first_levels, actions)


def _calculation_of(
    run: Run, inputs: Inputs, first_levels: Mapping[str, float], actions: Sequence[Announced]
) -> Calculation:
    def close_origins(instruments: Sequence[str], day: Day) -> dict[str, int]:
        origins = inputs.origins([field_id(name, "close") for name in instruments], day)
        return {series.removesuffix(":close"): seq for series, seq in origins.items()}

    return EquityCalculation(run, first_levels, actions, close_origins)


def _run(
    index: EquityIndex,
    inputs: Inputs,
    targets: Sequence[Target],
    start: Day,
    end: Day | None,
    saved: SavedHoldings | None = None,
) -> tuple[Run, list[Announced]]:
    """Carry the targets from `start` through `end`, or to the last close if `end` is None."""
    needed_by = {name: target.determined for target in reversed(targets) for name in target.instruments}
    if saved:
        ids, actions, matrix = shares_since(inputs, saved, start, needed_by)
    else:
        ids, actions = shares.related(inputs, needed_by)
        matrix = shares.closes(inputs, ids, needed_by, end or LAST_DAY)
    calendar, is_price_weighted = inputs.calendar(index.calendar), _is_price_weighted(targets[0])

    def through(last: Day) -> Run:
        # Closed days up to the next open one hold what the last close left.
        last = end or Day(calendar.on_or_after(min(Day(last + 1), LAST_DAY)) - 1)
        days = np.union1d(shares.days_covering(calendar, matrix, start, last), [start])
        market = shares.market_of(
            inputs, days, ids, matrix, actions, is_price_weighted=is_price_weighted, saved=saved
        )
        due = [
            target if saved and target is targets[0] else weighted(target, inputs, market.securities)
            for target in targets
            if target.effective <= last
        ]
        rates = _withholding(index, inputs, market)
        return Run(
            market,
            due,
            market.row_of(start),
            rates,
            _universe_test(index, inputs, market.securities),
            last,
            saved,
        )

    last_close = Day(int(matrix.periods.max(initial=start)))
    if saved:
        last_close = last_close_of_former_members(inputs, last_close)
    run = through(last_close)
    if run.is_stopped and not saved and any(action.action == "rename" for action, _ in actions):
        # A suspended member's last close may be older than those read, under a name that another has since.
        matrix = inputs.matrix(matrix.ids, (FIRST_DAY, end or LAST_DAY))
        run = through(last_close)
    # Members may leave after their last close, and an empty index goes on while the ledger has any prices.
    if end is None and not run.is_stopped and (horizon := _last_day_stated(inputs, last_close)) > last_close:
        leaves = any(
            last_close < a.ex_date <= horizon and a.action in ("delisting", "merger") for a, _ in actions
        )
        if leaves or not (run.spans[-1].after.any() if run.spans else targets[0].instruments):
            run = through(horizon)
    return run, actions


def _last_day_stated(inputs: Inputs, after: Day) -> Day:
    knowledge = inputs.knowledge
    entries = knowledge.prefix.select(ValuesStated, None, knowledge.as_of, (after, LAST_DAY))
    ends = (entry.header.period_to or 0 for entry in entries)
    return Day(
        min(max((day for day in ends if day <= LAST_DAY), default=0), inputs.last_known_day or LAST_DAY)
    )


def _withholding(index: EquityIndex, inputs: Inputs, market: EquityMarket) -> Floats:
    """Return the tax rate on each of the market's payments: the instrument's own, or else the index's."""
    paid, instruments = market.payments, inputs.instruments(set(market.ids))
    rates = np.full(len(paid.row), index.rules.withholding)
    securities = market.securities
    stated = {
        securities.described_by(name, version.effective)
        for name in instruments.ids
        for version, _ in instruments.versions(name, "withholding")
    }
    for column in stated:
        for version in shares.attribute_versions(instruments, securities, column, "withholding"):
            is_covered = (paid.column == column) & (market.days[paid.row] >= version.effective)
            rates[is_covered] = float(version.text)
    return rates


def _universe_on(inputs: Inputs, name: str, day: Day) -> Membership | Rebalance | None:
    """Return the universe's list of members that is in force on a day."""
    lists: Sequence[tuple[Membership | Rebalance, int]] = inputs.memberships(name) or inputs.rebalances(name)
    return next((listed for listed, _ in reversed(lists) if listed.effective <= day), None)


def _universe_test(
    index: EquityIndex, inputs: Inputs, securities: Securities
) -> Callable[[int, Day], bool] | None:
    if not (screens := index.rules.selection):
        return None

    def is_in_universe(security: int, day: Day) -> bool:
        listed = _universe_on(inputs, screens.universe, day)
        return listed is not None and any(
            tenure.name in listed.instruments
            and securities.described_by(tenure.name, listed.effective) == security
            for tenure in securities.tenures(security)
        )

    return is_in_universe


def _members_on(index: EquityIndex, inputs: Inputs, day: Day) -> set[str]:
    before = [
        target for target in targets_of(index, inputs) if target.effective <= day and not target.obstacle
    ][-1:]
    if not before:
        return set()
    run, _ = _run(index, inputs, before, day, day)
    quantities = run.swaps[run.start][1]
    if quantities is None:
        return set(before[0].instruments)
    return {run.market.name(column, run.start) for column in np.flatnonzero(quantities).tolist()}


METHOD = Equity()
