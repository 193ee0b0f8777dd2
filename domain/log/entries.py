"""An event as it stands in the log: its header, who recorded it, and its contents on demand."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Set

from attrs import frozen

from indexledger.domain.log.events import Event
from indexledger.domain.values.time_types import Instant, PeriodCode


def storable(text: str) -> str:
    """Escape what UTF-8 can't encode, such as stray bytes in a file name or an argument."""
    return text.encode(errors="backslashreplace").decode()


@frozen
class Source:
    """A file that an event's facts were read from."""

    name: str
    sha256: str
    layout: str


@frozen
class Signature:
    """Whose key signed an event of a governed ledger. That is its actor, its approver or a server."""

    signer: str
    key: str
    # The latest change of people before the event, or 0 for the event that governs the ledger.
    people_seq: int
    # Both are empty until the event is stored. The digest is of its provenance without the value.
    value: bytes = b""
    unsigned_sha256: str = ""


@frozen
class Provenance:
    """Who recorded an event, why, from which files and with which software."""

    actor: str
    login: str
    reason: str
    sources: tuple[Source, ...]
    software: str
    signature: Signature | None = None


@frozen
class Header:
    """The hashed part of an entry. It holds the digests of the ids, the provenance and the payload."""

    previous: str
    seq: int
    topic: str
    commit_first: int
    commit_last: int
    recorded_at: Instant
    known_from: Instant
    known_to: Instant
    period_from: PeriodCode | None
    period_to: PeriodCode | None
    ids_sha256: str
    provenance_sha256: str
    payload_sha256: str

    def may_cover(self, periods: tuple[PeriodCode, PeriodCode]) -> bool:
        """Whether the event's periods overlap this inclusive range. True if it names no periods."""
        if self.period_from is None or self.period_to is None:
            return True
        return self.period_from <= periods[1] and periods[0] <= self.period_to

    def lies_within(self, periods: tuple[PeriodCode, PeriodCode]) -> bool:
        """Whether all the event's periods lie in this inclusive range. False if it names no periods."""
        if self.period_from is None or self.period_to is None:
            return False
        return periods[0] <= self.period_from and self.period_to <= periods[1]


class Entry(ABC):
    """An event in the log. Each part is checked against the header before it is returned."""

    __slots__ = ()

    header: Header
    hash: str
    # The stored size in bytes, by which readers bound their batches.
    size: int

    @property
    def seq(self) -> int:
        return self.header.seq

    @abstractmethod
    def ids(self) -> tuple[str, ...]:
        """Return the ids that the event touches, sorted."""

    @abstractmethod
    def provenance(self) -> Provenance:
        """Return who recorded the event, and why."""

    @abstractmethod
    def event(self) -> Event:
        """Return the decoded event."""

    def touches(self, wanted: Set[str]) -> bool:
        """Whether the event touches any of these ids."""
        ids = self.ids()
        if len(wanted) * 16 > len(ids):
            return not wanted.isdisjoint(ids)
        return any(ids[(at := bisect_left(ids, name)) : at + 1] == (name,) for name in wanted)
