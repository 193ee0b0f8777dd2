"""Which events may speak of some ids and periods, for a reader that can't hold every header in memory.

The notes are in a temporary SQLite database, which spills to disk past its cache and goes when it is closed.
"""

import sqlite3
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import contextmanager
from itertools import filterfalse
from typing import Generic, TypeVar, cast

from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.forks import renew_after_fork
from indexledger.adapters.storage.log import Log
from indexledger.domain.errors import DamagedLedgerError, StorageError
from indexledger.domain.log.entries import Entry, Provenance
from indexledger.domain.log.events import Event, ImportVoided, ValuesStated
from indexledger.domain.series.bases import is_market_data
from indexledger.domain.values.instants import END_OF_TIME

T = TypeVar("T")

ANY_PERIOD = 0, 2**31
_KEPT_BYTES = 8 * 2**20
_BYTES_AN_OBJECT = 2_000
_NOTES = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE events (
        seq, is_market_data, hash, first_id, last_id, period_from, period_to, known_to, voided_by,
        PRIMARY KEY (seq, is_market_data)
    );
    CREATE INDEX by_period ON events (period_to);
    CREATE INDEX by_knowledge ON events (known_to);
"""


class Finder:
    def __init__(self, topics: Set[str]) -> None:
        """Only events of these topics are ever found."""
        self._topics = topics
        self._start_empty()
        renew_after_fork(self)

    def after_fork(self) -> None:
        # The notes may have spilled into a file, which the parent goes on writing.
        self._start_empty()

    def _start_empty(self) -> None:
        self._notes = sqlite3.connect("", check_same_thread=False, isolation_level=None)
        self._notes.executescript(_NOTES)
        weakref.finalize(self, self._notes.close)
        self._lock = threading.Lock()
        self._last: StoredEntry | None = None
        self._entries = _Recent[StoredEntry](lambda entry: _BYTES_AN_OBJECT + entry.held_bytes)
        self._events = _Recent(_decoded_bytes)

    def catch_up(self, log: Log, seq: int) -> None:
        with self._noting():
            if self._last and self._last.seq >= seq:
                return
            for entry in log.scan(self._last):
                self._note(entry)
                self._last = entry
                if entry.seq == seq:
                    return
            raise DamagedLedgerError(seq, "it was removed after it was read")

    def find(self, log: Log, ids: Sequence[str], periods: tuple[int, int], at_seq: int) -> list[Entry]:
        """The events that stand at `at_seq` and touch one of the ids: sorted, and market data or none."""
        found = self._select("by_period", "period_to >= ? AND period_from <= ?", periods, ids, at_seq)
        wanted = set(ids)
        entries = (self._entry(log, seq, digest) for seq, digest in sorted(found))
        return [entry for entry in entries if entry.touches(wanted)]

    def may_know_since(self, ids: Sequence[str], instant: int, at_seq: int) -> bool:
        return bool(self._select("by_knowledge", "known_to >= ?", (instant,), ids, at_seq))

    def _select(
        self, index: str, test: str, values: Sequence[int], ids: Sequence[str], at_seq: int
    ) -> list[tuple[int, str]]:
        with self._noting():
            return self._notes.execute(
                f"""SELECT seq, hash FROM events INDEXED BY {index}
                WHERE {test} AND is_market_data = ?
                AND last_id >= ? AND first_id <= ? AND seq <= ? AND voided_by > ?""",
                (*values, is_market_data(ids[0]), ids[0], ids[-1], at_seq, at_seq),
            ).fetchall()

    def _note(self, entry: StoredEntry) -> None:
        header = entry.header
        entry.event_type()
        if header.topic == ImportVoided.topic:
            void = cast(ImportVoided, entry.event())
            self._notes.execute(
                "UPDATE events SET voided_by = min(voided_by, ?) WHERE seq BETWEEN ? AND ?",
                (entry.seq, void.first_seq, void.last_seq),
            )
        elif header.topic in self._topics:
            periods = ANY_PERIOD if header.period_from is None else (header.period_from, header.period_to)
            # Noted apart, or each day's thousands of prices would seem to span every other id.
            for ids in by_kind(entry.ids()):
                self._notes.execute(
                    f"INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, {END_OF_TIME})",
                    (
                        entry.seq,
                        is_market_data(ids[0]),
                        entry.hash,
                        ids[0],
                        ids[-1],
                        *periods,
                        header.known_to,
                    ),
                )

    def _entry(self, log: Log, seq: int, digest: str) -> Entry:
        entry = self._entries.get(seq, lambda: log.entry(seq))
        if entry.hash != digest:
            raise DamagedLedgerError(seq, "it was rewritten after it was read")
        return _Found(entry.read_through(log.state), self._events)

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            raise StorageError(f"can't keep notes in the temporary folder: {error}. Check TMPDIR") from None


def by_kind(ids: Sequence[str]) -> list[list[str]]:
    """Other series, and then market data, where there are any."""
    return [
        part for part in (list(filterfalse(is_market_data, ids)), list(filter(is_market_data, ids))) if part
    ]


class _Recent(Generic[T]):
    """Each commit of a series needs the same earlier events again."""

    def __init__(self, bytes_of: Callable[[T], int]) -> None:
        self._bytes_of, self._bytes = bytes_of, 0
        self._kept: OrderedDict[int, T] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, seq: int, make: Callable[[], T]) -> T:
        with self._lock:
            if seq in self._kept:
                self._kept.move_to_end(seq)
                return self._kept[seq]
        made = make()
        with self._lock:
            if self._kept.setdefault(seq, made) is made:
                self._bytes += self._bytes_of(made)
            while self._bytes > _KEPT_BYTES:
                self._bytes -= self._bytes_of(self._kept.popitem(last=False)[1])
        return made


class _Found(Entry):
    def __init__(self, entry: StoredEntry, events: _Recent[Event]) -> None:
        self._entry, self._events = entry, events
        self.header, self.hash, self.size = entry.header, entry.hash, entry.size

    def ids(self) -> tuple[str, ...]:
        return self._entry.ids()

    def provenance(self) -> Provenance:
        return self._entry.provenance()

    def event(self) -> Event:
        return self._events.get(self.seq, self._entry.event)


def _decoded_bytes(event: Event) -> int:
    """Roughly."""
    rows = len(event.observations) if isinstance(event, ValuesStated) else 0
    return _BYTES_AN_OBJECT + 28 * rows + 64 * len(event.ids) + 400 * len(getattr(event, "records", ()))
