"""Records a judgement on an input: a series' value or a corporate action."""

from collections.abc import Iterable, Iterator
from decimal import Decimal, InvalidOperation

from indexledger._commands.indices.index_levels import variant_named
from indexledger._commands.indices.order_of_acts import latest_act, refuse_if_out_of_order
from indexledger._commands.questions import known_series
from indexledger._commands.session import Decision, Session, Write, refuse_if_sealed
from indexledger._results import Receipt
from indexledger.domain.errors import (
    InvalidInputError,
    NotFoundError,
    quoted,
    suggestion,
)
from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.publication.judgements import (
    LIFT,
    InputJudged,
    Judgement,
)
from indexledger.domain.values.decimals import LARGEST_EXPONENT, MOST_DIGITS, plain
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import When, day_of, read_known_at, shown
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.judged_knowledge import judgements_in_force
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.sources import Sources
from indexledger.projections.series.catalogue import frequencies_held
from indexledger.projections.series.history import History

_COLUMNS = ("id", "period", "judgement", "imported")


def judge_input(
    session: Session,
    given: str,
    period: Period | None,
    verdict: str,
    value: object,
    known_at: When | None,
    write: Write,
) -> Receipt:
    """Record an override, a disregard or a lift of one input.

    `given` is a series id or, with no period, a corporate action's id.
    """
    write.require_reason("a judgement")
    figure = "" if value is None else _read_value(value)

    def decide(prefix: Prefix, now: Instant) -> Decision:
        knowledge = Knowledge(
            prefix.with_event_cache(), read_known_at(known_at, prefix.zone, now, "--known-at")
        )
        name = _known_input(knowledge, given, period)
        is_price = name.endswith(":close") or name.lower().startswith("quote:price:")
        if figure and is_price and Decimal(figure) <= 0:
            raise InvalidInputError(f"{figure} is not a price above zero. To leave it out, use `disregard`")
        new = Judgement(knowledge.as_of, name, period.code if period else PeriodCode(0), verdict, figure)
        imported, subject = imported_statement(knowledge, new)[0], " ".join(new.key).strip()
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


def judgement_doubts(knowledge: Knowledge) -> Iterable[Doubt]:
    """Yield a doubt for each judgement that hides a value imported after it."""
    for each, seq in judgements_in_force(knowledge):
        then = Knowledge(knowledge.prefix.at_seq(seq), each.known_at)
        (was, _), (now, origin) = imported_statement(then, each), imported_statement(knowledge, each)
        if was != now:
            news = f"is now {now}" if now else "is now withdrawn"
            detail = (
                f"it is {each.statement} (seq {seq}). The imported one was {was or 'missing'}, and {news}"
                f"{f' (seq {origin})' if origin else ''}. `lift` lets that count"
            )
            yield Doubt(each.input, each.key[1], "new value beneath a judgement", detail)


def imported_statement(knowledge: Knowledge, judgement: Judgement) -> tuple[str, int]:
    """Return what the imports state for a judged input and the stating seq, or ("", 0) if nothing."""
    name, period = judgement.input, judgement.period
    if not period:
        action = knowledge.records(CorporateActionsAnnounced, {name}).get((name,))
        return (action[0].statement, action[1]) if action else ("", 0)
    found = History.stated(knowledge, {name}, (period, period)).changes().standing()
    return (found.facts.value_text(0), int(found.seq[0])) if len(found) else ("", 0)


def _read_value(value: object) -> str:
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
    """Yield the indices that read the input and have an act dated after the judgement."""
    inputs = Inputs(Knowledge(knowledge.prefix))
    for index in index_ids(knowledge):
        if (act := latest_act(knowledge.prefix, index)) and act.header.known_to > knowledge.as_of:
            inputs.calculation(index)
            if Sources.of(inputs, index).has(InputJudged.topic, judgement):
                yield index
