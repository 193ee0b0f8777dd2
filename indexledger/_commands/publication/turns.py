"""Publishes many indices in one commit, where a checked index must follow those that it reads."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from indexledger._commands.publication.parallelism import Work, Workers
from indexledger._commands.publication.publish import Publication, events_of
from indexledger.domain.log.entries import Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending

T = TypeVar("T")


def in_turns(
    knowledge: Knowledge,
    names: Sequence[str],
    work: Work[T],
    publication_of: Callable[[T], Publication],
    workers: Workers,
    provenance: Provenance,
    now: Instant,
) -> tuple[list[Event], dict[str, T]]:
    """Return the events to record, and the result of the work on each index.

    Only calculating an index shows which others it reads. So all are tried at once, and one that waits for
    another is tried again in the next turn, which sees what this one published.
    """
    events: list[Event] = []
    results: dict[str, T] = {}
    while waiting := [name for name in names if name not in results]:
        tried = dict(zip(waiting, workers.each("Publishing", work, knowledge, waiting), strict=True))
        settled = {
            name: result
            for name, result in tried.items()
            if not ((hold := publication_of(result).hold) and any(other in tried for other in hold.awaited))
        }
        # Only indices that wait for each other would leave none settled.
        settled = settled or tried
        new = [event for result in settled.values() for event in events_of(knowledge, publication_of(result))]
        knowledge = Knowledge(with_pending(knowledge.prefix, new, provenance, now), knowledge.as_of)
        events += new
        results |= settled
    return events, {name: results[name] for name in names}
