"""What the log needs from a database."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from indexledger.domain.errors import StorageError

# All events are one eventsourcing stream, so its key (stream, seq) is the compare-and-swap.
STREAM = "ledger"
TABLE = "stored_events"
HASH_BYTES = 32
LOCK_TIMEOUT_SECONDS = 10
LONGEST_TURN_SECONDS = 60
POLL_SECONDS = 0.02
BYTES_PER_BATCH = 8 * 2**20

DISK_FULL = "the disk is full. Free some space and try again"
LOCK_HELD = f"another program has held its lock for {LOCK_TIMEOUT_SECONDS} seconds. Try again"


class Row(NamedTuple):
    """One event as the database stores it. `size` is the length in bytes of its whole state."""

    seq: int
    topic: str
    # All of the stored bytes, or only the first of them.
    state: bytes
    size: int


class LostRaceError(Exception):
    """Another writer took the seq first."""


class UnreachableError(StorageError):
    """The server can't be reached now, and may be later."""


class Store(Protocol):
    """An append-only table of events, in SQLite or PostgreSQL."""

    @property
    def name(self) -> str:
        """The store's name for messages, which never holds a password."""

    @property
    def location(self) -> str:
        """The path or URL by which another process can open the store. It may hold a password."""

    def fronts(self, after: int, limit: int, front_bytes: int) -> list[Row]:
        """Return up to `limit` rows after a seq, each with at most the first `front_bytes` of its state."""

    def whole_rows(self) -> Generator[Row, None, None]:
        """Yield every row in order of seq, with all its state, in bounded memory."""

    def state(self, seq: int) -> bytes:
        """Return all of one event's bytes, or no bytes if it is gone."""

    def append(self, rows: Sequence[Row]) -> None:
        """Store all the rows durably, or none. Raise `LostRaceError` if their seqs are taken."""

    def turn(self) -> AbstractContextManager[None]:
        """Wait for the writers' turn, and hold it. It is a courtesy: safety rests on `append`."""

    def watching(self) -> AbstractContextManager[Callable[[], None]]:
        """Yield a function that returns when the log may have grown, and at least every second."""

    def last_seq(self) -> int:
        """Return the highest seq, or 0 if the log is empty."""

    def row_count(self) -> tuple[int, int]:
        """Return how many rows the table has in any stream, and the log's highest seq, at one moment."""

    def missing_guards(self) -> list[str]:
        """Return the names of the triggers that should refuse changes, and are gone."""

    def close(self) -> None: ...


def wait_for_turn(take: Callable[[], bool]) -> None:
    """Call `take` until it succeeds or time runs out, so that a hung writer only delays the others."""
    start = time.monotonic()
    while not take() and (waited := time.monotonic() - start) < LONGEST_TURN_SECONDS:
        time.sleep(min(0.002 + waited / 10, POLL_SECONDS))


def in_batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """Yield the rows in lists of about `BYTES_PER_BATCH` bytes."""
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        if (size := size + row.size) >= BYTES_PER_BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
