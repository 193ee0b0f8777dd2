"""Finds the events that an earlier state of knowledge did not see, without looking at those it did."""

from collections.abc import Set

from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix


def unseen_at(
    prefix: Prefix, kind: type[Event], seq: int, known_at: Instant, ids: Set[str] | None = None
) -> list[Entry]:
    """Return the entries, not voided, that come after `seq` or hold a fact known after `known_at`."""
    later = prefix.select(kind, ids, after_seq=seq)
    if known_at >= END_OF_TIME:
        return later
    return [*(e for e in prefix.select(kind, ids, known_since=Instant(known_at + 1)) if e.seq <= seq), *later]


def voided_after(prefix: Prefix, kind: type[Event], seq: int) -> list[Entry]:
    """Return the entries up to `seq` that an event after it voided."""
    entries = (prefix.entry(voided) for voided, by in prefix.voided_by.items() if voided <= seq < by)
    return [entry for entry in entries if issubclass(EVENT_TYPES[entry.header.topic], kind)]
