"""The `publish` command, which records an index's calculated levels as published."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby

import numpy as np
from attrs import evolve, frozen

from indexledger._commands.declaration import PUBLISHERS, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.indices.order_of_acts import latest_act, refuse_if_out_of_order
from indexledger._commands.parameters import Actor, DryRun, Id, KnownAt, Reason, Through
from indexledger._commands.publication.level_events import calculated_events, split_for_events
from indexledger._commands.questions import read_day
from indexledger._commands.session import Decision, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import ConflictError, counted, quoted
from indexledger.domain.indices.states import CalculationStateRecorded
from indexledger.domain.indices.stops import Stop
from indexledger.domain.log.events import Event
from indexledger.domain.publication.judgements import SUSPEND
from indexledger.domain.publication.levels import LevelsImported, LevelsPublished
from indexledger.domain.values.arrays import distinct, run_starts
from indexledger.domain.values.instants import day_of, read_known_at, shown
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Day, Instant, PeriodCode
from indexledger.projections.day_end.advice import why_held
from indexledger.projections.day_end.holds import Hold, LevelGate
from indexledger.projections.day_end.records import unrecorded_hold
from indexledger.projections.indices.definitions import definitions
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels, in_order, last_days, rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.comparison import LevelComparison, compare
from indexledger.projections.publication.findings import last_publication
from indexledger.projections.publication.first_levels import first_levels
from indexledger.projections.publication.publications import halt_of, published_history
from indexledger.projections.publication.resumption import settled_inputs
from indexledger.projections.publication.safeguards import declined_step_notes
from indexledger.projections.publication.sources import Sources
from indexledger.projections.publication.stale_rebalances import stale_rebalances
from indexledger.projections.publication.state_recording import state_to_record
from indexledger.projections.series.history import History

BY_PERIOD = "period"
PUBLICATION_COLUMNS = ("index", "first_period", "last_period", "levels", "last_level", "known_on")


@frozen
class Publication:
    """The events that publish one index's new levels, and notes for the user."""

    index: str
    events: Sequence[LevelsPublished]
    notes: Sequence[str]
    # Why the levels after these may not go out.
    hold: Hold | None = None
    # Whether an index with checks of its own has nothing to publish because of a bad input.
    is_stopped: bool = False
    # What they were calculated from. It is kept only for `day-end`, since it can't be sent between processes.
    inputs: Inputs | None = None
    # Where later calculations can go on from, if one is due.
    state: CalculationStateRecorded | None = None
    # The notes that `day-end` repeats, since its rows don't say the same.
    warnings: Sequence[str] = ()

    @property
    def needs_attention(self) -> bool:
        return self.hold is not None or self.is_stopped


def events_of(knowledge: Knowledge, found: Publication) -> list[Event]:
    """Return all that a publication records: its levels, and its hold if that is new."""
    if held := unrecorded_hold(knowledge, found.hold):
        refuse_if_sealed(knowledge.prefix, knowledge.as_of, f"the hold on {quoted(found.index)}")
    return [*found.events, *([found.state] if found.state else []), *held]


