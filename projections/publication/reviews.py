"""The state of each review, folded from the events that open and close it."""

from collections.abc import Iterable, Mapping, Set
from typing import cast

from attrs import frozen

from indexledger.domain.errors import NotFoundError, quoted
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.publication.reviews import DECLINED, OPEN, ReviewAct, ReviewClosed, ReviewOpened
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix


@frozen(eq=False)
class Review:
    """A review of published levels: its opening event, and each closing with its seq."""

    opened: ReviewOpened
    # The seqs are 0 until the events are committed.
    seq: int
    # More than one where it was declined or immaterial, and then followed a primary index.
    closings: list[tuple[int, ReviewClosed]]

    @property
    def id(self) -> str:
        return self.opened.review

    @property
    def index(self) -> str:
        return self.opened.index

    @property
    def state(self) -> str:
        return self.closings[-1][1].state if self.closings else OPEN


def reviews(
    knowledge: Knowledge, indices: Set[str] | None = None, *, after_seq: int = 0
) -> dict[str, Review]:
    """Return the reviews of these indices, or of all, that were opened after a seq, by id and in order."""
    found: dict[str, Review] = {}
    for entry, event in knowledge.prefix.events(ReviewAct, indices, knowledge.as_of, after_seq=after_seq):
        if isinstance(event, ReviewOpened):
            found[event.review] = Review(event, entry.seq, [])
        elif isinstance(event, ReviewClosed) and event.review in found:
            found[event.review].closings.append((entry.seq, event))
    return found


def open_reviews(knowledge: Knowledge, indices: Set[str] | None = None) -> list[Review]:
    """Return the open reviews of these indices, or of all, in the order they were opened.

    The headers tell how many are open, so only the events since the oldest of those are decoded.
    """
    prefix = knowledge.prefix
    closings = prefix.select(ReviewClosed, indices, knowledge.as_of)
    if closings and _may_close_twice(prefix):
        return [each for each in reviews(knowledge, indices).values() if each.state == OPEN]
    openings = prefix.select(ReviewOpened, indices, knowledge.as_of)
    count, found, closed = len(openings) - len(closings), list[Review](), set[str]()
    for entry in sorted([*openings, *closings], key=lambda entry: -entry.seq) if count else ():
        event = prefix.event_of(entry)
        if isinstance(event, ReviewClosed):
            closed.add(event.review)
        elif isinstance(event, ReviewOpened) and event.review not in closed:
            found.append(Review(event, entry.seq, []))
            if len(found) == count:
                break
    return found[::-1]


def reviews_that_may_close(knowledge: Knowledge) -> dict[str, Review]:
    """Return by id the reviews that a scan or a decision could close. Some others may be among them."""
    if _may_close_twice(knowledge.prefix):
        return reviews(knowledge)
    return {each.id: each for each in open_reviews(knowledge)}


def has_declined_by_a_person(knowledge: Knowledge, index: str) -> bool:
    """Return whether a person ever declined a review of the index.

    A policy closes a review in the commit that opens it, so the closings in such commits are not decoded.
    """
    prefix = knowledge.prefix
    scans = {entry.header.commit_first for entry in prefix.select(ReviewOpened, {index}, knowledge.as_of)}
    return any(
        cast(ReviewClosed, prefix.event_of(entry)).state == DECLINED
        for entry in prefix.select(ReviewClosed, {index}, knowledge.as_of)
        if entry.header.commit_first not in scans
    )


def _may_close_twice(prefix: Prefix) -> bool:
    """Return whether any index may have been primary, since a closed review can follow its restatement."""
    return any('"primary"' in each.text for _, event in prefix.events(IndexDefined) for each in event.records)


def review_named(found: Mapping[str, Review], given: str, when: str = "") -> Review:
    """Return the review with this id, or raise `NotFoundError` with `when` in the message."""
    if review := found.get(given.strip().upper()):
        return review
    held = f"The latest is {next(reversed(list(found)))}" if found else "`review scan` opens them"
    raise NotFoundError(f"there is no review {quoted(given)}{when}. {held}")


def sharing_a_cause(review: ReviewOpened, others: Iterable[Review]) -> list[Review]:
    """Return the reviews of other indices that have a cause in common with this one."""
    facts = {cause.fact for cause in review.causes}
    return [
        other
        for other in others
        if other.index != review.index and any(cause.fact in facts for cause in other.opened.causes)
    ]
