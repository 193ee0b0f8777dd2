"""Judgement, always with its reason: on an input, on an index, or as a note."""

from collections.abc import Iterable, Iterator
from decimal import Decimal, InvalidOperation

from attrs import evolve

from indexledger._commands.audit.log import ids_under
from indexledger._commands.indices.index_levels import known_index, variant_named
from indexledger._commands.indices.order_of_acts import latest_act, refuse_if_out_of_order
from indexledger._commands.questions import as_known, as_of_moment, known_series
from indexledger._commands.session import Decision, Session, Write, refuse_if_sealed
from indexledger._results import Receipt, Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import (
    ConflictError,
    InvalidInputError,
    NotFoundError,
    one_of,
    quoted,
    suggestion,
)
from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.log.entries import storable
from indexledger.domain.publication.judgements import (
    DISCONTINUE,
    LIFT,
    IndexJudged,
    InputJudged,
    Judgement,
    NoteAttached,
)
from indexledger.domain.values.decimals import LARGEST_EXPONENT, MOST_DIGITS, plain
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import When, day_of, moment_of, read_known_at, shown
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.definitions import index_ids, index_versions
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.judged_knowledge import judgements_in_force
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.publications import halt_of, published_history
from indexledger.projections.publication.reviews import reviews
from indexledger.projections.publication.sources import Sources
from indexledger.projections.series.catalogue import frequencies_held
from indexledger.projections.series.history import History

NOTE_KINDS = ("note", "complaint")
_LONGEST_NOTE = 10_000
_COLUMNS = ("id", "period", "judgement", "imported")
LISTED = (*_COLUMNS, "in_force", "known_on", "actor", "reason", "known_at", "recorded_at", "seq")


def judge_input(
    session: Session,
    given: str,
    period: Period | None,
    verdict: str,
    value: object,
    known_at: When | None,
    write: Write,
) -> Receipt:
    """With no period, `given` is a corporate action's id."""
    write.require_reason("a judgement")
    figure = "" if value is None else _figure(value)

    def decide(prefix: Prefix, now: int) -> Decision:
        knowledge = Knowledge(prefix.keeping(), read_known_at(known_at, prefix.zone, now, "--known-at"))
        name = _known_input(knowledge, given, period)
        if (
            figure
            and Decimal(figure) <= 0
            and (name.endswith(":close") or name.lower().startswith("quote:price:"))
        ):
            raise InvalidInputError(f"{figure} is not a price above zero. To leave it out, use `disregard`")
        new = Judgement(knowledge.as_of, name, period.code if period else 0, verdict, figure)
        imported, subject = _beneath(knowledge, new)[0], " ".join(new.key).strip()
        rows = [(*new.key, new.statement, imported)]
        held = knowledge.records(InputJudged, {name}).get(new.key)
        if held and held[0] == new:
            return Decision([], _COLUMNS, rows, [f"{subject}: already {new.statement}, at seq {held[1]}"])
        if verdict == LIFT and not held:
            raise NotFoundError(
                f"{subject} is neither overridden nor disregarded. `judgements` lists what is"
            )
        if verdict != LIFT and not imported and not figure:
            raise NotFoundError(
                f"{subject} has no value as of {shown(knowledge.as_of, prefix.zone)} to disregard"
            )
        refuse_if_sealed(prefix, knowledge.as_of, "the judgement")
        for each in (name, *_later_users(knowledge, new)):
            refuse_if_out_of_order(prefix, each, knowledge.as_of, "the judgement")
        from indexledger._commands.imports.impact import impact_notes

        events = [InputJudged((new,))]
        after = with_pending(knowledge.prefix, events, write.provenance(), now)
        return Decision(events, _COLUMNS, rows, impact_notes(prefix, after, events, now))

    return session.commit(decide, write)