@command("publish", "publish INFL --through 2024-03-15 --known-at period", roles=PUBLISHERS, http=True)
def publish(
    self: LedgerState,
    id: Id,
    *,
    through: Through = None,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Record the calculated levels of an index and its variants as published.

    A known_at of `period` publishes each from what was known on its own last day, or else on the first later
    day that gives it a level. An index with a `checks` table stops before a level that fails one.
    """
    last_day, by_period = read_day(through), known_at == BY_PERIOD

    needs_attention = False

    def decide(prefix: Prefix, now: Instant) -> Decision:
        nonlocal needs_attention
        instant = now if by_period else read_known_at(known_at, prefix.zone, now, "--known-at")
        knowledge = Knowledge(prefix.with_event_cache(), instant)
        found = publication(knowledge, _unsuspended_index(knowledge, id), last_day, by_period)
        needs_attention, rows = found.needs_attention, publication_rows([found], prefix)
        return Decision(events_of(knowledge, found), PUBLICATION_COLUMNS, rows, found.notes)

    receipt = self._session.commit(decide, Write(actor, reason, dry_run))
    return evolve(receipt, needs_attention=needs_attention)


def publication(
    knowledge: Knowledge, index: str, through: Day | None, by_period: bool, *, always_check: bool = False
) -> Publication:
    """Decide what to publish of one index. This depends only on its arguments, so it can run in a worker.

    The levels are checked if the index has a `checks` table, or with `always_check`.
    """
    last_day = through or Day(date.max.toordinal())
    if halt := halt_of(knowledge, index):
        if halt.verdict == SUSPEND:
            return Publication(index, [], [f"{index}: not published, as it is suspended"])
        last_day = min(last_day, Day(Period(halt.last_period).last_day.toordinal()))
    inputs = settled_inputs(knowledge, index)
    published = published_history(Knowledge(knowledge.prefix), index, inputs.first_period).standing().facts
    calculated = calculated_levels(inputs, index)
    left_out: list[str] = []
    definition = inputs.versions(index)[-1]
    gate = LevelGate(inputs, index) if always_check or definition.checks else None
    if by_period:
        events, left_out = _by_period(inputs, index, published, last_day, gate)
    else:
        if definition.base_period.frequency is Frequency.DAILY:
            last_day = min(last_day, inputs.last_known_day or last_day)
        rows = calculated[(last_days(calculated.period) <= last_day) & (rows_in(published, calculated) < 0)]
        rows = gate.passing(inputs, rows) if gate else rows
        rows = evolve(rows, known_at=np.full(len(rows), knowledge.as_of))
        events = calculated_events(LevelsPublished, rows, inputs, index)
    notes = (
        [f"{index}: {halt.summary}"]
        if halt
        else _notes_on_last_level(inputs, index, calculated, through, bool(events))
    )
    hold, kept = gate.hold if gate else None, inputs if always_check else None
    if hold:
        notes = [f"{index}: {Period(hold.period)} is held: {why_held(hold)}"]
        if by_period:
            notes.append(
                f"{index}: for a level whose inputs were corrected later, leave out --known-at period"
            )
    notes += left_out
    if not events:
        if len(published):
            notes.insert(0, f"{index}: already published through {Period(int(published.period.max()))}")
        is_stopped = (
            bool(gate)
            and not (halt or through)
            and any(isinstance(note, Stop) for note in inputs.calculation(index).notes)
        )
        return Publication(index, [], notes, hold, is_stopped, kept)
    first = min(each.known_range[0] for each in events)
    what = f"the publication of {quoted(index)}"
    refuse_if_sealed(knowledge.prefix, first, what)
    refuse_if_out_of_order(knowledge.prefix, index, first, what)
    warnings = [f"{index}: {n}" for _, n in declined_step_notes(knowledge, index, _first_levels(events))]
    notes += warnings
    if by_period:
        notes += _notes_on_late_levels(events, knowledge)
        last = max(each.known_range[1] for each in events)
        inputs = settled_inputs(Knowledge(knowledge.prefix, last), index)
    comparison = _compared_with(events, inputs, index)
    events[-1] = _with_what_a_scan_needs(events[-1], inputs, comparison)
    state = state_to_record(inputs, index, comparison)
    if not events[-1].agreed_through:
        notes.append(
            f"{index}: some published levels differ from their recalculation. `review scan` reviews them"
        )
    return Publication(index, events, notes, hold, inputs=kept, state=state, warnings=warnings)


def _by_period(
    inputs: Inputs, index: str, published: Observations, last_day: Day, gate: LevelGate | None
) -> tuple[list[LevelsPublished], list[str]]:
    """Return events that date each level on the first day that gives it, and a note on any left out.

    Imported official levels may lack a variant, which can't be dated on its own days any more.
    """
    prefix, dated, skipped = inputs.knowledge.prefix, list[LevelsPublished](), set[str]()
    taken_over = max((e.header.period_to or 0 for e in prefix.select(LevelsImported, {index})), default=0)
    act = latest_act(prefix, index)
    for rows, then in first_levels(inputs, index, published, last_day):
        is_past = (rows.period <= taken_over) & (rows.known_at < (act.header.known_to if act else 0))
        skipped.update(rows.ids[at] for at in distinct(rows.series[is_past]).tolist())
        rows = gate.passing(then, rows[~is_past]) if gate else rows[~is_past]
        dated += calculated_events(LevelsPublished, rows, then, index)
        if gate and gate.hold:
            break
    if not skipped:
        return _merged(dated, index), []
    names = quoted(min(skipped)) + (f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else "")
    return _merged(dated, index), [
        f"{index}: the imported levels, through {Period(taken_over)}, lack some of {names}, which can't be "
        "dated on their own days now. A `publish` without --known-at period adds them"
    ]


def _first_levels(events: Sequence[LevelsPublished]) -> Iterator[tuple[str, PeriodCode]]:
    """Yield the id and the first period of each variant in the events."""
    rows = in_order(*(event.observations for event in events))
    for at in np.flatnonzero(run_starts(rows.series)).tolist():
        yield rows.ids[rows.series[at]], PeriodCode(int(rows.period[at]))


def _unsuspended_index(knowledge: Knowledge, given: str) -> str:
    index = known_index(knowledge, given).index
    if (halt := halt_of(knowledge, index)) and halt.verdict == SUSPEND:
        since = shown(halt.known_at, knowledge.zone)
        raise ConflictError(
            f"{quoted(index)} is suspended since {since}. `lift {index} --reason ...` ends that"
        )
    return index


def _merged(events: Sequence[LevelsPublished], index: str) -> list[LevelsPublished]:
    """Merge the events into few, starting a new one where the definition or calculation version changes."""
    merged: list[LevelsPublished] = []
    for _, group in groupby(events, lambda each: (each.definition_version, each.calculation_versions)):
        alike = list(group)
        rows = in_order(*(each.observations for each in alike))
        merged += [evolve(alike[0], observations=piece) for piece in split_for_events(rows, index)]
    return merged


def _compared_with(events: Sequence[LevelsPublished], inputs: Inputs, index: str) -> LevelComparison:
    """Compare the published levels, with those of these events, with what the inputs give."""
    knowledge = inputs.unjudged
    held = published_history(knowledge, index, inputs.first_period)
    new = [(knowledge.prefix.seq + 1, each.observations) for each in events]
    return compare(inputs, index, History.joined([held, History.folded(new)]))


def _with_what_a_scan_needs(
    event: LevelsPublished, inputs: Inputs, comparison: LevelComparison
) -> LevelsPublished:
    """Return the last event with its sources and checks, so that a scan can skip an unchanged index."""
    knowledge, index = inputs.unjudged, event.index
    is_agreed = len(comparison.calculated) and not comparison.affected and not comparison.overtaken
    last, sources = last_publication(knowledge, index), Sources.of(inputs, index).to_json()
    sources_seq = last.sources_seq if last and last.sources == sources else 0
    return evolve(
        event,
        agreed_through=Day(int(last_days(comparison.calculated.period).max()) if is_agreed else 0),
        sources="" if sources_seq else sources,
        sources_seq=sources_seq,
        stale_rebalances=tuple(
            day for day, _ in stale_rebalances(Inputs(knowledge), index, last.checked if last else None)
        ),
    )


def _notes_on_last_level(
    inputs: Inputs, index: str, calculated: Observations, through: Day | None, has_new_levels: bool
) -> list[str]:
    notes = list(inputs.calculation(index).notes)
    if not len(calculated):
        notes = notes or ["there are no levels to publish"]
    elif through and (last := Period(int(calculated.period.max()))).last_day.toordinal() < through:
        notes.insert(0, f"nothing after {last} is published, as its levels end there")
    elif through and not has_new_levels and not inputs.state and through < last_days(calculated.period).min():
        notes = [f"its first level is for {Period(int(calculated.period.min()))}"]
    elif through:
        notes = []
    return [f"{index}: {note}" for note in notes]


def _notes_on_late_levels(events: Sequence[LevelsPublished], knowledge: Knowledge) -> list[str]:
    rows = Observations.joined([each.observations for each in events])
    pairs = np.unique(np.stack([rows.period, rows.known_at], axis=1), axis=0).tolist()
    late = [(Period(p), day) for p, at in pairs if (day := day_of(at, knowledge.zone)) > Period(p).last_day]
    if not late:
        return []
    count = counted(len({period for period, _ in late}), "period")
    index, (period, day) = events[0].index, late[0]
    is_first_day = day == day_of(definitions(knowledge, {index})[index][0].known_at, knowledge.zone)
    cause = ", when the index was defined" if is_first_day else ""
    return [f"{index}: {count} had a level only on a later day, first {period} on {day}{cause}"]


def publication_rows(published: Sequence[Publication], prefix: Prefix) -> list[tuple[Cell, ...]]:
    """Return a row of `PUBLICATION_COLUMNS` for each index that has new levels."""
    rows: list[tuple[Cell, ...]] = []
    for each in (each for each in published if each.events):
        levels = in_order(*(event.observations for event in each.events))
        own = levels[levels.series == levels.ids.index(each.index)][-1:].decimals()
        periods = (str(Period(int(code))) for code in (levels.period.min(), levels.period.max()))
        known_on = day_of(Instant(levels.known_at.max()), prefix.zone)
        rows.append((each.index, *periods, len(levels), own[0] if own else None, known_on))
    return rows
