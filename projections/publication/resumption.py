"""Starts a calculation from the latest recorded state that still holds, or else from the base."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import cast

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.states import CalculationStateRecorded, CannotResumeError
from indexledger.domain.publication.levels import IndexRebased, LevelsStated
from indexledger.domain.publication.reviews import OPEN, ReviewAct
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.starting_state import StartingState, calculations_from_json
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.unseen import unseen_at, voided_after
from indexledger.projections.publication.changes import EARLIEST_DAY, LATEST_DAY
from indexledger.projections.publication.comparison import compare, reviews_since_state
from indexledger.projections.publication.publications import are_current
from indexledger.projections.publication.sources import Sources
from indexledger.projections.publication.state_validity import first_changed_day

# What stops a method from resuming at one state mostly stops it at the earlier ones too.
_MOST_REFUSALS = 3
_may_resume = ContextVar("may_resume", default=True)


@contextmanager
def from_the_base() -> Iterator[None]:
    """Make every calculation in the block ignore recorded states, so that it takes none on trust."""
    token = _may_resume.set(False)
    try:
        yield
    finally:
        _may_resume.reset(token)


def resumed_inputs(knowledge: Knowledge, index: str, since: PeriodCode | None = None) -> Inputs:
    """Return inputs that give the index's levels from the period `since` on, or at least its last level.

    Their `state` is the one that they go on from, or None if they start from the base. With a state, they
    serve for this index alone, and say nothing of the periods up to the state's own.
    """
    return _latest(knowledge, index, since, lambda _: None)


def settled_inputs(knowledge: Knowledge, index: str) -> Inputs:
    """Return inputs that go on from a state before which there is nothing to publish or to review."""
    return _latest(knowledge, index, None, _first_unsettled)


def starting_state(prefix: Prefix, seq: int, event: CalculationStateRecorded) -> StartingState:
    """Return a state as the start of a calculation, without asking whether it holds."""
    reads = Sources.from_json(sources_of(prefix, event)).as_reads()
    return StartingState(seq, event, calculations_from_json(event.calculations), reads)


def sources_of(prefix: Prefix, event: CalculationStateRecorded) -> str:
    """Return a state's sources as JSON, from the earlier state that holds them if need be."""
    if not event.sources_seq:
        return event.sources
    return cast(CalculationStateRecorded, prefix.event_of(prefix.entry(event.sources_seq))).sources


def _latest(
    knowledge: Knowledge,
    index: str,
    since: PeriodCode | None,
    first_unfit: Callable[[Inputs], PeriodCode | None],
) -> Inputs:
    prefix, refusals = knowledge.prefix, 0
    # No state is of use unless its period ends before this day.
    limit = LATEST_DAY if since is None else Period(since).first_day.toordinal()
    # Facts that are laid over the knowledge are in no event, so nothing shows what they change.
    if not _may_resume.get() or type(knowledge) is not Knowledge:
        return Inputs(knowledge)
    for entry in prefix.newest_first(CalculationStateRecorded, {index}, knowledge.as_of):
        if limit <= EARLIEST_DAY:
            break
        last_day = Period(entry.header.period_to or 0).last_day.toordinal()
        if last_day >= limit:
            continue
        event = cast(CalculationStateRecorded, prefix.event_of(entry))
        if refusals == _MOST_REFUSALS or not are_current(event.calculation_versions):
            break
        changed = first_changed_day(event, Sources.from_json(sources_of(prefix, event)), knowledge)
        if changed <= last_day:
            limit = changed
            continue
        inputs = Inputs(knowledge, state=starting_state(prefix, entry.seq, event))
        try:
            inputs.calculation(index)
        except (CannotResumeError, InvalidInputError, NotFoundError):
            refusals += 1
            continue
        if (unfit := first_unfit(inputs)) is None:
            return inputs
        limit = min(last_day, Period(unfit).first_day.toordinal())
    return Inputs(knowledge)


def _first_unsettled(inputs: Inputs) -> PeriodCode | None:
    """Return a period up to the state's whose published level or review has changed since, or None."""
    assert inputs.state is not None
    prefix, state, index = inputs.knowledge.prefix, inputs.state, inputs.state.event.index
    since, first = (state.seq, state.event.known_at, {index}), inputs.versions(index)[0].base_period.code
    voided = [entry for entry in voided_after(prefix, LevelsStated, state.seq) if entry.touches({index})]
    if unseen_at(prefix, IndexRebased, *since):
        return first
    periods = [
        entry.header.period_from or first for entry in (*unseen_at(prefix, LevelsStated, *since), *voided)
    ]
    reviews = reviews_since_state(inputs, index)
    for entry in unseen_at(prefix, ReviewAct, *since):
        review = reviews.get(cast(ReviewAct, prefix.event_of(entry)).review)
        periods.append(min(review.opened.periods) if review else state.period)
    # If its later figures no longer hold, a review stops covering its earlier ones too.
    if any(each.state == OPEN and min(each.opened.periods) <= state.period for each in reviews.values()):
        periods += [min(each.opened.periods) for each in compare(inputs, index).overtaken]
    return min((period for period in periods if period <= state.period), default=None)