def judge_index(
    session: Session, given: str, verdict: str, after: Period | None, known_at: When | None, write: Write
) -> Receipt:
    write.require_reason("a judgement")

    def decide(prefix: Prefix, now: int) -> Decision:
        knowledge = Knowledge(prefix, read_known_at(known_at, prefix.zone, now, "--known-at"))
        index, columns = known_index(knowledge, given).index, ("index", "judgement")
        last = _last_period(Knowledge(prefix), index, after) if verdict == DISCONTINUE else 0
        event, held = IndexJudged(knowledge.as_of, index, verdict, last), halt_of(knowledge, index)
        if held and held.verdict == verdict and (after is None or held.last_period == last):
            return Decision([], columns, [(index, held.summary)], [f"{index}: already {held.summary}"])
        if held and held.verdict == DISCONTINUE:
            raise ConflictError(f"{quoted(index)} is {held.summary}, and that is final. Define a successor")
        if verdict == LIFT and not held:
            return Decision([], columns, [], [f"{index} is not suspended"])
        refuse_if_sealed(prefix, knowledge.as_of, "the judgement")
        refuse_if_out_of_order(prefix, index, knowledge.as_of, "the judgement")
        return Decision([event], columns, [(index, event.summary)])

    return session.commit(decide, write)


def lift(session: Session, given: str, period: Period | None, known_at: When | None, write: Write) -> Receipt:
    if period is None and variant_named(Knowledge(session.prefix()), given):
        return judge_index(session, given, LIFT, None, known_at, write)
    return judge_input(session, given, period, LIFT, None, known_at, write)


def attach_note(
    session: Session, given: str, text: str, kind: str, known_at: When | None, write: Write
) -> Receipt:
    words = storable(text.strip())
    if not 0 < len(words) <= _LONGEST_NOTE:
        raise InvalidInputError(
            f"a note has 1 to {_LONGEST_NOTE:,} characters, and this one has {len(words):,}"
        )
    one_of("--kind", kind, NOTE_KINDS)

    def decide(prefix: Prefix, now: int) -> Decision:
        knowledge = Knowledge(prefix, read_known_at(known_at, prefix.zone, now, "--known-at"))
        review = None if variant_named(knowledge, given) else reviews(knowledge).get(given.strip().upper())
        if not review and not variant_named(knowledge, given):
            near = suggestion(given, [*index_ids(knowledge), *reviews(knowledge)])
            when = "" if known_at is None else as_known(knowledge)
            raise NotFoundError(f"{quoted(given)} is neither an index nor a review{when}.{near}")
        index = review.index if review else known_index(knowledge, given).index
        note = NoteAttached(knowledge.as_of, index, review.id if review else "", kind, words)
        columns, rows = ("index", "review", "kind", "text"), [(index, note.review, kind, words)]
        for entry, held in prefix.events(NoteAttached, {index}):
            is_alike = (
                evolve(held, known_at=note.known_at) == note
                and entry.provenance().actor == write.provenance().actor
            )
            if is_alike and (
                known_at is None or day_of(held.known_at, prefix.zone) == day_of(note.known_at, prefix.zone)
            ):
                return Decision([], columns, rows, [f"already recorded, at seq {entry.seq}"])
        refuse_if_sealed(prefix, note.known_at, "the note")
        return Decision([note], columns, rows)

    return session.commit(decide, write)


def list_judgements(knowledge: Knowledge, given: str | None) -> Table:
    variant = variant_named(knowledge, given) if given else None
    ids = None if given is None else ids_under(knowledge.prefix, variant.index if variant else given)
    rows = tuple(judgement_rows(knowledge, ids))
    return Table(LISTED, rows, seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge), _glance=LISTED[:-3])


def judgement_rows(knowledge: Knowledge, ids: set[str] | None) -> Iterator[tuple[Cell, ...]]:
    prefix, zone, in_force = (
        knowledge.prefix,
        knowledge.zone,
        {seq for _, seq in judgements_in_force(knowledge)},
    )
    found: dict[int, tuple[Cell, ...]] = {}
    for entry, judged in prefix.events(InputJudged, ids, knowledge.as_of):
        (each,) = judged.records
        found[entry.seq] = (
            *each.key,
            each.statement,
            _beneath(knowledge, each)[0],
            _yes(entry.seq in in_force),
        )
    for entry, act in prefix.events(IndexJudged, ids, knowledge.as_of):
        found[entry.seq] = (act.index, "", act.summary, "", _yes(halt_of(knowledge, act.index) == act))
    for entry, note in prefix.events(NoteAttached, ids, knowledge.as_of):
        found[entry.seq] = (note.index, "", note.summary, "", "")
    for seq, cells in sorted(found.items()):
        header, origin = prefix.entry(seq).header, prefix.entry(seq).provenance()
        clocks = moment_of(header.known_to, zone), moment_of(header.recorded_at, zone)
        yield (*cells, clocks[0].date(), origin.actor, origin.reason, *clocks, seq)


