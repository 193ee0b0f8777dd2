"""An equity index's changes of members, each weighted by the rules that were in force on its day."""

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.index import Index
from indexledger.domain.methods.equity.levels import Target
from indexledger.domain.methods.equity.rules import EquityRules
from indexledger.domain.methods.equity.schedule import reconstitutions
from indexledger.domain.methods.equity.securities import Securities
from indexledger.domain.methods.equity.weights import capped
from indexledger.domain.values.arrays import Floats
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import shares


def targets_of(index: Index[EquityRules], inputs: Inputs) -> list[Target]:
    """Return each change of members in order, up to the first rebalance that is due and not recorded.

    A version with `effective` takes over the holdings as they stand, so the changes before that day come from
    the previous version.
    """
    since = Day(index.effective.code if index.effective else 0)
    earlier = [
        version
        for version in (inputs.versions(index.id) if since else ())
        if version.effective is None or version.effective.code < since
    ]
    if not earlier or earlier[-1].method != index.method or since < earlier[-1].base_period.code:
        return _own_targets(index, inputs, Day(0))
    standing = [target for target in targets_of(earlier[-1], inputs) if target.effective < since]
    return [*standing, *_own_targets(index, inputs, since)]


def targets_since_state(index: Index[EquityRules], inputs: Inputs, day: Day) -> list[Target]:
    """Return the changes of members after the day of the state that `inputs` go on from."""
    return _own_targets(index, inputs, Day(day + 1), since_state=True)


def _own_targets(
    index: Index[EquityRules], inputs: Inputs, since: Day, *, since_state: bool = False
) -> list[Target]:
    rules = index.rules
    if not rules.selection:
        return [
            Target(
                m.effective, m.determined, m.effective, rules, m.instruments, np.array(m.weights, float), seq
            )
            for m, seq in inputs.memberships(index.id, since_state=since_state)
            if m.effective >= since
        ]
    recorded = inputs.rebalances(index.id)
    # The screens name each stock as on the selection day.
    targets = [
        Target(r.effective, r.determined, r.determined, rules, r.instruments, np.array(r.weights), seq)
        for r, seq in recorded
        if r.effective >= since
    ]
    # A rebalance stands, even if a closure announced later would have moved its day.
    months = {iso(rebalance.effective)[:7] for rebalance, _ in recorded}
    for due in reconstitutions(inputs.calendar(index.calendar), Day(index.base_period.code)):
        if due.effective >= since and iso(due.effective)[:7] not in months:
            cause = (
                f"the rebalance of {iso(due.effective)} is due and not recorded. Run `rebalance {index.id}`"
            )
            missing = Target(due.effective, due.determined, due.determined, rules, obstacle=cause)
            return [*(target for target in targets if target.effective < due.effective), missing]
    return targets


def weighted(target: Target, inputs: Inputs, securities: Securities) -> Target:
    """Return the target with its final weights, or with an obstacle. A recorded rebalance is unchanged."""
    if target.rules.selection or not target.instruments:
        return target
    try:
        return evolve(target, weights=weights_of(target, inputs, securities))
    except InvalidInputError as cause:
        return evolve(target, obstacle=f"the members of {iso(target.effective)} (seq {target.seq}): {cause}")


def weights_of(target: Target, inputs: Inputs, securities: Securities) -> Floats:
    """Return the members' capped weights, which sum to 1, as of the determination day."""
    rules, day, stocks = target.rules, target.determined, target.instruments
    sizes = target.weights if len(target.weights) and rules.weighting == "given" else np.ones(len(stocks))
    if rules.weighting == "free-float":
        held = [securities.holder(stock, target.named_on) for stock in stocks]
        sizes = shares.latest_held(inputs, securities, held, "free_float_cap", day)[0]
        if not (sizes > 0).all():
            stock = stocks[int(np.argmin(sizes > 0))]
            raise InvalidInputError(f"{stock} has no free_float_cap above zero on or before {iso(day)}")
    return capped(sizes, rules.cap)
