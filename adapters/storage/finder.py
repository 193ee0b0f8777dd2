"""Fetching the events about some ids and periods, for a reader that can't hold every entry in memory."""

import threading
from collections.abc import Callable, Sequence, Set
from itertools import filterfalse
from typing import cast

from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.forks import renew_after_fork
from indexledger.adapters.storage.log import Log
from indexledger.adapters.storage.store import HASH_BYTES
from indexledger.domain.errors import DamagedLedgerError
from indexledger.domain.log.entries import Entry, Provenance
from indexledger.domain.log.events import Event, ImportVoided, ValuesStated
from indexledger.domain.series.bases import is_market_data
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.cache import BoundedCache
from indexledger.projections.log.event_index import EventIndex

ANY_PERIOD = PeriodCode(0), PeriodCode(2**31)
_CACHE_BYTES = 8 * 2**20
_BYTES_PER_OBJECT = 2_000


class Finder:
    """Locates events of the given topics with an `EventIndex`, and fetches them from the store on demand."""

    def __init__(self, topics: Set[str]) -> None:
        self._topics = topics
        self.after_fork()
        renew_after_fork(self)

    def after_fork(self) -> None:
        """Start empty, since another of the parent's threads may have been half way through an event."""
        self._lock = threading.Lock()
        self._last: StoredEntry | None = None
        # Every event is indexed, so its position is its seq less one.
        self._index, self._hashes = EventIndex(), bytearray()
        self._voided_by: dict[int, int] = {}
        # The first and last id of each list of ids, by position. Market data has ranges of its own, or each
        # day's thousands of prices would seem to span every other id.
        self._id_ranges: dict[bool, dict[int, tuple[str, str]]] = {False: {}, True: {}}
        # Each commit of a series needs the same earlier events again.
        self._entries, self._events = BoundedCache(_CACHE_BYTES), BoundedCache(_CACHE_BYTES)

    def catch_up(self, log: Log, seq: int) -> None:
        """Index the log's events up to and including `seq`."""
        with self._lock:
            if self._last and self._last.seq >= seq:
                return
            for entry in log.scan(self._last):
                self._note(entry)
                self._last = entry
                if entry.seq == seq:
                    return
            raise DamagedLedgerError(seq, "it was removed after it was read")

    def find(
        self, log: Log, ids: Sequence[str], periods: tuple[PeriodCode, PeriodCode], at_seq: int
    ) -> list[Entry]:
        """Return the events, not voided at `at_seq`, that touch one of the ids: one part from `by_kind`."""
        with self._lock:
            positions = self._index.select(self._topics, at_seq, self._may_have(ids), periods=periods)
        wanted = set(ids)
        entries = (self._entry(log, seq) for seq in self._seqs_not_voided(positions, at_seq))
        return [entry for entry in entries if entry.touches(wanted)]

    def may_know_since(self, ids: Sequence[str], instant: Instant, at_seq: int) -> bool:
        """Return whether a fact about one of the ids may have become known at or after the instant."""
        with self._lock:
            positions = self._index.select(self._topics, at_seq, self._may_have(ids), known_since=instant)
        return bool(self._seqs_not_voided(positions, at_seq))

    def _may_have(self, ids: Sequence[str]) -> Callable[[int], bool]:
        ranges, first, last = self._id_ranges[is_market_data(ids[0])], ids[0], ids[-1]
        return lambda at: at in ranges and ranges[at][0] <= last and ranges[at][1] >= first

    def _seqs_not_voided(self, positions: list[int], at_seq: int) -> list[int]:
        return [at + 1 for at in positions if self._voided_by.get(at + 1, at_seq + 1) > at_seq]

    def _note(self, entry: StoredEntry) -> None:
        if entry.event_type() is ImportVoided:
            void = cast(ImportVoided, entry.event())
            for seq in range(void.first_seq, min(void.last_seq + 1, entry.seq)):
                self._voided_by.setdefault(seq, entry.seq)
        # Whatever can fail is read first, so that a second try does not index the event twice.
        ids = entry.ids() if entry.header.topic in self._topics else ()
        self._hashes += bytes.fromhex(entry.hash)
        if self._index.add(entry.header):
            for part in split_by_market_data(ids):
                self._id_ranges[is_market_data(part[0])][entry.seq - 1] = part[0], part[-1]

    def _entry(self, log: Log, seq: int) -> Entry:
        entry = self._entries.get_or_compute(
            seq, lambda: log.entry(seq), lambda read: _BYTES_PER_OBJECT + read.held_bytes
        )
        if entry.hash != self._hashes[(seq - 1) * HASH_BYTES : seq * HASH_BYTES].hex():
            raise DamagedLedgerError(seq, "it was rewritten after it was read")
        return _CachingEntry(entry.read_through(log.state), self._events)


def split_by_market_data(ids: Sequence[str]) -> list[list[str]]:
    """Split sorted ids into those of other series and those of market data, leaving out an empty part."""
    parts = list(filterfalse(is_market_data, ids)), list(filter(is_market_data, ids))
    return [part for part in parts if part]


class _CachingEntry(Entry):
    def __init__(self, entry: StoredEntry, events: BoundedCache) -> None:
        self._entry, self._events = entry, events
        self.header, self.hash, self.size = entry.header, entry.hash, entry.size

    def ids(self) -> tuple[str, ...]:
        return self._entry.ids()

    def provenance(self) -> Provenance:
        return self._entry.provenance()

    def event(self) -> Event:
        return self._events.get_or_compute(self.seq, self._entry.event, _decoded_bytes)


def _decoded_bytes(event: Event) -> int:
    """Estimate a decoded event's size in bytes."""
    rows = len(event.observations) if isinstance(event, ValuesStated) else 0
    return _BYTES_PER_OBJECT + 28 * rows + 64 * len(event.ids) + 400 * len(getattr(event, "records", ()))
