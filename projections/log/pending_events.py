"""Events that are decided and not yet committed, so that the next step of a commit can read them."""

from collections.abc import Sequence

from indexledger.domain.log.entries import Entry, Header, Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix


class _Pending(Entry):
    def __init__(self, event: Event, header: Header, provenance: Provenance) -> None:
        self._event, self._ids, self._provenance = event, event.ids, provenance
        self.header, self.hash, self.size = header, "", 0

    def ids(self) -> tuple[str, ...]:
        return self._ids

    def provenance(self) -> Provenance:
        return self._provenance

    def event(self) -> Event:
        return self._event


def with_pending(prefix: Prefix, events: Sequence[Event], provenance: Provenance, now: Instant) -> Prefix:
    """Return the prefix followed by the events, with the seqs that they get if they are committed next."""
    first, last = prefix.seq + 1, prefix.seq + len(events)
    pending = []
    for seq, event in enumerate(events, first):
        low, high = event.period_range or (None, None)
        # Where the digest of its ids would be, a pending event has a name of its own.
        header = Header(
            "", seq, event.topic, first, last, now, *event.known_range, low, high, f"{seq}", "", ""
        )
        pending.append(_Pending(event, header, provenance))
    return prefix.followed_by(pending)
