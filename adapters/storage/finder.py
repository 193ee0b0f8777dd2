"""Fetching the events about some ids and periods, for a reader that can't hold every entry in memory."""

import threading
from bisect import bisect_right
from collections.abc import Sequence, Set
from itertools import filterfalse
from typing import cast

from indexledger.adapters.storage.forks import renew_after_fork
from indexledger.adapters.storage.indexed_log import IndexedLog
from indexledger.adapters.storage.log import Log
from indexledger.domain.errors import DamagedLedgerError
from indexledger.domain.log.entries import Entry, Provenance
from indexledger.domain.log.events import Event, ImportVoided, ValuesStated
from indexledger.domain.series.bases import is_market_data
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.cache import BoundedCache
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.selection import Selection

ANY_PERIOD = PeriodCode(0), PeriodCode(2**31)
_CACHE_BYTES = 8 * 2**20
_BYTES_PER_OBJECT = 2_000


class Finder:
    """Locates events of the given topics in the event index, and fetches them from the store on demand.

    Each method takes the caller's log, whose retries then apply to what it reads.
    """

    def __init__(self, indexed_log: IndexedLog, topics: Set[str], kept_topics: Set[str]) -> None:
        self._indexed_log, self._topics, self._kept_topics = indexed_log, topics, kept_topics
        self.after_fork()
        renew_after_fork(self)

    def after_fork(self) -> None:
        """Start empty, since another of the parent's threads may have been half way through an event."""
        self._lock = threading.Lock()
        self._prefix, self._noted_through = Prefix(()), 0
        self._voided_by: dict[int, int] = {}
        self._kept: list[Entry] = []
        # Each commit of a series needs the same earlier events again.
        self._events = BoundedCache(_CACHE_BYTES)

    def catch_up(self, log: Log, seq: int) -> None:
        """Make the log's events up to and including `seq` ready to be found."""
        with self._lock:
            if self._noted_through < seq:
                log.patiently(lambda: self._read_on(seq))
            if self._noted_through < seq:
                if self._prefix.seq < seq:
                    raise DamagedLedgerError(seq, "it was removed after it was read")
                # Only an event of an unknown type stops it early, and this raises the error about that.
                self._prefix.matching(Selection(self._topics))

    def find(
        self, log: Log, ids: Sequence[str], periods: tuple[PeriodCode, PeriodCode], at_seq: int
    ) -> list[Entry]:
        """Return the events, not voided at `at_seq`, that touch one of the ids and may cover the periods."""
        selection = Selection(self._topics, set(ids), periods=periods)
        entries = log.patiently(lambda: self._prefix.cut_at(at_seq).matching(selection))
        return [_CachingEntry(each, log, self._events) for each in entries if self._stands(each, at_seq)]

    def may_know_since(self, log: Log, ids: Sequence[str], instant: Instant, at_seq: int) -> bool:
        """Return whether a fact about one of the ids may have become known at or after the instant."""
        selection, prefix = (
            Selection(self._topics, set(ids), known_since=instant),
            self._prefix.cut_at(at_seq),
        )
        return log.patiently(
            lambda: any(self._stands(entry, at_seq) for entry in prefix.matching_newest_first(selection))
        )

    def count_kept(self, at_seq: int) -> int:
        """Count the entries of the kept topics up to a seq."""
        return bisect_right(self._kept, at_seq, key=lambda entry: entry.seq)

    def kept(self, log: Log, count: int) -> list[Entry]:
        """Return the first `count` entries of the kept topics."""
        return [_CachingEntry(entry, log, self._events) for entry in self._kept[:count]]

    def _stands(self, entry: Entry, at_seq: int) -> bool:
        return self._voided_by.get(entry.seq, at_seq + 1) > at_seq

    def _read_on(self, seq: int) -> None:
        if self._prefix.seq < seq:
            self._prefix = self._indexed_log.prefix_from_index()
        unknown = self._prefix.first_unknown
        known = self._prefix.cut_at(min(seq, unknown.seq - 1 if unknown else self._prefix.seq))
        first_seq = self._noted_through + 1
        for entry in known.matching(Selection({ImportVoided.topic}, first_seq=first_seq)):
            void = cast(ImportVoided, entry.event())
            for voided in range(void.first_seq, min(void.last_seq + 1, entry.seq)):
                self._voided_by.setdefault(voided, entry.seq)
        # Whatever can fail comes first, so that a second try does not keep an entry twice.
        self._kept += known.matching(Selection(self._kept_topics, first_seq=first_seq))
        self._noted_through = known.seq


def split_by_market_data(ids: Sequence[str]) -> list[list[str]]:
    """Split sorted ids into those of other series and those of market data, leaving out an empty part."""
    parts = list(filterfalse(is_market_data, ids)), list(filter(is_market_data, ids))
    return [part for part in parts if part]


class _CachingEntry(Entry):
    def __init__(self, entry: Entry, log: Log, events: BoundedCache) -> None:
        self._entry, self._log, self._events = entry, log, events
        self.header, self.hash, self.size = entry.header, entry.hash, entry.size

    def ids(self) -> tuple[str, ...]:
        return self._log.patiently(self._entry.ids)

    def provenance(self) -> Provenance:
        return self._log.patiently(self._entry.provenance)

    def event(self) -> Event:
        return self._events.get_or_compute(
            self.seq, lambda: self._log.patiently(self._entry.event), _decoded_bytes
        )


def _decoded_bytes(event: Event) -> int:
    """Estimate a decoded event's size in bytes."""
    rows = len(event.observations) if isinstance(event, ValuesStated) else 0
    return _BYTES_PER_OBJECT + 28 * rows + 64 * len(event.ids) + 400 * len(getattr(event, "records", ()))
