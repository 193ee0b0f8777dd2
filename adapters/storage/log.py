"""The hash chain over a store. Nothing leaves here unless it follows from the event before it."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import TypeVar

from indexledger.adapters.storage.codec.envelope import NO_PREVIOUS, StoredEntry
from indexledger.adapters.storage.forks import renew_after_fork
from indexledger.adapters.storage.store import Row, Store
from indexledger.domain.errors import DamagedLedgerError, NewerFormatError, StorageError
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import FORMAT_VERSION, LedgerCreated
from indexledger.projections.log.append_only import appended

T = TypeVar("T")

_PAGE = 1_000
# Enough for the header and ids of most events, and for all of a small one.
FRONT_BYTES = 8_192
REWRITTEN = "it was removed or rewritten after it was read"


class Log:
    """A store's entries, each checked against the hash chain as it is read."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._entries: Sequence[StoredEntry] = ()
        # The latest entry that a reader has relied on, which `verify` expects to find again.
        self.last_read: StoredEntry | None = None
        self._catching_up = threading.Lock()
        renew_after_fork(self)

    def after_fork(self) -> None:
        self._catching_up = threading.Lock()

    def note_read(self, entry: StoredEntry) -> None:
        """Remember that a reader relies on the log up to this entry."""
        if self.last_read is None or entry.seq > self.last_read.seq:
            self.last_read = entry

    def patiently(self, read: Callable[[], T]) -> T:
        """Make a read of the same store, with whatever retries this log gives its own."""
        return read()

    def check_format(self) -> None:
        """Raise an error unless the store holds a ledger in a format that this release reads."""
        first = next(self.scan(page=1), None)
        if first is None:
            raise StorageError(f"{self.store.name} is not a ledger: it has no events of ours")
        version = first.format_version()
        if version > FORMAT_VERSION or first.header.topic != LedgerCreated.topic:
            raise NewerFormatError(
                f"{self.store.name} is in format version {version}, and this release reads up to version "
                f"{FORMAT_VERSION}. Upgrade indexledger"
            )

    def entries(self) -> Sequence[StoredEntry]:
        """Return every entry so far. The same sequence comes back until the log grows."""
        with self._catching_up:
            if new := tuple(self.scan(self._entries[-1] if self._entries else None)):
                self.note_read(new[-1])
                self._entries = appended(self._entries, new)
            return self._entries

    def entry(self, seq: int) -> StoredEntry:
        """Return one entry, checked against its own hash and not against the chain."""
        rows = self._fronts(seq - 1, 1)
        if not rows or rows[0].seq != seq:
            raise DamagedLedgerError(seq, "the event is missing")
        return StoredEntry(rows[0], self.state)

    def scan(self, after: StoredEntry | None = None, page: int = _PAGE) -> Iterator[StoredEntry]:
        """Yield the entries that follow `after`, reading them from the store a page at a time."""
        last = after
        while True:
            # Start with the last one seen, to notice if history has been swapped beneath us.
            rows = self._fronts(last.seq - 1 if last else 0, page + 1 if last else page)
            if last:
                if not rows or rows[0].seq != last.seq or rows[0].state[:32].hex() != last.hash:
                    raise DamagedLedgerError(last.seq, REWRITTEN)
                del rows[0]
            for row in rows:
                yield (last := self._next(last, row))
            if len(rows) < page:
                break
        _check_commit_is_complete(last)

    def scan_whole(self) -> Iterator[StoredEntry]:
        """Yield every entry with its payload, and raise an error if one that was read earlier is gone."""
        last, remembered = None, self.last_read
        with closing(self.store.whole_rows()) as rows:
            for row in rows:
                last = self._next(last, row)
                if remembered and (remembered.seq, remembered.hash) == (last.seq, last.hash):
                    remembered = None
                yield last
        _check_commit_is_complete(last)
        if remembered:
            raise DamagedLedgerError(remembered.seq, REWRITTEN)

    def _next(self, last: StoredEntry | None, row: Row) -> StoredEntry:
        expected = last.seq + 1 if last else 1
        if row.seq != expected:
            raise DamagedLedgerError(expected, "the event is missing")
        entry = StoredEntry(row, self.state)
        check_follows(last, entry)
        return entry

    def _fronts(self, after: int, limit: int) -> list[Row]:
        return self.store.fronts(after, limit, FRONT_BYTES)

    def state(self, seq: int) -> bytes:
        """Return all of one event's stored bytes, unchecked."""
        return self.store.state(seq)


def _check_commit_is_complete(last: Entry | None) -> None:
    if last and last.header.commit_last != last.seq:
        raise DamagedLedgerError(last.seq + 1, "the end of the last commit is missing")


def check_follows(last: Entry | None, entry: Entry) -> None:
    """Raise `DamagedLedgerError` unless the entry's hash link, commit and time follow from `last`."""
    header = entry.header
    if header.previous != (last.hash if last else NO_PREVIOUS):
        raise DamagedLedgerError(
            last.seq if last else 1, f"its hash is not the one that seq {entry.seq} was chained to"
        )
    if last and last.header.commit_last > last.seq:
        commit = last.header.commit_first, last.header.commit_last
        fits = (header.commit_first, header.commit_last) == commit
    else:
        fits = header.commit_first == entry.seq <= header.commit_last
    if not fits:
        raise DamagedLedgerError(entry.seq, "it doesn't fit the bounds of its commit")
    if last and header.recorded_at <= last.header.recorded_at:
        raise DamagedLedgerError(entry.seq, "it is recorded no later than the event before it")
