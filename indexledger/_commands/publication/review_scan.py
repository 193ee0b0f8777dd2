"""The `review scan` command, which opens a review for each index in error and applies its policy."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import partial

from attrs import evolve, frozen

from indexledger._commands.declaration import WRITERS, command
from indexledger._commands.indices.order_of_acts import refuse_if_out_of_order
from indexledger._commands.parameters import Actor, Cluster, DryRun, Jobs, KnownAt, Reason
from indexledger._commands.publication.parallelism import Parallelism, Workers
from indexledger._commands.publication.restatement import followers, inputs_for, restatement
from indexledger._commands.publication.review_rows import COLUMNS, GLANCE, review_row
from indexledger._commands.session import Decision, Write, refuse_if_sealed
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import counted
from indexledger.domain.log.events import Event
from indexledger.domain.publication.levels import LevelsStated
from indexledger.domain.publication.policies import Verdict
from indexledger.domain.publication.reviews import (
    IMMATERIAL,
    OPEN,
    RESTATED,
    SUPERSEDED,
    Cause,
    ReviewClosed,
    ReviewOpened,
)
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.instants import read_known_at
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Instant
from indexledger.projections.indices.definitions import index_ids
from indexledger.projections.log.governed import is_governed, refuse_back_dated_act
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.findings import Findings, findings
from indexledger.projections.publication.reviews import Review, reviews_that_may_close
from indexledger.projections.publication.safeguards import is_declined_by_a_person, why_a_person_decides


@frozen
class Scan:
    """The events that a scan would record, and what it found."""

    events: Sequence[Event]
    # The reviews that it opens, as they stand after it.
    reviews: Sequence[Review]
    notes: Sequence[str]
    findings: Sequence[Findings]


# A reviewer may scan too, when a review's figures have gone stale.
@command("review scan", "review scan", roles=WRITERS, http=True)
def scan(
    self: LedgerState,
    *,
    jobs: Jobs = 1,
    cluster: Cluster = None,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Recalculate the published levels, open a review for each index in error, and apply its policy."""

    def decide(prefix: Prefix, now: Instant) -> Decision:
        knowledge = Knowledge(
            prefix.with_event_cache(), read_known_at(known_at, prefix.zone, now, "--known-at")
        )
        refuse_back_dated_act(prefix, knowledge.as_of, now, "a scan")
        found = scan_indices(knowledge, workers)
        rows = [review_row(each, prefix.zone) for each in found.reviews]
        published = counted(len(_published_indices(prefix)), "published index", "published indices")
        work = f"recalculated {sum(each.was_recalculated for each in found.findings):,} of {published}"
        is_clear = not rows and not any(each.has_failed for each in found.findings)
        return Decision(
            found.events, COLUMNS, rows, [*found.notes, f"{work}: no new error" if is_clear else work]
        )

    with Parallelism(jobs, cluster).workers(self._session) as workers:
        return evolve(self._session.commit(decide, Write(actor, reason, dry_run)), _glance=GLANCE)


def scan_indices(knowledge: Knowledge, workers: Workers) -> Scan:
    """Scan every index, and refuse a scan that is dated out of order or in a sealed period."""
    for index in _published_indices(knowledge.prefix):
        refuse_if_out_of_order(knowledge.prefix, index, knowledge.as_of, "the scan")
    scan = apply_review_policies(
        knowledge, workers.each("Scanning", findings, knowledge, index_ids(knowledge))
    )
    if scan.events:
        refuse_if_sealed(knowledge.prefix, knowledge.as_of, "the scan")
    return scan


