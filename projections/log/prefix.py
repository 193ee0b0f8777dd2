"""The log up to one commit: the only input of every projection."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence, Set
from functools import cache, cached_property, partial
from typing import Any, Protocol, TypeVar, cast
from zoneinfo import ZoneInfo

from indexledger.domain.errors import NewerFormatError, NotFoundError, quoted
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, ImportVoided, LedgerCreated, LedgerSealed
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import END_OF_TIME, shown, zone_named
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.append_only import appended, concatenated
from indexledger.projections.log.cache import BoundedCache, Memo
from indexledger.projections.log.event_index import EventIndex, ListsById
from indexledger.projections.log.selection import IndexedEntries, Selection
from indexledger.projections.log.value_chains import Compacted

T = TypeVar("T")
EventT = TypeVar("EventT", bound=Event)

# The event cache's budget counts stored bytes. Decoded, they take up to thirty times as much.
_EVENT_CACHE_BYTES = 24 * 2**20
# A prefix shares an earlier one's index until it has this many more entries.
_LONGEST_TAIL = 512
_BYTES_PER_KEY, _BYTES_PER_POSITION = 400, 40


@cache
def _topics_of(event_type: type[Event]) -> frozenset[str]:
    return frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, event_type))


class SegmentReader(Protocol):
    """A read model that has values compacted by series."""

    def rows(self, prefix: "Prefix", chain: str, selection: Selection) -> Compacted:
        """Return at least the selected rows of a chain's first events."""


