"""The log up to one commit: the only input of every projection."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence, Set
from functools import cache, cached_property
from typing import TypeVar, cast
from zoneinfo import ZoneInfo

from indexledger.domain.errors import NewerFormatError, NotFoundError, quoted
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, ImportVoided, LedgerCreated, LedgerSealed
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import END_OF_TIME, shown, zone_named
from indexledger.projections.log.append_only import appended
from indexledger.projections.log.cache import Memo
from indexledger.projections.log.event_index import Shelves

EventT = TypeVar("EventT", bound=Event)


# Stored bytes. Decoded, they take up to thirty times as much.
_KEPT_BYTES = 24 * 2**20
# After this many more entries, all are shelved afresh.
_LONGEST_TAIL = 512
# Up to this many, the entries that touch one id are quicker to remember than to select again.
_FEW = 200


@cache
def _topics_of(event_type: type[Event]) -> frozenset[str]:
    return frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, event_type))


class _Kept:
    def __init__(self) -> None:
        self._events: dict[str, Event] = {}
        self._size = 0

    def __contains__(self, entry: Entry) -> bool:
        return entry.hash in self._events

    def event(self, entry: Entry) -> Event:
        if (event := self._events.get(entry.hash)) is None:
            event = entry.event()
            if entry.hash and self._size + entry.size <= _KEPT_BYTES:
                self._events[entry.hash] = event
                self._size += entry.size
        return event


class Prefix:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = entries
        self._kept: _Kept | None = None
        self.memo: Memo | None = None
        # They may be another prefix's, and are right for this one's first `_shelved` entries.
        self._shelves, self._shelved = Shelves(entries), len(entries)

    def keeping(self) -> "Prefix":
        """The same log, for work that reads it over and over: decoded events are kept, within a budget."""
        if self._kept:
            return self
        other = self.with_entries(self.entries)
        other._kept = _Kept()
        return other

    def followed_by(self, entries: Sequence[Entry]) -> "Prefix":
        if not entries:
            return self
        other = self.with_entries(appended(self.entries, entries))
        other.memo = None
        return other

    def with_entries(self, entries: Sequence[Entry]) -> "Prefix":
        """More or fewer of the same log. What this one has sorted and kept serves that one too."""
        other = Prefix(entries)
        other._kept, other.memo = self._kept, self.memo
        if self._shelved and len(entries) - self._shelved <= _LONGEST_TAIL:
            other._shelves, other._shelved = self._shelves, min(self._shelved, len(entries))
        return other

    @property
    def head(self) -> Entry:
        return self.entries[-1]

    @property
    def seq(self) -> int:
        return self.head.seq

    @cached_property
    def creation(self) -> LedgerCreated:
        return cast(LedgerCreated, self.entries[0].event())

    @cached_property
    def zone(self) -> ZoneInfo:
        return zone_named(self.creation.timezone)

    def entry(self, seq: int) -> Entry:
        if not 1 <= seq <= self.seq:
            raise NotFoundError(f"there is no seq {seq}: the log runs from 1 to {self.seq}")
        return self.entries[seq - 1]

    def commit_of(self, seq: int) -> Sequence[Entry]:
        header = self.entry(seq).header
        return self.entries[header.commit_first - 1 : header.commit_last]

    def at_seq(self, seq: int) -> "Prefix":
        """Only the commits complete at `seq`."""
        header = self.entry(seq).header
        complete = seq if header.commit_last == seq else header.commit_first - 1
        return self if complete == self.seq else self.with_entries(self.entries[:complete])

    def recorded_by(self, instant: int) -> "Prefix":
        count = bisect_right(self.entries, instant, key=lambda entry: entry.header.recorded_at)
        if count == 0:
            made = shown(self.entries[0].header.recorded_at, self.zone)
            raise NotFoundError(
                f"nothing was recorded by {shown(instant, self.zone)}: the ledger was made at {made}. "
                "For what was known by then, use --as-of"
            )
        return self.at_seq(count)

    @cached_property
    def voided_by(self) -> dict[int, int]:
        """The seq of each voided event, and of the event that voided it."""
        voids = [(entry.seq, cast(ImportVoided, entry.event())) for entry in self._select(ImportVoided)]
        return {seq: by for by, void in voids for seq in range(void.first_seq, void.last_seq + 1)}

    @cached_property
    def sealed_through(self) -> int | None:
        return max((seal.through for _, seal in self.events(LedgerSealed)), default=None)

    def select(
        self,
        event_type: type[Event],
        ids: Set[str] | None = None,
        known_by: int = END_OF_TIME,
        periods: tuple[int, int] | None = None,
    ) -> list[Entry]:
        """The entries, not voided, that may hold such facts, judged from their headers and ids alone."""
        voided = self.voided_by
        found = None if periods else self._remembered(event_type, ids, known_by)
        if found is None:
            found = self._select(event_type, ids, known_by, periods)
        return [entry for entry in found if entry.seq not in voided] if voided else found

    def events(
        self,
        event_type: type[EventT],
        ids: Set[str] | None = None,
        known_by: int = END_OF_TIME,
        periods: tuple[int, int] | None = None,
    ) -> Iterator[tuple[Entry, EventT]]:
        for entry in self.select(event_type, ids, known_by, periods):
            yield entry, cast(EventT, self.event_of(entry))

    def event_of(self, entry: Entry) -> Event:
        return self._kept.event(entry) if self._kept else entry.event()

    def bytes_to_decode(self, entries: Sequence[Entry]) -> int:
        return sum(entry.size for entry in entries if not (self._kept and entry in self._kept))

    def _remembered(self, event_type: type[Event], ids: Set[str] | None, known_by: int) -> list[Entry] | None:
        if self.memo is None or ids is None or len(ids) != 1:
            return None

        def search(after: int) -> list[Entry]:
            if self.seq - after > _FEW:
                return [entry for entry in self._select(event_type, ids) if entry.seq > after]
            return [
                entry
                for entry in self.entries[after:]
                if entry.header.topic in _topics_of(event_type) and entry.touches(ids)
            ]

        found = self.memo.found((event_type, *ids), self.seq, search)
        return None if len(found) > _FEW else [each for each in found if each.header.known_from <= known_by]

    def _select(
        self,
        event_type: type[Event],
        ids: Set[str] | None = None,
        known_by: int = END_OF_TIME,
        periods: tuple[int, int] | None = None,
    ) -> list[Entry]:
        found: list[Entry] = []
        for shelves, through in self._parts:
            found += shelves.of(event_type).select(through, ids, known_by, periods)
        return found

    @cached_property
    def _parts(self) -> list[tuple[Shelves, int]]:
        """Each with the last seq that counts."""
        parts = [(self._shelves, self.entries[self._shelved - 1].seq)]
        if tail := self.entries[self._shelved :]:
            parts.append((Shelves(tail), self.seq))
        for shelves, through in parts:
            # An unknown event could change any answer, so it is never skipped.
            if (entry := shelves.first_unknown) and entry.seq <= through:
                raise NewerFormatError(
                    f"seq {entry.seq} is a {quoted(entry.header.topic)} event, which this release doesn't "
                    f"know. Upgrade indexledger, or read with --at-seq {entry.header.commit_first - 1}"
                )
        return parts
