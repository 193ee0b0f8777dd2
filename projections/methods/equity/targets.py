"""An equity index's changes of members, each weighted by the rules that were in force on its day."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY, iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import DueRebalance, Rebalance
from indexledger.domain.methods.equity.levels import Target
from indexledger.domain.methods.equity.reweighting import REWEIGHTING
from indexledger.domain.methods.equity.rules import EquityRules
from indexledger.domain.methods.equity.schedule import reconstitutions
from indexledger.domain.methods.equity.weights import capped
from indexledger.domain.values.arrays import Floats, Mask
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import DEEPEST_DEPENDENCY, Inputs
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.attributes import in_currency
from indexledger.projections.methods.equity.universe import Described

_FROM_THE_START = Day(0)
_DAYS_A_CLOSURE_MOVES = 7


def targets_of(
    index: Index[EquityRules], inputs: Inputs, *, lists_only: bool = False, depth: int = 0
) -> list[Target]:
    """Return each change of members in order, up to the first rebalance that is due and not recorded.

    A version with `effective` takes over the holdings as they stand, so the changes before that day come from
    the previous version. `lists_only` leaves out the reweightings.
    """
    since = Day(index.effective.code if index.effective else 0)
    earlier = [
        version
        for version in (inputs.versions(index.id) if since else ())
        if version.effective is None or version.effective.code < since
    ]
    standing: list[Target] = []
    if not earlier or earlier[-1].method != index.method or since < earlier[-1].base_period.code:
        since = _FROM_THE_START
    else:
        before = targets_of(earlier[-1], inputs, lists_only=lists_only, depth=depth)
        standing = [target for target in before if target.effective < since]
    lists = _lists(index, inputs, since, depth=depth)
    return [*standing, *(lists if lists_only else _with_reweightings(index, inputs, since, lists))]


def targets_since_state(index: Index[EquityRules], inputs: Inputs, day: Day) -> list[Target]:
    """Return the changes of members after the day of the state that `inputs` go on from."""
    since = Day(day + 1)
    return _with_reweightings(index, inputs, since, _lists(index, inputs, since, since_state=True))


def coming_lists(index: Index[EquityRules], inputs: Inputs, day: Day) -> list[Target]:
    """Return the lists that take effect after a day, each with only the stocks that the index would take."""
    coming = [
        each
        for each in targets_of(index, inputs, lists_only=True)
        if each.effective > day and not each.obstacle
    ]
    if not coming:
        return []
    ids, announced = shares.related(inputs, {name for each in coming for name in each.instruments})
    securities = shares.securities_between(inputs, ids, [a for a, _ in announced], FIRST_DAY, LAST_DAY)
    described = Described(securities, inputs.instruments(set(ids)))
    return [filtered(each, described) for each in coming]


def lineage(index: Index[EquityRules], inputs: Inputs) -> list[str]:
    """Return the versions of the indices that any version of this one takes lists from, directly or not."""
    named = (getattr(version.rules, "members_of", None) for version in (index, *inputs.versions(index.id)))
    parents, found = list(dict.fromkeys(filter(None, named))), []
    for parent in parents:
        for version in inputs.versions(parent):
            found.append(f"{parent} {version.version}")
            if (further := getattr(version.rules, "members_of", None)) and further not in parents:
                parents.append(further)
    return found


def reweightings(index: Index[EquityRules], inputs: Inputs, lists: list[Target]) -> Iterator[DueRebalance]:
    """Yield the reweightings that an index's schedule calls for, except on a day that has a list."""
    if not index.rules.reweight:
        return
    # A recorded one stands, even if a closure announced later would have moved its day.
    recorded = {
        iso(each.effective)[:7]: each.effective for each, _ in _recorded(index, inputs, reweighting=True)
    }
    listed, base = {target.effective for target in lists}, Day(index.base_period.code)
    after = Day(base - 1) if index.effective == index.base_period else base
    for due in index.rules.reweight.dues(inputs.calendar(index.calendar), after):
        day = due.effective
        if abs((moved := recorded.get(iso(day)[:7], day)) - day) < _DAYS_A_CLOSURE_MOVES:
            day = moved
        if day not in listed:
            yield DueRebalance(day, day, day, due.reason)


def _lists(
    index: Index[EquityRules], inputs: Inputs, since: Day, *, since_state: bool = False, depth: int = 0
) -> list[Target]:
    rules = index.rules
    if rules.selection:
        return _selections(index, inputs, since)
    if depth > DEEPEST_DEPENDENCY:
        raise InvalidInputError(f"{index.id} takes its members from itself, through other indices")
    if rules.members_of and (versions := inputs.versions(rules.members_of)):
        if (parent := versions[-1]).method != index.method:
            cause = f"{parent.id} has the method {parent.method}, so it has no lists of shares to take"
            return [Target(since, since, since, rules, obstacle=cause)]
        lists = targets_of(parent, inputs, lists_only=True, depth=depth + 1)
    else:
        # A state keeps track of its own index's lists alone.
        listed = inputs.memberships(
            rules.members_of or index.id, since_state=since_state and not rules.members_of
        )
        lists = [
            Target(
                m.effective, m.determined, m.effective, rules, m.instruments, np.array(m.weights, float), seq
            )
            for m, seq in listed
        ]
    own = (rules.filters,) if rules.filters.attributes else ()
    return [
        evolve(each, rules=rules, filters=(*each.filters, *own), is_weighted=False)
        for each in lists
        if each.effective >= since or each.obstacle
    ]


