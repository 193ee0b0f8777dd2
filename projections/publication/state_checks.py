"""Checks every recorded state of an index against the log as it then stood, starting from the base."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.states import CalculationStateRecorded, CannotResumeError
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import last_days
from indexledger.projections.indices.starting_state import calculations_from_json
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.comparison import compare
from indexledger.projections.publication.publications import are_current, published_history
from indexledger.projections.publication.resumption import sources_of, starting_state
from indexledger.projections.publication.sources import Sources
from indexledger.projections.publication.state_recording import state_at
from indexledger.projections.publication.state_validity import first_changed_day
from indexledger.projections.publication.timeline import Replay, Timeline, knowledge_as_read


class WrongState(NamedTuple):
    """A recorded state that the log does not give."""

    seq: int
    id: str
    period: PeriodCode
    cause: str


def wrong_states(knowledge: Knowledge, index: str) -> Iterator[WrongState]:
    """Yield the index's states that are wrong. Those of other calculation versions are never used or checked.

    Each state's levels are compared with a calculation from the base. The rest of it is worked out again from
    the state before it, which has been checked in turn, so that the work is linear.
    """
    prefix = knowledge.prefix
    entries = prefix.select(CalculationStateRecorded, {index}, knowledge.as_of)
    moments = [
        (entry.seq, state.read_seq, state.known_at, state.period)
        for entry in entries
        if are_current((state := _state(prefix, entry.seq)).calculation_versions)
    ]
    if not moments:
        return
    seqs, read_seqs, instants, periods = np.array(moments).T
    timeline = Timeline(prefix, *map(np.maximum.accumulate, (read_seqs, instants, last_days(periods))))
    for first, last, inputs in Replay(index, timeline).runs():
        for seq in seqs[first : last + 1].tolist():
            state = _state(prefix, seq)
            then = knowledge_as_read(prefix, state.read_seq, state.known_at)
            if not (_has_the_levels(state, inputs) or _has_the_levels(state, Inputs(then))):
                yield WrongState(
                    seq, index, state.period, "its levels are not those calculated from the base"
                )
            elif cause := _why_not_derived(prefix, seq, state, then):
                yield WrongState(seq, index, state.period, cause)


def _state(prefix: Prefix, seq: int) -> CalculationStateRecorded:
    state = prefix.event_of(prefix.entry(seq))
    if not isinstance(state, CalculationStateRecorded):
        raise NotFoundError(f"seq {seq} is no calculation state")
    return state


def _has_the_levels(state: CalculationStateRecorded, inputs: Inputs) -> bool:
    saved, calculation = (
        calculations_from_json(state.calculations)[state.index],
        inputs.calculation(state.index),
    )
    factors: Mapping[str, float] = saved.chain.factors if saved.chain else {}
    levels = {variant: level * factors.get(variant, 1.0) for variant, level in saved.levels.items()}
    return state.period in calculation.periods and calculation.levels_at(state.period) == levels


def _why_not_derived(
    prefix: Prefix, seq: int, state: CalculationStateRecorded, then: Knowledge
) -> str | None:
    start = None
    try:
        if state.resumed_seq:
            before = _state(then.prefix, state.resumed_seq)
            changed = first_changed_day(before, Sources.from_json(sources_of(prefix, before)), then)
            is_usable = before.index == state.index and are_current(before.calculation_versions)
            if not is_usable or changed <= Period(before.period).last_day.toordinal():
                return f"it goes on from the state at seq {state.resumed_seq}, which did not hold"
            start = starting_state(prefix, state.resumed_seq, before)
        inputs = Inputs(then, state=start)
        inputs.calculation(state.index)
        derived = state_at(inputs, state.index, state.period)
    except (CannotResumeError, InvalidInputError, NotFoundError) as cause:
        return f"it can't be worked out again: {cause}"
    if not derived or evolve(derived, unchecked=state.unchecked) != state:
        return "its holdings, sources or pending events are not those that its inputs give"
    published = knowledge_as_read(prefix, seq, state.known_at)
    history = published_history(published, state.index, start.period if start else PeriodCode(0))
    if any(each.period <= state.period for each in compare(inputs, state.index, history).affected):
        return "it passes over published levels that were in error"
    return None