def judgement_doubts(knowledge: Knowledge) -> Iterable[Doubt]:
    """What was imported after a judgement, and is hidden by it."""
    for each, seq in judgements_in_force(knowledge):
        then = Knowledge(knowledge.prefix.at_seq(seq), each.known_at)
        (was, _), (now, origin) = _beneath(then, each), _beneath(knowledge, each)
        if was != now:
            news = f"is now {now}" if now else "is now withdrawn"
            detail = (
                f"it is {each.statement} (seq {seq}). The imported one was {was or 'missing'}, and {news}"
                f"{f' (seq {origin})' * bool(origin)}. `lift` lets that count"
            )
            yield Doubt(each.input, each.key[1], "new value beneath a judgement", detail)


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"


def _beneath(knowledge: Knowledge, judgement: Judgement) -> tuple[str, int]:
    """What the imports say, and where."""
    name, period = judgement.input, judgement.period
    if not period:
        action = knowledge.records(CorporateActionsAnnounced, {name}).get((name,))
        return (action[0].statement, action[1]) if action else ("", 0)
    found = History.stated(knowledge, {name}, (period, period)).changes().standing()
    return (found.facts.value_text(0), int(found.seq[0])) if len(found) else ("", 0)


def _figure(value: object) -> str:
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite():
        raise InvalidInputError(f"the value {quoted(str(value))} is not a number such as 101.25")
    if (
        abs(number.adjusted()) > LARGEST_EXPONENT - MOST_DIGITS
        or len(Decimal(plain(number)).as_tuple().digits) > MOST_DIGITS
    ):
        raise InvalidInputError(f"the value {quoted(str(value))} is past the limit of {MOST_DIGITS} digits")
    return plain(number)


def _known_input(knowledge: Knowledge, given: str, period: Period | None) -> str:
    everything = Knowledge(knowledge.prefix)
    if variant_named(everything, given):
        raise InvalidInputError(
            f"{quoted(given)} is an index, whose levels change only by restatement. Name an input"
        )
    if period is None:
        name, actions = clean_id(given), [key for (key,) in everything.records(CorporateActionsAnnounced)]
        if name not in actions:
            raise NotFoundError(
                f"there is no corporate action {quoted(name)}.{suggestion(name, actions)} For a series' "
                "value, give --period"
            )
        return name
    name = known_series(everything, given)
    if period.frequency not in (held := frequencies_held(everything, {name})[name]):
        raise InvalidInputError(
            f"{period} is not {' or '.join(map(str, sorted(held)))}, as {quoted(name)} is"
        )
    if period.first_day > day_of(knowledge.as_of, knowledge.zone):
        raise InvalidInputError(f"{period} has not begun as of {shown(knowledge.as_of, knowledge.zone)}")
    return name


def _later_users(knowledge: Knowledge, judgement: Judgement) -> Iterator[str]:
    """The indices that read the input, and have an act dated after it."""
    inputs = Inputs(Knowledge(knowledge.prefix))
    for index in index_ids(knowledge):
        if (act := latest_act(knowledge.prefix, index)) and act.header.known_to > knowledge.as_of:
            inputs.calculation(index)
            if Sources.of(inputs, index).has(InputJudged.topic, judgement):
                yield index


def _last_period(knowledge: Knowledge, index: str, after: Period | None) -> int:
    base = index_versions(knowledge, index)[-1].base_period
    published = Period(
        int(published_history(knowledge, index).standing().facts.period.max(initial=base.code))
    )
    last = published if after is None else Period.holding(after.last_day, base.frequency)
    if last < published:
        raise ConflictError(f"{quoted(index)} has levels through {published}, so it can't end at {last}")
    return last.code
