"""Decides when a publication records its calculation's state, and what the state holds."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.rebalances import MembersListed
from indexledger.domain.indices.states import CalculationStateRecorded, CannotResumeError, SavedCalculation
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.log.events import PricesPublished, RecordsStated
from indexledger.domain.methods.equity.securities import NAMING
from indexledger.domain.publication.levels import LevelsImported, LevelsPublished
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.chaining import versions_through
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import rows_in
from indexledger.projections.indices.starting_state import calculations_to_json
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.comparison import LevelComparison, reviews_since_state
from indexledger.projections.publication.publications import calculation_versions
from indexledger.projections.publication.resumption import sources_of, starting_state
from indexledger.projections.publication.sources import Sources, indices_behind, last_day_read

# The fewest periods from the base to the first state, and from one state to the next.
FEWEST_FROM_BASE, FEWEST_BETWEEN = 20, 10
# A state stays this many periods behind the last level, since most corrections are of the last few.
_PERIODS_BEHIND = 2
# Some methods can be saved only at a rebalance. This many days reach back over a quarter.
_MOST_TRIED = 70
# The most that states may add to the bytes of the prices and levels between them.
_LARGEST_SHARE = 0.45
# Events with renames and the like are listed up to this many. Older ones are then found by instrument.
_MOST_NAMING_EVENTS = 256


def state_to_record(
    inputs: Inputs, index: str, comparison: LevelComparison
) -> CalculationStateRecorded | None:
    """Return the state to record with a publication, or None if none is due or can be resumed from.

    `comparison` must include the levels that are being published.
    """
    periods, calculated = inputs.calculation(index).periods, comparison.calculated
    unpublished = calculated.period[rows_in(comparison.history.standing().facts, calculated) < 0]
    in_error = [
        *(each.period for each in comparison.affected),
        *(min(each.opened.periods) for each in comparison.overtaken),
    ]
    if not len(periods):
        return None
    end = int(np.searchsorted(periods, unpublished.min(initial=periods[-1] + 1))) - _PERIODS_BEHIND
    end = min(end, int(np.searchsorted(periods, min(in_error, default=periods[-1]))))
    start = max(FEWEST_BETWEEN if inputs.state else FEWEST_FROM_BASE, end - _MOST_TRIED)
    prefix = inputs.knowledge.prefix
    if start >= end or not _is_affordable(prefix, index):
        return None
    imported = max((e.header.period_to or 0 for e in prefix.select(LevelsImported, {index})), default=0)
    for period in periods[start:end][::-1].tolist():
        if (state := state_at(inputs, index, period)) and (period > imported or not comparison.unchecked):
            state = evolve(state, unchecked=comparison.unchecked)
            return state if _resumes_exactly(inputs, state) else None
    return None


def state_at(inputs: Inputs, index: str, period: PeriodCode) -> CalculationStateRecorded | None:
    """Return the state of an index that `inputs` has calculated, or None if it has none at that period."""
    names, knowledge, start = indices_behind(inputs, index), inputs.unjudged, inputs.state
    last_day = Day(Period(period).last_day.toordinal())
    saved = {name: each for name in names if (each := _saved(inputs, name, period))}
    if len(saved) < len(names) or last_day_read(inputs, index, last_day) > last_day:
        return None
    sources, sources_seq = Sources.of(inputs, index).to_json(), 0
    if start and sources == sources_of(knowledge.prefix, start.event):
        sources, sources_seq = "", start.event.sources_seq or start.seq
    reviews = reviews_since_state(inputs, index).values()
    later_reviews = [each.seq - 1 for each in reviews if max(each.opened.periods) >= period]
    naming_seqs, naming_after_seq = _naming_seqs(inputs)
    return CalculationStateRecorded(
        knowledge.as_of,
        index,
        period,
        read_seq=knowledge.prefix.seq,
        resumed_seq=start.seq if start else 0,
        calculation_versions=calculation_versions(inputs, index),
        calculations=calculations_to_json(saved),
        sources=sources,
        sources_seq=sources_seq,
        pending_seqs=tuple(sorted(set(_pending_seqs(inputs, set(names), period)))),
        naming_seqs=naming_seqs,
        naming_after_seq=naming_after_seq,
        reviews_after_seq=min(later_reviews, default=knowledge.prefix.seq),
        unchecked=0,
    )


def _saved(inputs: Inputs, index: str, period: PeriodCode) -> SavedCalculation | None:
    calculation = inputs.calculation(index)
    if period not in calculation.periods or not (saved := calculation.saved_at(period)):
        return None
    versions = tuple(each.version for each in versions_through(inputs.versions(index), period))
    if (saved.chain.version if saved.chain else versions[0]) != versions[-1]:
        return None
    return evolve(saved, versions=versions, links=int(calculation.links_before(np.array([period]))[0]))


def _pending_seqs(inputs: Inputs, indices: set[str], period: PeriodCode) -> Iterator[int]:
    """Yield the seqs of the events that hold a record about a later day, which a resumption reads again."""
    knowledge, last_day = inputs.unjudged, Period(period).last_day
    kinds: dict[type[RecordsStated[Any]], set[str] | None] = {
        CorporateActionsAnnounced: None,
        MembersListed: indices,
    }
    for kind, ids in kinds.items():
        if inputs.state:
            records = inputs.state.later_records(knowledge, kind, ids)
        else:
            events = knowledge.prefix.events(kind, ids, knowledge.as_of)
            records = ((record, entry.seq) for entry, event in events for record in event.records)
        for record, seq in records:
            is_wanted = record.known_at <= knowledge.as_of and (ids is None or not ids.isdisjoint(record.ids))
            if is_wanted and (day := record.period_day) and day > last_day:
                yield seq


def _naming_seqs(inputs: Inputs) -> tuple[tuple[int, ...], int]:
    """Return the events in which any name changes hands, and the seq after which that list is complete."""
    prefix, before = inputs.knowledge.prefix, inputs.state.event if inputs.state else None
    seqs = [*before.naming_seqs] if before else []
    for entry in prefix.select(CorporateActionsAnnounced, after_seq=before.read_seq if before else 0):
        if any(
            each.action in NAMING for each in cast(CorporateActionsAnnounced, prefix.event_of(entry)).records
        ):
            seqs.append(entry.seq)
    left_out = [before.naming_after_seq if before else 0, *seqs[:-_MOST_NAMING_EVENTS]]
    return tuple(seqs[-_MOST_NAMING_EVENTS:]), left_out[-1]


def _is_affordable(prefix: Prefix, index: str) -> bool:
    """Return whether the bytes recorded since the index's last state pay for another of its size."""
    if not (last := next(prefix.newest_first(CalculationStateRecorded, {index}), None)):
        return True
    levels = sum(each.size for each in prefix.select(LevelsPublished, {index}, after_seq=last.seq))
    prices = sum(each.size for each in prefix.select(PricesPublished, after_seq=last.seq))
    return last.size <= _LARGEST_SHARE * (levels + prices / len(prefix.ids_in(IndexDefined)))


