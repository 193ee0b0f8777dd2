"""The log up to one commit: the only input of every projection."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence, Set
from functools import cached_property
from typing import TypeVar, cast
from zoneinfo import ZoneInfo

from indexledger.domain.entries import Entry
from indexledger.domain.errors import NewerFormatError, NotFoundError, quoted
from indexledger.domain.events import Event, ImportVoided, LedgerCreated, LedgerSealed
from indexledger.domain.instants import END_OF_TIME, shown, zone_named
from indexledger.domain.topics import EVENT_TYPES

EventT = TypeVar("EventT", bound=Event)


# Stored bytes. Decoded, they take up to thirty times as much.
_KEPT_BYTES = 24 * 2**20


class _Kept:
    def __init__(self) -> None:
        self._events: dict[str, Event] = {}
        self._size = 0

    def event(self, entry: Entry) -> Event:
        if (event := self._events.get(entry.hash)) is None:
            event = entry.event()
            if entry.hash and self._size + entry.size <= _KEPT_BYTES:
                self._events[entry.hash] = event
                self._size += entry.size
        return event


class Prefix:
    def __init__(self, entries: Sequence[Entry], kept: "_Kept | None" = None) -> None:
        self.entries = entries
        self._kept = kept

    def keeping(self) -> "Prefix":
        """The same log, for work that reads it over and over: decoded events are kept, within a budget."""
        return self if self._kept else Prefix(self.entries, _Kept())

    def followed_by(self, entries: Sequence[Entry]) -> "Prefix":
        return Prefix([*self.entries, *entries], self._kept)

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
        return self if complete == self.seq else Prefix(self.entries[:complete], self._kept)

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
        voids = [(entry.seq, cast(ImportVoided, entry.event())) for entry in self._of_type(ImportVoided)]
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
        return [
            entry
            for entry in self._of_type(event_type)
            if entry.header.known_from <= known_by
            and (periods is None or entry.header.may_speak_of(periods))
            and entry.seq not in self.voided_by
            and (ids is None or entry.touches(ids))
        ]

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

    def _of_type(self, event_type: type[Event]) -> list[Entry]:
        groups = [found for kind, found in self._by_type.items() if issubclass(kind, event_type)]
        return sorted((entry for group in groups for entry in group), key=lambda entry: entry.header.seq)

    @cached_property
    def _by_type(self) -> dict[type[Event], list[Entry]]:
        groups: dict[type[Event], list[Entry]] = {}
        for entry in self.entries:
            # An unknown event could change any answer, so it is never skipped.
            if entry.header.topic not in EVENT_TYPES:
                raise NewerFormatError(
                    f"seq {entry.seq} is a {quoted(entry.header.topic)} event, which this release doesn't "
                    f"know. Upgrade indexledger, or read with --at-seq {entry.header.commit_first - 1}"
                )
            groups.setdefault(EVENT_TYPES[entry.header.topic], []).append(entry)
        return groups