def _selections(index: Index[EquityRules], inputs: Inputs, since: Day) -> list[Target]:
    recorded = _recorded(index, inputs, reweighting=False)
    targets = [_target_of(index, *pair) for pair in recorded if pair[0].effective >= since]
    # A rebalance stands, even if a closure announced later would have moved its day.
    months = {iso(rebalance.effective)[:7] for rebalance, _ in recorded}
    for due in reconstitutions(inputs.calendar(index.calendar), Day(index.base_period.code)):
        if due.effective >= since and iso(due.effective)[:7] not in months:
            return _ending_at(index, targets, due)
    return targets


def _with_reweightings(
    index: Index[EquityRules], inputs: Inputs, since: Day, lists: list[Target]
) -> list[Target]:
    if not index.rules.reweight:
        return lists
    recorded = {each.effective: (each, seq) for each, seq in _recorded(index, inputs, reweighting=True)}
    by_day = {day: _target_of(index, *pair) for day, pair in recorded.items() if day >= since}
    by_day |= {target.effective: target for target in lists}
    targets = [by_day[day] for day in sorted(by_day)]
    for due in reweightings(index, inputs, lists):
        if due.effective >= since and due.effective not in recorded:
            return _ending_at(index, targets, due)
    return targets


def _recorded(index: Index[EquityRules], inputs: Inputs, *, reweighting: bool) -> list[tuple[Rebalance, int]]:
    return [pair for pair in inputs.rebalances(index.id) if (pair[0].reason == REWEIGHTING) == reweighting]


def _target_of(index: Index[EquityRules], recorded: Rebalance, seq: int) -> Target:
    # A rebalance names each stock as on its determination day.
    days = recorded.effective, recorded.determined, recorded.determined
    return Target(
        *days,
        index.rules,
        recorded.instruments,
        np.array(recorded.weights),
        seq,
        is_weighted=True,
        is_backtest=recorded.is_backtest,
    )


def _ending_at(index: Index[EquityRules], targets: list[Target], due: DueRebalance) -> list[Target]:
    cause = f"the rebalance of {iso(due.effective)} is due and not recorded. Run `rebalance {index.id}`"
    missing = Target(due.effective, due.determined, due.determined, index.rules, obstacle=cause)
    return [*(target for target in targets if target.effective < due.effective), missing]


def weighted(target: Target, inputs: Inputs, described: Described) -> Target:
    """Return the target with its final members and weights, or with an obstacle."""
    if target.is_weighted or not (target := filtered(target, described)).instruments:
        return target
    try:
        return evolve(target, weights=weights_of(target, inputs, described))
    except InvalidInputError as cause:
        return evolve(target, obstacle=f"the members of {iso(target.effective)} (seq {target.seq}): {cause}")


def filtered(target: Target, described: Described) -> Target:
    """Return the target with only the members that its filters let in."""
    if not target.filters:
        return target
    columns, lacking = described.columns(target.instruments, target.named_on), []
    is_in = np.ones(len(columns), np.bool_)
    for filters in target.filters:
        for name in filters.attributes:
            history = described.attribute(name)
            at = history.on(columns, target.determined)
            if (at < 0).any():
                # A stock that joins is often first described from the day on which it does.
                at = np.where(at < 0, history.on(columns, target.effective), at)
            if name in filters.include:
                lacking += [
                    (target.instruments[each], name) for each in np.flatnonzero(is_in & (at < 0)).tolist()
                ]
            is_in &= np.array([filters.admits(name, text) for text in (*history.texts, None)])[at]
    return evolve(only(target, is_in), unclassified=lacking)


def only(target: Target, is_kept: Mask) -> Target:
    """Return the target with some of its members."""
    weights = target.weights[is_kept] if len(target.weights) else target.weights
    return evolve(target, instruments=tuple(compress(target.instruments, is_kept.tolist())), weights=weights)


def weights_of(target: Target, inputs: Inputs, described: Described) -> Floats:
    """Return the members' capped weights, which sum to 1, as of the determination day.

    Weights by market value need the market, so the run works those out, and they are equal here.
    """
    rules, day, stocks = target.rules, target.determined, target.instruments
    if rules.weighting == "market-cap":
        return capped(np.ones(len(stocks)), None)
    sizes = target.weights if len(target.weights) and rules.weighting == "given" else np.ones(len(stocks))
    if rules.weighting == "free-float":
        held = described.columns(stocks, target.named_on)
        sizes = shares.latest_held(inputs, described.securities, held.tolist(), "free_float_cap", day)[0]
        if not (sizes > 0).all():
            stock = stocks[int(np.argmin(sizes > 0))]
            raise InvalidInputError(f"{stock} has no free_float_cap above zero on or before {iso(day)}")
        if rules.currency:
            members = list(zip(stocks, described.texts("currency", held, day), strict=True))
            sizes = in_currency(inputs, rules.currency, sizes[None], np.array([day]), members)[0]
    return capped(sizes, rules.cap)
