"""Recording calculated levels as published: of one index, or the day's end for all of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from itertools import groupby

import numpy as np
from attrs import evolve, frozen

from indexledger._commands.declaration import PUBLISHERS, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.indices.order_of_acts import latest_act, refuse_if_out_of_order
from indexledger._commands.indices.rebalancer import DecidedRebalance, Rebalancer, rebalance_notes
from indexledger._commands.parameters import Actor, DryRun, Id, KnownAt, Reason, Through
from indexledger._commands.publication import review_scan
from indexledger._commands.publication.level_events import calculated_events, pieces_of
from indexledger._commands.publication.parallelism import Parallelism
from indexledger._commands.questions import read_day
from indexledger._commands.session import Decision, Session, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, counted, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.events import Event
from indexledger.domain.publication.judgements import SUSPEND
from indexledger.domain.publication.levels import LevelsImported, LevelsPublished
from indexledger.domain.values.arrays import distinct
from indexledger.domain.values.instants import When, day_of, read_known_at, shown
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.definitions import definitions, index_ids
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels, in_order, last_days, rows_in
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.comparison import compare
from indexledger.projections.publication.findings import last_publication
from indexledger.projections.publication.first_levels import first_levels
from indexledger.projections.publication.publications import halt_of, published_history
from indexledger.projections.publication.sources import Sources
from indexledger.projections.publication.stale_rebalances import stale_rebalances
from indexledger.projections.series.history import History

BY_PERIOD = "period"
_COLUMNS = ("index", "first_period", "last_period", "levels", "last_level", "known_on")


@frozen
class Publication:
    index: str
    events: Sequence[LevelsPublished]
    notes: Sequence[str]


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
    day that gives it a level.
    """
    return record_publication(
        self._session, id, read_day(through), known_at, Write(actor, reason, dry_run), Parallelism()
    )


def record_publication(
    session: Session,
    given: str | None,
    through: int | None,
    known_at: When | None,
    write: Write,
    spread: Parallelism,
) -> Receipt:
    """With no id, every index: its due rebalances, its new levels, and then a scan."""
    by_period = known_at == BY_PERIOD

    def decide(prefix: Prefix, now: int) -> Decision:
        instant = now if by_period else read_known_at(known_at, prefix.zone, now, "--known-at")
        knowledge = Knowledge(prefix.keeping(), instant)
        if given is not None:
            found = publication(knowledge, _unhalted(knowledge, given), through, by_period)
            return Decision(found.events, _COLUMNS, _rows([found], prefix), found.notes)
        rebalancer, names = Rebalancer(knowledge, write.provenance(), now), index_ids(knowledge)
        for name in names:
            if not halt_of(knowledge, name):
                with _among_others(name):
                    rebalancer.run(name, through or date.max.toordinal())
        knowledge, work = rebalancer.knowledge, partial(_one_of_all, through=through, by_period=by_period)
        published = workers.each("Publishing", work, knowledge, names)
        events: list[Event] = [event for each in published for event in each.events]
        after = with_pending(knowledge.prefix, events, write.provenance(), now)
        if by_period:
            instant = max((act.header.known_to for n in names if (act := latest_act(after, n))), default=now)
        scan = review_scan.scanned(Knowledge(after, instant), workers)
        notes = [
            *_rebalanced(rebalancer.decided),
            *rebalance_notes(rebalancer.decided),
            *rebalancer.waiting,
            *(note for each in published for note in each.notes),
            *map(review_scan.told, scan.reviews),
            *scan.notes,
        ]
        return Decision(
            [*rebalancer.events, *events, *scan.events], _COLUMNS, _rows(published, prefix), notes
        )

    with spread.workers(session) as workers:
        return session.commit(decide, write)


def _rebalanced(decided: Sequence[DecidedRebalance]) -> list[str]:
    days: dict[str, list[int]] = {}
    for each in decided:
        days.setdefault(each.rebalance.index, []).append(each.rebalance.effective)
    return [
        f"{index}: rebalanced {f'{len(own):,} times, last ' * (len(own) > 1)}at the close of {iso(max(own))}"
        for index, own in days.items()
    ]


def _one_of_all(knowledge: Knowledge, index: str, through: int | None, by_period: bool) -> Publication:
    with _among_others(index):
        return publication(knowledge, index, through, by_period)


@contextmanager
def _among_others(index: str) -> Iterator[None]:
    try:
        yield
    except (InvalidInputError, NotFoundError) as cause:
        named = "" if str(cause).startswith(f"{index}, ") else f"{index}: "
        raise InvalidInputError(f"{named}{cause}. To publish the others, `suspend` it") from None


def publication(knowledge: Knowledge, index: str, through: int | None, by_period: bool) -> Publication:
    """It depends on its arguments alone, so indices can be published apart."""
    last_day = through or date.max.toordinal()
    if halt := halt_of(knowledge, index):
        if halt.verdict == SUSPEND:
            return Publication(index, [], [f"{index}: not published, as it is suspended"])
        last_day = min(last_day, Period(halt.last_period).last_day.toordinal())
    inputs, published = (
        Inputs(knowledge),
        published_history(Knowledge(knowledge.prefix), index).standing().facts,
    )
    calculated = calculated_levels(inputs, index)
    left_out: list[str] = []
    if by_period:
        events, left_out = _by_period(inputs, index, published, last_day)
    else:
        rows = calculated[(last_days(calculated.period) <= last_day) & (rows_in(published, calculated) < 0)]
        rows = evolve(rows, known_at=np.full(len(rows), knowledge.as_of))
        events = calculated_events(LevelsPublished, rows, inputs, index)
    notes = (
        [f"{index}: {halt.summary}"] if halt else _endings(inputs, index, calculated, through, bool(events))
    )
    notes += left_out
    if not events:
        held = (
            [f"{index}: already published through {Period(int(published.period.max()))}"]
            if len(published)
            else []
        )
        return Publication(index, [], [*held, *notes])
    first = min(each.known_range[0] for each in events)
    what = f"the publication of {quoted(index)}"
    refuse_if_sealed(knowledge.prefix, first, what)
    refuse_if_out_of_order(knowledge.prefix, index, first, what)
    if by_period:
        notes += _late(events, knowledge)
        last = max(each.known_range[1] for each in events)
        inputs = Inputs(Knowledge(knowledge.prefix, last))
    events[-1] = _with_what_a_scan_needs(events, inputs, index)
    if not events[-1].agreed_through:
        notes.append(
            f"{index}: some published levels differ from their recalculation. `review scan` reviews them"
        )
    return Publication(index, events, notes)


