"""The `review decide` command, which records a second person's decision on an open review."""

from typing import Annotated, Literal

from attrs import evolve

from indexledger._commands.declaration import REVIEWERS, Help, command
from indexledger._commands.indices.order_of_acts import refuse_if_out_of_order
from indexledger._commands.parameters import Actor, DryRun, KnownAt, RequiredReason, ReviewName
from indexledger._commands.publication.restatement import followers, restatement
from indexledger._commands.publication.review_rows import COLUMNS, GLANCE, review_row
from indexledger._commands.session import Decision, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import ConflictError, one_of, quoted
from indexledger.domain.log.entries import Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.publication.reviews import DECLINED, OPEN, RESTATED, ReviewClosed
from indexledger.domain.values.instants import read_known_at, shown
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.comparison import compare
from indexledger.projections.publication.reviews import Review, review_named, reviews
from indexledger.projections.publication.safeguards import PERSONAL_CAUSES

_STATES = {"restate": RESTATED, "decline": DECLINED}


@command("review decide", "review decide R1 restate --reason 'a fund tracks it'", roles=REVIEWERS, http=True)
def decide(
    self: LedgerState,
    review: ReviewName,
    decision: Annotated[
        Literal["restate", "decline"], Help("Whether to replace the published levels.", "restate|decline")
    ],
    *,
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Decide an open review. Whoever recorded one of its causes is refused."""
    write = self._session.attributed(Write(actor, reason, dry_run))
    state = _STATES[one_of("the decision", decision, _STATES)]
    write.require_reason("a decision")
    decider = write.provenance()

    def close(prefix: Prefix, now: Instant) -> Decision:
        knowledge = Knowledge(
            prefix.with_event_cache(), read_known_at(known_at, prefix.zone, now, "--known-at")
        )
        held = reviews(Knowledge(prefix))
        decided = review_named(held, review)
        if decided.state != OPEN:
            _refuse_unless_repeated(prefix, decided, state, decider)
            return Decision(
                [], COLUMNS, [review_row(decided, prefix.zone)], [f"{decided.id} is already {state}"]
            )
        refuse_if_sealed(prefix, knowledge.as_of, "the decision")
        _refuse_own_cause(prefix, decided, decider.actor)
        following, held_back = followers(
            knowledge,
            [decided] if state == RESTATED else [],
            held.values(),
            lambda other: _own_judgement_in(prefix, other, decider.actor),
        )
        events: list[Event] = []
        rows = []
        for each in (decided, *map(held.__getitem__, following)):
            refuse_if_out_of_order(prefix, each.index, knowledge.as_of, "the decision")
            inputs = Inputs(knowledge)
            if each.state == OPEN:
                _refuse_if_overtaken(inputs, each)
            by, others = ("decision", ()) if each is decided else ("primary", (following[each.id],))
            closing = ReviewClosed(knowledge.as_of, each.id, each.index, state=state, by=by, others=others)
            closed = evolve(each, closings=[*each.closings, (0, closing)])
            events += [closing, *(restatement(inputs, closed) if state == RESTATED else ())]
            rows.append(review_row(closed, prefix.zone))
        notes = [
            f"{name} shares a cause with {primary}, and is restated with it"
            for name, primary in following.items()
        ]
        notes += [f"{name}: {why}" for name, why in held_back.items()]
        return Decision(events, COLUMNS, rows, notes)

    return evolve(self._session.commit(close, write), _glance=GLANCE)


def _refuse_unless_repeated(prefix: Prefix, review: Review, state: str, decider: Provenance) -> None:
    seq, closing = review.closings[-1]
    origin = prefix.entry(seq).provenance()
    is_same_decision = closing.by == "decision" and closing.state == state
    if not is_same_decision or (origin.actor, origin.reason) != (decider.actor, decider.reason):
        raise ConflictError(
            f"{review.id} is not open: it was {closing.outcome} on {shown(closing.known_at, prefix.zone)}, "
            f"at seq {seq}, by {quoted(origin.actor)}"
        )


def _refuse_own_cause(prefix: Prefix, review: Review, actor: str) -> None:
    for seq, cause in {cause.seq: cause for cause in review.opened.causes if cause.seq}.items():
        if prefix.entry(seq).provenance().actor.casefold() == actor.casefold():
            raise ConflictError(
                f"{quoted(actor)} recorded a cause of {review.id}: {cause.name}, at seq {seq}. "
                "A second person must decide it"
            )


def _own_judgement_in(prefix: Prefix, review: Review, actor: str) -> str | None:
    """Name a judgement or definition of this actor's among a review's causes, if there is one."""
    for cause in review.opened.causes:
        is_personal = cause.kind in PERSONAL_CAUSES and cause.seq
        if is_personal and prefix.entry(cause.seq).provenance().actor.casefold() == actor.casefold():
            return f"{quoted(actor)} recorded the {cause.kind} at seq {cause.seq}, which is a cause of it"
    return None


def _refuse_if_overtaken(inputs: Inputs, review: Review) -> None:
    if not compare(inputs, review.index).still_holds(review):
        raise ConflictError(
            f"the figures of {review.id} are stale: the inputs of {quoted(review.index)} have changed again. "
            "Run `review scan`, which supersedes it"
        )