class Prefix:
    """The log's entries up to the end of one commit, in order of seq.

    A long log has `earlier` entries, which stay in the store, and only the `recent` ones are in memory. So
    going through all of `entries` scans the log, and an ordinary command selects from them instead.
    """

    def __init__(self, recent: Sequence[Entry], earlier: IndexedEntries | None = None) -> None:
        self.recent, self.earlier = recent, earlier
        self.entries = concatenated(earlier, recent) if earlier else recent
        self.memo: Memo | None = None
        # Only a read that records and proves nothing has these.
        self.segments: SegmentReader | None = None
        self._event_cache: BoundedCache | None = None
        # Results that last as long as the event cache does, which is for one command.
        self.workspace: dict[str, Any] | None = None
        # Another prefix, whose index is right for this one's first `_shared_count` recent entries.
        self._index_owner: Prefix | None = None
        self._shared_count = len(recent)

    def with_event_cache(self) -> "Prefix":
        """Return the same prefix with a cache of decoded events, for work that reads them many times."""
        if self._event_cache:
            return self
        other = self.with_recent(self.recent)
        other._event_cache = BoundedCache(_EVENT_CACHE_BYTES, evicts=False)
        other.workspace = {}
        return other

    def followed_by(self, entries: Sequence[Entry]) -> "Prefix":
        """Return this prefix with pending entries after it."""
        if not entries:
            return self
        other = self.with_recent(appended(self.recent, entries))
        other.memo = other.segments = None
        return other

    def with_recent(self, entries: Sequence[Entry]) -> "Prefix":
        """Return a longer or shorter prefix of the same log, which shares this one's index and caches."""
        other = self._with_same_caches(Prefix(entries, self.earlier))
        if self._shared_count and len(entries) - self._shared_count <= _LONGEST_TAIL:
            other._index_owner = self._index_owner or self
            other._shared_count = min(self._shared_count, len(entries))
        return other

    def cut_at(self, seq: int) -> "Prefix":
        """Return the entries up to and including `seq`, even if that is in the middle of a commit."""
        if seq == self.seq:
            return self
        if self.earlier and seq < len(self.earlier):
            return self._with_same_caches(Prefix((), self.earlier.up_to(seq)))
        return self.with_recent(self.recent[: seq - len(self.earlier or ())])

    @property
    def head(self) -> Entry:
        """The last entry."""
        return self.entries[-1]

    @property
    def seq(self) -> int:
        """The seq of the last entry."""
        return self.recent[-1].seq if self.recent else len(self.entries)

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
        return self.cut_at(seq if header.commit_last == seq else header.commit_first - 1)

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
        entries = self.matching(Selection(_topics_of(ImportVoided)))
        voids = [(entry.seq, cast(ImportVoided, entry.event())) for entry in entries]
        return {seq: by for by, void in voids for seq in range(void.first_seq, void.last_seq + 1)}

    @cached_property
    def sealed_through(self) -> Instant | None:
        """The latest instant through which the ledger is sealed, or None if it has no seal."""
        return max((seal.through for _, seal in self.events(LedgerSealed)), default=None)

    @cached_property
    def first_unknown(self) -> Entry | None:
        """The first entry whose topic this release doesn't know. Nothing can be selected if there is one."""
        if self.earlier and (unknown := self.earlier.first_unknown()):
            return unknown
        for entries, index, _, count in self._indexed_parts:
            if index.first_unknown is not None and index.first_unknown < count:
                return entries[index.first_unknown]
        return None

    def select(
        self,
        event_type: type[Event],
        ids: Set[str] | None = None,
        known_by: Instant = END_OF_TIME,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
        *,
        after_seq: int = 0,
        known_since: Instant | None = None,
    ) -> list[Entry]:
        """Return the entries, not voided, that may hold such facts, judged from headers and ids alone."""
        return self.matching(self._selection(event_type, ids, known_by, periods, after_seq, known_since))

    def newest_first(
        self,
        event_type: type[Event],
        ids: Set[str] | None = None,
        known_by: Instant = END_OF_TIME,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
        *,
        after_seq: int = 0,
        known_since: Instant | None = None,
    ) -> Iterator[Entry]:
        """Yield what `select` returns in reverse. The old entries are searched only if they are reached."""
        selection = self._selection(event_type, ids, known_by, periods, after_seq, known_since)
        return self.matching_newest_first(selection)

    def matching(self, selection: Selection) -> list[Entry]:
        """Return a selection's entries in order of seq. Voided ones are left out only if it names them."""
        recent = self._select_recent(selection)
        return self.earlier.select(selection) + recent if self.earlier else recent

    def matching_newest_first(self, selection: Selection) -> Iterator[Entry]:
        """Yield what `matching` returns in reverse."""
        yield from reversed(self._select_recent(selection))
        if self.earlier:
            yield from self.earlier.newest_first(selection)

    def has(
        self,
        event_type: type[Event],
        ids: Set[str] | None = None,
        known_by: Instant = END_OF_TIME,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
    ) -> bool:
        """Return whether `select` would return anything."""
        return next(self.newest_first(event_type, ids, known_by, periods), None) is not None

    def id_lists(
        self, event_type: type[Event], ids: Set[str] | None = None, known_by: Instant = END_OF_TIME
    ) -> list[Entry]:
        """Return one of the entries that `select` returns for each distinct list of ids."""
        selection = self._selection(event_type, ids, known_by)
        entries = [
            *(self.earlier.id_lists(selection) if self.earlier else ()),
            *self._select_recent(selection),
        ]
        return list({entry.header.ids_sha256: entry for entry in entries}.values())

    def ids_in(self, event_type: type[Event], known_by: Instant = END_OF_TIME) -> set[str]:
        """Return every id that the entries which `select` returns touch."""
        selection = self._selection(event_type, None, known_by)
        lists = {entry.header.ids_sha256: entry for entry in self._select_recent(selection)}
        earlier = self.earlier.ids(selection) if self.earlier else set()
        return earlier.union(*(entry.ids() for entry in lists.values()))

    def events(
        self,
        event_type: type[EventT],
        ids: Set[str] | None = None,
        known_by: Instant = END_OF_TIME,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
        *,
        after_seq: int = 0,
        known_since: Instant | None = None,
    ) -> Iterator[tuple[Entry, EventT]]:
        """Yield each entry that `select` returns, with its decoded event."""
        for entry in self.select(
            event_type, ids, known_by, periods, after_seq=after_seq, known_since=known_since
        ):
            yield entry, cast(EventT, self.event_of(entry))

    def event_of(self, entry: Entry) -> Event:
        """Return an entry's decoded event, from the cache if this prefix has one."""
        # A pending event has no hash, and needs no decoding.
        if not (self._event_cache and entry.hash):
            return entry.event()
        return self._event_cache.get_or_compute(entry.hash, entry.event, lambda _: entry.size)

    def keyed_records(self, entry: Entry, compute: Callable[[], T]) -> T:
        """Return an event's records by key, kept beside it in the cache, since each of many indices asks."""
        if not (self._event_cache and entry.hash):
            return compute()
        return self._event_cache.get_or_compute((entry.hash, "by key"), compute, lambda _: entry.size)

    def bytes_to_decode(self, entries: Sequence[Entry]) -> int:
        """Return the stored size of those entries whose events are not in the cache."""
        return sum(entry.size for entry in entries if entry.hash not in (self._event_cache or ()))

    def _with_same_caches(self, other: "Prefix") -> "Prefix":
        other._event_cache, other.memo, other.segments = self._event_cache, self.memo, self.segments
        other.workspace = self.workspace
        return other

    def _selection(
        self,
        event_type: type[Event],
        ids: Set[str] | None,
        known_by: Instant,
        periods: tuple[PeriodCode, PeriodCode] | None = None,
        after_seq: int = 0,
        known_since: Instant | None = None,
    ) -> Selection:
        topics = _topics_of(event_type)
        return Selection(topics, ids, known_by, periods, known_since, after_seq + 1, self.voided_by.keys())

    def _select_recent(self, selection: Selection) -> list[Entry]:
        if self.first_unknown:
            _refuse_unknown(self.first_unknown)
        topics, ids, known_by, periods, known_since, first_seq, voided = selection
        found: list[Entry] = []
        for entries, index, lists, count in self._indexed_parts:
            among = None if ids is None else partial(lists.rows_naming, ids)
            has_ids = None if ids is None else partial(_touches, entries, ids)
            if self.memo and ids and len(ids) == 1 and not periods and known_since is None:
                positions = self.memo.get_or_compute(
                    (entries[0].seq, index.count, topics, *ids),
                    partial(index.select, topics, index.count, has_ids, among=among),
                    lambda selected: _BYTES_PER_KEY + len(selected) * _BYTES_PER_POSITION,
                )
                positions = [
                    at for at in positions if at < count and entries[at].header.known_from <= known_by
                ]
            else:
                positions = index.select(
                    topics,
                    count,
                    has_ids,
                    periods=periods,
                    known_by=known_by,
                    known_since=known_since,
                    among=among,
                )
            found += [entries[at] for at in positions]
        if voided or first_seq > 1:
            return [entry for entry in found if entry.seq >= first_seq and entry.seq not in voided]
        return found

    @cached_property
    def _own_index(self) -> tuple[Sequence[Entry], EventIndex, ListsById]:
        return _indexed(self.recent)

    @cached_property
    def _indexed_parts(self) -> list[tuple[Sequence[Entry], EventIndex, ListsById, int]]:
        """The shared entries and then any later ones, each with their index and how many of them count."""
        parts = []
        if self._shared_count:
            parts.append((*(self._index_owner or self)._own_index, self._shared_count))
        if tail := self.recent[self._shared_count :]:
            parts.append((*_indexed(tail), len(tail)))
        return parts


def _refuse_unknown(entry: Entry) -> None:
    """An unknown event could change any answer, so it is never skipped."""
    header = entry.header
    raise NewerFormatError(
        f"seq {header.seq} is a {quoted(header.topic)} event, which this release doesn't "
        f"know. Upgrade indexledger, or read with --at-seq {header.commit_first - 1}"
    )


def _indexed(entries: Sequence[Entry]) -> tuple[Sequence[Entry], EventIndex, ListsById]:
    kept, index = tuple(entries), EventIndex(entry.header for entry in entries)
    return kept, index, ListsById(index, lambda position: kept[position].ids())


def _touches(entries: Sequence[Entry], ids: Set[str], position: int) -> bool:
    return entries[position].touches(ids)