def _by_period(
    inputs: Inputs, index: str, published: Observations, last_day: int
) -> tuple[list[LevelsPublished], list[str]]:
    """Official levels that were taken over may lack a variant, whose own days are then past."""
    prefix, dated, skipped = inputs.knowledge.prefix, list[LevelsPublished](), set[str]()
    taken_over = max((e.header.period_to or 0 for e in prefix.select(LevelsImported, {index})), default=0)
    act = latest_act(prefix, index)
    for rows, then in first_levels(inputs, index, published, last_day):
        is_past = (rows.period <= taken_over) & (rows.known_at < (act.header.known_to if act else 0))
        skipped.update(rows.ids[at] for at in distinct(rows.series[is_past]).tolist())
        dated += calculated_events(LevelsPublished, rows[~is_past], then, index)
    if not skipped:
        return _merged(dated, index), []
    names = quoted(min(skipped)) + f" and {len(skipped) - 1:,} more" * (len(skipped) > 1)
    return _merged(dated, index), [
        f"{index}: the imported levels, through {Period(taken_over)}, lack some of {names}, which can't be "
        "dated on their own days now. A `publish` without --known-at period adds them"
    ]


def _unhalted(knowledge: Knowledge, given: str) -> str:
    index = known_index(knowledge, given).index
    if (halt := halt_of(knowledge, index)) and halt.verdict == SUSPEND:
        since = shown(halt.known_at, knowledge.zone)
        raise ConflictError(
            f"{quoted(index)} is suspended since {since}. `lift {index} --reason ...` ends that"
        )
    return index


def _merged(events: Sequence[LevelsPublished], index: str) -> list[LevelsPublished]:
    """Few events, and a new one only for another definition."""
    merged: list[LevelsPublished] = []
    for _, group in groupby(events, lambda each: (each.definition_version, each.calculation_versions)):
        alike = list(group)
        rows = in_order(*(each.observations for each in alike))
        merged += [evolve(alike[0], observations=piece) for piece in pieces_of(rows, index)]
    return merged


def _with_what_a_scan_needs(events: Sequence[LevelsPublished], inputs: Inputs, index: str) -> LevelsPublished:
    knowledge = inputs.unjudged
    held = published_history(knowledge, index)
    new = [(knowledge.prefix.seq + 1, each.observations) for each in events]
    comparison = compare(inputs, index, History.joined([held, History.folded(new)]))
    is_agreed = len(comparison.calculated) and not comparison.affected and not comparison.overtaken
    last, sources = last_publication(knowledge, index), Sources.of(inputs, index).to_json()
    sources_seq = last.sources_seq if last and last.sources == sources else 0
    return evolve(
        events[-1],
        agreed_through=int(last_days(comparison.calculated.period).max()) if is_agreed else 0,
        sources="" if sources_seq else sources,
        sources_seq=sources_seq,
        stale_rebalances=tuple(
            day for day, _ in stale_rebalances(inputs, index, last.checked if last else None)
        ),
    )


def _endings(
    inputs: Inputs, index: str, calculated: Observations, through: int | None, has_news: bool
) -> list[str]:
    notes = list(inputs.calculation(index).notes)
    if not len(calculated):
        notes = notes or ["there are no levels to publish"]
    elif through and (last := Period(int(calculated.period.max()))).last_day.toordinal() < through:
        notes.insert(0, f"nothing after {last} is published, as its levels end there")
    elif through and not has_news and through < last_days(calculated.period).min():
        notes = [f"its first level is for {Period(int(calculated.period.min()))}"]
    elif through:
        notes = []
    return [f"{index}: {note}" for note in notes]


def _late(events: Sequence[LevelsPublished], knowledge: Knowledge) -> list[str]:
    rows = Observations.joined([each.observations for each in events])
    pairs = np.unique(np.stack([rows.period, rows.known_at], axis=1), axis=0).tolist()
    late = [(Period(p), day) for p, at in pairs if (day := day_of(at, knowledge.zone)) > Period(p).last_day]
    if not late:
        return []
    count = counted(len({period for period, _ in late}), "period")
    index, (period, day) = events[0].index, late[0]
    is_first_day = day == day_of(definitions(knowledge, {index})[index][0].known_at, knowledge.zone)
    cause = ", when the index was defined" * is_first_day
    return [f"{index}: {count} had a level only on a later day, first {period} on {day}{cause}"]


def _rows(published: Sequence[Publication], prefix: Prefix) -> list[tuple[Cell, ...]]:
    rows: list[tuple[Cell, ...]] = []
    for each in (each for each in published if each.events):
        levels = in_order(*(event.observations for event in each.events))
        own = levels[levels.series == levels.ids.index(each.index)][-1:].decimals()
        periods = (str(Period(int(code))) for code in (levels.period.min(), levels.period.max()))
        known_on = day_of(int(levels.known_at.max()), prefix.zone)
        rows.append((each.index, *periods, len(levels), own[0] if own else None, known_on))
    return rows