def apply_review_policies(knowledge: Knowledge, found: Sequence[Findings]) -> Scan:
    """Number the reviews, apply each policy, and let the others follow a restated primary index."""
    prefix, now = knowledge.prefix, knowledge.as_of
    is_clear = not any(each.errors or each.overtaken for each in found)
    held = {} if is_clear else reviews_that_may_close(Knowledge(prefix))
    earlier = 0 if is_clear else len(prefix.select(ReviewOpened))
    events: list[Event] = []
    notes = [note for each in found for note in each.notes]
    states: dict[str, str] = {}

    def close(review: Review, state: str, by: str, others: Iterable[str] = ()) -> None:
        closing = ReviewClosed(now, review.id, review.index, state=state, by=by, others=tuple(others))
        closed = evolve(review, closings=[*review.closings, (0, closing)])
        # In a governed ledger these events become a proposal, and the review stays as it is until then.
        is_proposed = state == RESTATED and is_governed(knowledge.prefix)
        held[review.id] = review if is_proposed else closed
        events.append(closing)
        if state == RESTATED:
            events.extend(restatement(inputs_for(knowledge, review), closed))
        if review.id not in states and not is_proposed:
            notes.append(f"{review.index}: {closing.summary}")

    for each in found:
        opened = []
        for verdict, causes in each.errors:
            opening = _opening(knowledge, f"R{earlier + len(states) + 1}", each.index, verdict, causes)
            held[opening.review], states[opening.review] = Review(opening, 0, []), verdict.state
            opened.append(opening)
        events += opened
        for old in map(held.__getitem__, each.overtaken):
            successors = (new.review for new in opened if set(new.periods) & set(old.opened.periods))
            close(old, SUPERSEDED, "scan", successors)
    automatic = [held[name] for name, state in states.items() if state == RESTATED]
    following, held_back = followers(knowledge, automatic, held.values(), partial(_objection, knowledge))
    for name, why in held_back.items():
        notes.append(f"{held[name].index}: {name}: {why}")
        if states.get(name) == IMMATERIAL:
            # But for the objection it would be restated, so it must stay open for a person to do that.
            opening = evolve(held[name].opened, grounds=f"{why}, so a person decides")
            events[events.index(held[name].opened)] = opening
            held[name], states[name] = Review(opening, 0, []), OPEN
    for name, state in states.items():
        if state != OPEN and name not in following:
            close(held[name], state, "policy")
    for name, primary in following.items():
        close(held[name], RESTATED, "primary", [primary])
    return Scan(events, [held[name] for name in states], notes, found)


def _objection(knowledge: Knowledge, review: Review) -> str | None:
    """Return why a scan may not restate a review along with a primary index, if it may not."""
    if is_declined_by_a_person(review):
        return "a person declined it"
    return why_a_person_decides(knowledge, review.index, review.opened.differences(), review.opened.causes)


def summary_of(review: Review) -> str:
    """Describe a review in one line: its index, periods, size and state."""
    opened = review.opened
    first, last = Period(min(opened.periods)), Period(max(opened.periods))
    span = f"{first}" if first == last else f"{first} to {last}"
    size = "" if opened.error_bp is None else f", {opened.error_bp} bp"
    return f"{review.index}: review {review.id} ({span}{size}) is {review.state}"


def _published_indices(prefix: Prefix) -> list[str]:
    named = prefix.ids_in(LevelsStated)
    return [index for index in index_ids(Knowledge(prefix)) if index in named]


def _opening(
    knowledge: Knowledge, name: str, index: str, verdict: Verdict, causes: Sequence[Cause]
) -> ReviewOpened:
    variants, periods, published, calculated, errors = zip(*verdict.differences, strict=True)
    return ReviewOpened(
        knowledge.as_of,
        name,
        index,
        read_seq=knowledge.prefix.seq,
        policy=verdict.policy,
        age_days=verdict.age_days,
        grounds=verdict.grounds,
        variants=variants,
        periods=periods,
        published=_texts(published),
        calculated=_texts(calculated),
        errors_bp=_texts(errors),
        causes=tuple(causes),
    )


def _texts(figures: Iterable[Decimal | None]) -> tuple[str, ...]:
    return tuple("" if figure is None else plain(figure) for figure in figures)