def _resumes_exactly(inputs: Inputs, state: CalculationStateRecorded) -> bool:
    """Return whether going on from the state gives the bits, marks and notes that the inputs gave."""
    prefix = inputs.knowledge.prefix
    resumed = Inputs(inputs.unjudged, state=starting_state(prefix, prefix.seq + 1, state))
    try:
        return is_same_from(resumed.calculation(state.index), inputs.calculation(state.index))
    except (CannotResumeError, InvalidInputError, NotFoundError):
        return False


def is_same_from(resumed: Calculation, whole: Calculation) -> bool:
    """Return whether a resumed calculation is exactly the end of a longer one."""
    start = int(np.searchsorted(whole.periods, resumed.periods[0]))
    if not np.array_equal(resumed.periods, whole.periods[start:]) or list(resumed.notes) != list(whole.notes):
        return False
    none = np.zeros(len(whole.periods), np.bool_)
    return resumed.tracks.keys() == whole.tracks.keys() and all(
        np.array_equal(own.levels, other.levels[start:], equal_nan=True)
        and all(
            np.array_equal(own.marks.get(mark, none[start:])[1:], other.marks.get(mark, none)[start + 1 :])
            for mark in {*own.marks, *other.marks}
        )
        for own, other in ((resumed.tracks[name], whole.tracks[name]) for name in whole.tracks)
    )
