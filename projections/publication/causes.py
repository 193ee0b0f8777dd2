"""Finds why published levels differ from their recalculation, by reverting each changed fact in turn."""

from bisect import bisect_left
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.index import variant_id
from indexledger.domain.indices.states import CannotResumeError
from indexledger.domain.publication.levels import LevelsCalculated
from indexledger.domain.publication.reviews import SOFTWARE, Cause, Difference
from indexledger.domain.values.arrays import Floats, Ints, position_in, run_starts
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, Instant, PeriodCode
from indexledger.projections.indices.inputs import EarlierCalculations, Inputs
from indexledger.projections.indices.judged_knowledge import OverlaidValue, as_observations
from indexledger.projections.indices.levels import last_days, rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.changes import Changed, changes_between, reverted
from indexledger.projections.publication.publications import are_current, version_changes, worked_history
from indexledger.projections.publication.reproduction import unreproduced
from indexledger.projections.publication.resumption import resumed_inputs
from indexledger.projections.publication.sources import Sources, last_day_read
from indexledger.projections.publication.timeline import Timeline
from indexledger.projections.series.history import History

# The most recalculations for one review. Facts that could not be tested alone all count as causes.
MOST_TRIALS = 100
# A price that cancels out of a chain still moves the last few bits.
_NOISE = 1e-12


@frozen(eq=False)
class _Suspect:
    change: Changed
    # The affected levels that were published before it, by position.
    levels: Ints


def causes_of(inputs: Inputs, index: str, affected: Sequence[Difference]) -> list[Cause]:
    """Return the changed facts and software versions that explain the affected levels.

    `affected` must be in order of id and period, and `inputs` must have calculated the index.
    """
    knowledge = inputs.unjudged
    wanted = as_observations([OverlaidValue(each.id, each.period, None) for each in affected], Instant(0))
    standing = worked_history(knowledge, set(wanted.ids), wanted.period_range()).standing()
    published = standing[rows_in(standing.facts, wanted)]
    stating = set(published.seq.tolist())
    calculated = {
        entry.seq: event
        for entry, event in knowledge.prefix.events(LevelsCalculated, {index}, periods=wanted.period_range())
        if entry.seq in stating
    }
    read_seqs = np.array(
        [calculated[seq].read_seq if seq in calculated else 0 for seq in published.seq.tolist()]
    )
    suspects = _suspects(
        inputs, index, np.flatnonzero(read_seqs), read_seqs, published.facts.known_at, wanted.period
    )
    if len(imported := np.flatnonzero(read_seqs == 0)):
        # An imported level has no recorded inputs, so use what the ledger knew that day, or first knew.
        first = imported[np.argmin(wanted.period[imported])]
        since = _first_calculable(
            knowledge,
            index,
            PeriodCode(int(wanted.period[first])),
            Instant(int(published.facts.known_at[first])),
        )
        moments = np.full(len(affected), knowledge.prefix.seq), np.maximum(published.facts.known_at, since)
        suspects = _suspects(inputs, index, imported, *moments, wanted.period) | suspects
    ordered = sorted(suspects.values(), key=lambda each: each.change.order)
    causes = _test_suspects(inputs, index, affected, ordered) + _software_causes(
        knowledge, index, published, calculated
    )
    # Some facts, such as a base's name, can't be put back. A calculated level always has a cause.
    return causes or [evolve(each.change.cause, is_proved=False) for each in ordered if calculated]


def trial(inputs: Inputs, index: str, changes: Sequence[Changed]) -> Calculation | None:
    """Calculate the index with these changes reverted, or return None if that is impossible."""
    knowledge, since = reverted(inputs.unjudged, changes), min(each.first_day for each in changes)
    try:
        if not inputs.state:
            return Inputs(knowledge, earlier=EarlierCalculations(inputs.calculations, since)).calculation(
                index
            )
        if since > Period(inputs.state.period).last_day.toordinal():
            with suppress(CannotResumeError):
                return Inputs(knowledge, state=inputs.state).calculation(index)
        return Inputs(knowledge).calculation(index)
    except (InvalidInputError, NotFoundError):
        return None


def are_apart(one: Floats, other: Floats) -> bool:
    """Return whether two arrays of levels differ by more than floating-point noise."""
    return not np.allclose(one, other, rtol=_NOISE, atol=0, equal_nan=True)


def _first_calculable(knowledge: Knowledge, index: str, period: PeriodCode, since: Instant) -> Instant:
    """Return the first instant, from `since` on, at which the period has a level."""

    def has_level(instant: Instant) -> bool:
        inputs = Inputs(Knowledge(knowledge.prefix, instant))
        return bool(inputs.versions(index)) and period in inputs.calculation(index).periods

    if has_level(since):
        return since
    ends = {end for e in knowledge.prefix.entries for end in (e.header.known_from, e.header.known_to)}
    instants = [*sorted(end for end in ends if since < end < knowledge.as_of), knowledge.as_of]
    return instants[bisect_left(instants, True, hi=len(instants) - 1, key=has_level)]


