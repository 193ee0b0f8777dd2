"""Works out the weights that an index records at a scheduled reweighting."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.indices.calendars import LAST_DAY, iso
from indexledger.domain.indices.rebalances import Composition
from indexledger.domain.methods.equity.levels import Run, Target
from indexledger.domain.methods.equity.weights import capped
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.runs import EquityIndex, run_of, universe_on
from indexledger.projections.methods.equity.targets import only, targets_of, weights_of
from indexledger.projections.methods.equity.universe import Described


def awaited_closes(index: EquityIndex, inputs: Inputs, day: Day) -> str | None:
    """Name what the reweighting of a day waits for, or return None if the closes have reached it."""
    screens = index.rules.selection
    listed = universe_on(inputs, screens.universe, day) if screens else _list_before(index, inputs, day)
    if listed is None:
        return "a list of members"
    series = [field_id(name, "close") for name in listed.instruments]
    if not series or len(inputs.matrix(series, (day, day)).periods):
        return None
    series = [field_id(name, "close") for name in shares.related(inputs, listed.instruments)[0]]
    return None if len(inputs.matrix(series, (day, LAST_DAY)).periods) else f"closes for {iso(day)}"


def reweighted(index: EquityIndex, inputs: Inputs, day: Day) -> Composition:
    """Return the members of the latest list that are still in the market, with their weights on a day."""
    if (listed := _list_before(index, inputs, day)) is None:
        raise InvalidInputError(f"no members are listed for {quoted(index.id)} by {iso(day)}")
    if listed.obstacle:
        raise InvalidInputError(listed.obstacle)
    # Only the run's market and its filtered list are used, so it need not get as far as the day.
    run, _ = run_of(index, inputs, [evolve(listed, rules=index.rules)], day, day)
    target, market, row = run.swaps[run.start][0], run.market, run.start
    described = Described(market.securities, inputs.instruments(set(market.securities.names)))
    columns = described.columns(target.instruments, target.named_on)
    is_kept = ~np.isin(columns, list(run.departed(row)))
    given = dict(zip(listed.instruments, listed.weights.tolist(), strict=False))
    sizes = np.array([given[name] for name in target.instruments if given])
    target = only(evolve(target, weights=sizes, determined=day), is_kept)
    if not target.instruments:
        return Composition(())
    is_by_value = index.rules.weighting == "market-cap"
    weights = (
        _by_value(run, columns[is_kept], index.rules.cap)
        if is_by_value
        else weights_of(target, inputs, described)
    )
    members: dict[str, float] = {}
    for column, weight in zip(columns[is_kept].tolist(), weights.tolist(), strict=True):
        name = market.name(column, row)
        members[name] = members.get(name, 0) + weight
    return Composition(sorted(members), [members[name] for name in sorted(members)])


def market_weights(index: EquityIndex, inputs: Inputs, stocks: Sequence[str], day: Day) -> Floats:
    """Return the capped weights by market value of the stocks that have these names on a day."""
    run, _ = run_of(index, inputs, [Target(day, day, day, index.rules, stocks)], day, day)
    columns = np.array([run.market.securities.holder(name, day) for name in stocks], np.int64)
    return _by_value(run, columns, index.rules.cap)


def _by_value(run: Run, columns: Ints, cap: float | None) -> Floats:
    return capped(run.float_values(run.start, columns), cap)


def _list_before(index: EquityIndex, inputs: Inputs, day: Day) -> Target | None:
    lists = targets_of(index, inputs, lists_only=True)
    return next((target for target in reversed(lists) if target.effective <= day), None)
