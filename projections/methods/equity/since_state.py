"""Reads an equity index's shares from a recorded state on, and refuses wherever the past could matter."""

from collections.abc import Iterable, Iterator, Set
from typing import cast

import numpy as np

from indexledger.domain.indices.actions import LEAVING, CorporateAction, CorporateActionsAnnounced
from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY
from indexledger.domain.indices.states import CannotResumeError
from indexledger.domain.methods.equity.saved_holdings import SavedHoldings
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.traded import CLOSE_SUFFIX, Announced, Downloads
from indexledger.projections.methods.equity.universe import Described
from indexledger.projections.series.panel import Matrix


def shares_since(
    inputs: Inputs, saved: SavedHoldings, day: Day, instruments: Iterable[str]
) -> tuple[list[str], list[Announced], Matrix]:
    """Return the related names, their actions after the state's day, and their closes from that day on."""
    ids, actions = shares.related(inputs, instruments, since_state=True)
    series = [field_id(name, "close") for name in ids]
    if Downloads(inputs.knowledge.prefix, inputs.knowledge.as_of, set(series)).series:
        raise CannotResumeError("a later split changes a vendor's adjusted closes")
    _refuse_unknown_past(inputs, saved, day, set(ids).difference(saved.names))
    former = {name.removesuffix(CLOSE_SUFFIX) for name in _closes_read(inputs)}
    later = inputs.actions(former.union(ids), as_other=True, since_state=True)
    _refuse_backdated_names(inputs, [action for action, _ in later], set(ids))
    _refuse_new_holders(inputs, former.difference(ids), [action for action, _ in later], day)
    return ids, actions, inputs.matrix(series, (day, LAST_DAY))


def last_close_of_former_members(inputs: Inputs, after: Day) -> Day:
    """Return the last day with a close of any name that was read since the base, or else `after`."""
    return Day(
        int(inputs.matrix(_closes_read(inputs), (Day(after + 1), LAST_DAY)).periods.max(initial=after))
    )


def refuse_reassigned_attributes(described: Described, day: Day) -> None:
    """Refuse a state if a name's new holder takes over attributes that the state gave to its former one."""
    holder = described.securities.holder
    for name in sorted(described.unsettled_names(day)):
        if holder(name, LAST_DAY) != holder(name, day):
            raise CannotResumeError(f"attributes from before the state describe the new holder of {name}")


def _closes_read(inputs: Inputs) -> list[str]:
    assert inputs.state is not None
    return sorted(
        {name for ids, _ in inputs.state.reads.values for name in ids if name.endswith(CLOSE_SUFFIX)}
    )


def _refuse_new_holders(inputs: Inputs, former: Set[str], later: list[CorporateAction], day: Day) -> None:
    """Refuse a new holder of a former member's old name, if it has had attributes since the rename.

    The state does not cover the members of an earlier version, whose levels those attributes went into.
    """
    names = sorted(former)
    closes = inputs.matrix([field_id(name, "close") for name in names], (day, LAST_DAY))
    is_new = closes.has_value() & np.isnan(closes.values[closes.periods == day]).all(axis=0)
    taken = {action.other for action in later if action.action == "spin-off" and action.other in former}
    taken.update(names[at] for at in np.flatnonzero(is_new).tolist())
    for action in _actions_that_may_name(inputs, taken) if taken else ():
        if action.action == "rename" and action.instrument in taken:
            stated = inputs.instruments({action.instrument}).attributes()
            if any(action.ex_date <= each.effective <= day for each, _ in stated):
                raise CannotResumeError(f"earlier attributes describe the new holder of {action.instrument}")


def _refuse_unknown_past(inputs: Inputs, saved: SavedHoldings, day: Day, joining: Set[str]) -> None:
    """Refuse a joining name that changed hands before the state, which does not say who holds it."""
    changed_hands = {name for name, *_ in saved.history.tenures}
    for action in _actions_that_may_name(inputs, joining) if joining else ():
        is_naming = (
            action.action == "rename"
            or (action.action in LEAVING and action.instrument in joining)
            or (action.action == "spin-off" and action.other in changed_hands)
        )
        if is_naming and action.ex_date <= day:
            raise CannotResumeError(f"the state does not cover {action.action_id}")


def _actions_that_may_name(inputs: Inputs, names: Set[str]) -> Iterator[CorporateAction]:
    """Yield every version of these names' actions, from the events in which a name may change hands."""
    assert inputs.state is not None
    prefix, state, kind = inputs.knowledge.prefix, inputs.state.event, CorporateActionsAnnounced
    unlisted = prefix.select(kind, names) if state.naming_after_seq else []
    for entry in (
        *(each for each in unlisted if each.seq <= state.naming_after_seq),
        *(each for each in map(prefix.entry, state.naming_seqs) if each.touches(names)),
        *prefix.select(kind, names, after_seq=state.read_seq),
    ):
        for action in cast(CorporateActionsAnnounced, prefix.event_of(entry)).records:
            if action.instrument in names or action.other in names:
                yield action


def _refuse_backdated_names(inputs: Inputs, actions: list[CorporateAction], ids: Set[str]) -> None:
    """Refuse a rename or spin-off whose meaning depends on closes or on names from before the state."""
    leaving = {(action.instrument, action.ex_date) for action in actions if action.action in LEAVING}
    for action in actions:
        if action.action == "rename":
            # Earlier closes under the new name may turn out to be the renamed security's own.
            days = FIRST_DAY, Day(action.ex_date - 1)
            is_unclear = bool(
                (~np.isnan(inputs.matrix([field_id(action.other, "close")], days).values)).any()
            )
        else:
            is_child = action.action == "spin-off" and action.other in ids
            is_unclear = is_child and (
                action.instrument not in ids or (action.other, action.ex_date) in leaving
            )
        if is_unclear:
            raise CannotResumeError(f"{action.action_id} depends on the days before the state")