def _suspects(
    inputs: Inputs, index: str, levels: Ints, seqs: Ints, instants: Ints, periods: Ints
) -> dict[tuple[str, ...], _Suspect]:
    """Return the facts that changed after any of these levels was published.

    Each fact is compared with what it was for the last level published before the change.
    """
    if not len(levels):
        return {}
    now = inputs.unjudged
    levels = levels[np.lexsort((instants[levels], seqs[levels]))]
    starts = np.flatnonzero(run_starts(seqs[levels], instants[levels]))
    ends = np.append(starts[1:], len(levels))
    reach = np.maximum.accumulate(last_days(periods[levels]))[ends - 1]
    reach = np.maximum(reach, last_day_read(inputs, index, Day(0)))
    timeline = Timeline(
        now.prefix,
        np.append(seqs[levels][starts], now.prefix.seq),
        np.append(np.maximum.accumulate(instants[levels][starts]), now.as_of),
        np.append(reach, reach[-1]),
    )
    # What was read then counts too: a member that has since been struck out, say.
    then = resumed_inputs(timeline.knowledge(len(starts) - 1), index)
    then.calculation(index)
    timeline.watch(Sources.of(inputs, index) | Sources.of(then, index))
    found: dict[tuple[str, ...], _Suspect] = {}
    for at in timeline.late_moments():
        days = timeline.late_days(at)
        for change in changes_between(timeline.knowledge(at - 1), now, timeline.sources, *days):
            # A fact that changed twice is reported from its first value.
            first = found[change.cause.fact].change if change.cause.fact in found else change
            found[change.cause.fact] = _Suspect(first, levels[: ends[at - 1]])
    return found


def _test_suspects(
    inputs: Inputs, index: str, affected: Sequence[Difference], suspects: list[_Suspect]
) -> list[Cause]:
    """Return the suspects that move a level, halving each group that does until single facts are left."""
    periods = np.array([each.period for each in affected])
    starts = [at for at, each in enumerate(affected) if not at or each.id != affected[at - 1].id]
    names = {affected[start].id: slice(start, end) for start, end in pairwise([*starts, len(affected)])}
    present, trials = _unrounded(inputs.calculation(index), index, names, periods), 0

    def moves_a_level(group: list[_Suspect]) -> bool:
        nonlocal trials
        trials += 1
        other = _unrounded(trial(inputs, index, [each.change for each in group]), index, names, periods)
        levels = np.unique(np.concatenate(list({id(each.levels): each.levels for each in group}.values())))
        return are_apart(present[levels], other[levels])

    found: list[tuple[_Suspect, bool]] = []
    groups = deque([suspects] if suspects and moves_a_level(suspects) else [])
    while groups:
        group = groups.popleft()
        middle = halfway([each.change for each in group])
        halves = [group[:middle], group[middle:]] if middle and trials < MOST_TRIALS else []
        if moving := list(filter(moves_a_level, halves)):
            groups += moving
        else:
            found += [(each, len(group) == 1) for each in group]
    found.sort(key=lambda pair: pair[0].change.order)
    return [evolve(each.change.cause, is_proved=is_proved) for each, is_proved in found]


def halfway(changes: Sequence[Changed]) -> int:
    """Return where to split the changes in two, between events if there are several.

    Events are kept whole because who recorded a cause matters most.
    """
    middle = len(changes) // 2
    bounds = [at for at in range(1, len(changes)) if changes[at].cause.seq != changes[at - 1].cause.seq]
    return min(bounds, key=lambda at: abs(at - middle), default=middle)


def _unrounded(
    calculation: Calculation | None, index: str, names: Mapping[str, slice], periods: Ints
) -> Floats:
    levels = np.full(len(periods), np.nan)
    if calculation:
        at = position_in(calculation.periods, periods)
        for variant, track in calculation.tracks.items():
            if rows := names.get(variant_id(index, variant)):
                levels[rows] = np.append(track.levels, np.nan)[at[rows]]
    return levels


def _software_causes(
    knowledge: Knowledge, index: str, published: History, events: Mapping[int, LevelsCalculated]
) -> list[Cause]:
    """Return a cause for each new calculation version that gives another level from the same inputs."""
    older = [seq for seq, event in events.items() if not are_current(event.calculation_versions)]
    published = published[np.isin(published.seq, older)]
    seqs = published.seq.tolist()
    read_seqs = np.array([events[seq].read_seq for seq in seqs], np.int64)
    rows = unreproduced(knowledge, index, published.facts, read_seqs)
    recorded = {version for row, _ in rows for version in events[seqs[row]].calculation_versions}
    return [
        Cause(SOFTWARE, method, "", f"calculation version {old}", f"calculation version {new}", 0, Instant(0))
        for method, old, new in version_changes(recorded)
    ]
