"""What the log needs from a database."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

# All events are one eventsourcing stream, so its key (stream, seq) is the compare-and-swap.
STREAM = "ledger"
TABLE = "stored_events"
LOCK_TIMEOUT_SECONDS = 10


class Row(NamedTuple):
    seq: int
    topic: str
    # All of the stored bytes, or only the first of them.
    state: bytes
    size: int


class LostRaceError(Exception):
    """Another writer took the seq first."""


class Store(Protocol):
    @property
    def name(self) -> str:
        """For messages. It never holds a password."""

    def fronts(self, after: int, limit: int, front_bytes: int) -> list[Row]:
        """Rows in order of seq, each with at most the first `front_bytes` of its state."""

    def state(self, seq: int) -> bytes:
        """All of one event's bytes, or none if it is gone."""

    def append(self, rows: Sequence[Row]) -> None:
        """Durably, and all or none."""

    def row_count(self) -> tuple[int, int]:
        """How many rows the table has in any stream, and the log's highest seq, at one moment."""

    def missing_guards(self) -> list[str]:
        """The triggers that should refuse changes, and are gone."""

    def close(self) -> None: ...
