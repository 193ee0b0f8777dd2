"""The log up to one commit: the only input of every projection."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence, Set
from functools import cache, cached_property, partial
from typing import TypeVar, cast
from zoneinfo import ZoneInfo

from indexledger.domain.errors import NewerFormatError, NotFoundError, quoted
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, ImportVoided, LedgerCreated, LedgerSealed
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import END_OF_TIME, shown, zone_named
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.append_only import appended
from indexledger.projections.log.cache import BoundedCache, Memo
from indexledger.projections.log.event_index import EventIndex

EventT = TypeVar("EventT", bound=Event)

# The event cache's budget counts stored bytes. Decoded, they take up to thirty times as much.
_EVENT_CACHE_BYTES = 24 * 2**20
# A prefix shares an earlier one's index until it has this many more entries.
_LONGEST_TAIL = 512
_BYTES_PER_KEY, _BYTES_PER_POSITION = 400, 40


@cache
def _topics_of(event_type: type[Event]) -> frozenset[str]:
    return frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, event_type))


class Prefix:
    """The log's entries up to the end of one commit, in order of seq."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = entries
        self.memo: Memo | None = None
        self._event_cache: BoundedCache | None = None
        # Another prefix, whose index is right for this one's first `_shared_count` entries.
        self._index_owner: Prefix | None = None
        self._shared_count = len(entries)

    def with_event_cache(self) -> "Prefix":
        """Return the same prefix with a cache of decoded events, for work that reads them many times."""
        if self._event_cache:
            return self
        other = self.with_entries(self.entries)
        other._event_cache = BoundedCache(_EVENT_CACHE_BYTES, evicts=False)
        return other

    def followed_by(self, entries: Sequence[Entry]) -> "Prefix":
        """Return this prefix with pending entries after it."""
        if not entries:
            return self
        other = self.with_entries(appended(self.entries, entries))
        other.memo = None
        return other

    def with_entries(self, entries: Sequence[Entry]) -> "Prefix":
        """Return a longer or shorter prefix of the same log, which shares this one's index and caches."""
        other = Prefix(entries)
        other._event_cache, other.memo = self._event_cache, self.memo
        if self._shared_count and len(entries) - self._shared_count <= _LONGEST_TAIL:
            other._index_owner = self._index_owner or self
            other._shared_count = min(self._shared_count, len(entries))
        return other

    @property
    def head(self) -> Entry:
        """The last entry."""
        return self.entries[-1]

    @property
    def seq(self) -> int:
        """The seq of the last entry."""
        return self.head.seq

    @cached_property
    def creation(self) -> LedgerCreated:
        """The event that created the ledger."""
        return cast(LedgerCreated, self.entries[0].event())

    @cached_property
    def zone(self) -> ZoneInfo:
        """The ledger's time zone."""
        return zone_named(self.creation.timezone)

    def entry(self, seq: int) -> Entry:
        """Return the entry with this seq, or raise `NotFoundError`."""
        if not 1 <= seq <= self.seq:
            raise NotFoundError(f"there is no seq {seq}: the log runs from 1 to {self.seq}")
        return self.entries[seq - 1]

    def commit_of(self, seq: int) -> Sequence[Entry]:
        """Return every entry of the commit that holds this seq."""
        header = self.entry(seq).header
        return self.entries[header.commit_first - 1 : header.commit_last]

    def at_seq(self, seq: int) -> "Prefix":
        """Return the prefix of the commits that are complete at `seq`."""
        header = self.entry(seq).header
        complete = seq if header.commit_last == seq else header.commit_first - 1
        return self if complete == self.seq else self.with_entries(self.entries[:complete])

    def recorded_by(self, instant: Instant) -> "Prefix":
        """Return the prefix of the commits that were completely recorded by the instant."""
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
        """A map from the seq of each voided event to the seq of the event that voided it."""
        voids = [(entry.seq, cast(ImportVoided, entry.event())) for entry in self._select(ImportVoided)]
        return {seq: by for by, void in voids for seq in range(void.first_seq, void.last_seq + 1)}

    @cached_property
    def sealed_through(self) -> Instant | None:
        """The latest instant through which the ledger is sealed, or None if it has no seal."""
        return max((seal.through for _, seal in self.events(LedgerSealed)), default=None)

    def select(
        self,
        event_type: type[Event],
        ids: Set[str] | None = None,
        known_by: Instant = END_OF_TIME,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
    ) -> list[Entry]:
        """Return the entries, not voided, that may hold such facts, judged from headers and ids alone."""
        voided = self.voided_by
        found = self._select(event_type, ids, known_by, periods)
        return [entry for entry in found if entry.seq not in voided] if voided else found

    def events(
        self,
        event_type: type[EventT],
        ids: Set[str] | None = None,
        known_by: Instant = END_OF_TIME,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
    ) -> Iterator[tuple[Entry, EventT]]:
        """Yield each entry that `select` returns, with its decoded event."""
        for entry in self.select(event_type, ids, known_by, periods):
            yield entry, cast(EventT, self.event_of(entry))

    def event_of(self, entry: Entry) -> Event:
        """Return an entry's decoded event, from the cache if this prefix has one."""
        # A pending event has no hash, and needs no decoding.
        if not (self._event_cache and entry.hash):
            return entry.event()
        return self._event_cache.get_or_compute(entry.hash, entry.event, lambda _: entry.size)

    def bytes_to_decode(self, entries: Sequence[Entry]) -> int:
        """Return the stored size of those entries whose events are not in the cache."""
        return sum(entry.size for entry in entries if entry.hash not in (self._event_cache or ()))

    def _select(
        self,
        event_type: type[Event],
        ids: Set[str] | None = None,
        known_by: Instant = END_OF_TIME,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
    ) -> list[Entry]:
        found: list[Entry] = []
        for entries, index, count in self._indexed_parts:
            has_ids = None if ids is None else partial(_touches, entries, ids)
            if self.memo and ids and len(ids) == 1 and not periods:
                positions = self.memo.get_or_compute(
                    (entries[0].seq, index.count, event_type, *ids),
                    partial(index.select, _topics_of(event_type), index.count, has_ids),
                    lambda selected: _BYTES_PER_KEY + len(selected) * _BYTES_PER_POSITION,
                )
                positions = [
                    at for at in positions if at < count and entries[at].header.known_from <= known_by
                ]
            else:
                positions = index.select(
                    _topics_of(event_type), count, has_ids, periods=periods, known_by=known_by
                )
            found += [entries[at] for at in positions]
        return found

    @cached_property
    def _own_index(self) -> tuple[Sequence[Entry], EventIndex]:
        return _indexed(self.entries)

    @cached_property
    def _indexed_parts(self) -> list[tuple[Sequence[Entry], EventIndex, int]]:
        """The shared entries and then any later ones, each with their index and how many of them count."""
        parts = [(*(self._index_owner or self)._own_index, self._shared_count)]
        if tail := self.entries[self._shared_count :]:
            parts.append((*_indexed(tail), len(tail)))
        for entries, index, count in parts:
            # An unknown event could change any answer, so it is never skipped.
            if index.first_unknown is not None and index.first_unknown < count:
                header = entries[index.first_unknown].header
                raise NewerFormatError(
                    f"seq {header.seq} is a {quoted(header.topic)} event, which this release doesn't "
                    f"know. Upgrade indexledger, or read with --at-seq {header.commit_first - 1}"
                )
        return parts


def _indexed(entries: Sequence[Entry]) -> tuple[Sequence[Entry], EventIndex]:
    return tuple(entries), EventIndex(entry.header for entry in entries)


def _touches(entries: Sequence[Entry], ids: Set[str], position: int) -> bool:
    return entries[position].touches(ids)
