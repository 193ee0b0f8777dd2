"""An event as it stands in the log: its header, who recorded it, and its contents on demand."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Set

from attrs import frozen

from indexledger.domain.log.events import Event


def storable(text: str) -> str:
    """A file name or an argument may hold bytes that are not UTF-8. They are spelled out."""
    return text.encode(errors="backslashreplace").decode()


@frozen
class Source:
    name: str
    sha256: str
    layout: str


@frozen
class Provenance:
    actor: str
    login: str
    reason: str
    sources: tuple[Source, ...]
    software: str


@frozen
class Header:
    """The part that is hashed. Three digests in it stand for the rest."""

    previous: str
    seq: int
    topic: str
    commit_first: int
    commit_last: int
    recorded_at: int
    known_from: int
    known_to: int
    period_from: int | None
    period_to: int | None
    ids_sha256: str
    provenance_sha256: str
    payload_sha256: str

    def may_speak_of(self, periods: tuple[int, int]) -> bool:
        if self.period_from is None or self.period_to is None:
            return True
        return self.period_from <= periods[1] and periods[0] <= self.period_to

    def speaks_only_of(self, periods: tuple[int, int]) -> bool:
        if self.period_from is None or self.period_to is None:
            return False
        return periods[0] <= self.period_from and self.period_to <= periods[1]


class Entry(ABC):
    """Each part is checked against the header before it is handed out."""

    __slots__ = ()

    header: Header
    hash: str
    # Stored bytes, for work that must stay within bounds.
    size: int

    @property
    def seq(self) -> int:
        return self.header.seq

    @abstractmethod
    def ids(self) -> tuple[str, ...]: ...

    @abstractmethod
    def provenance(self) -> Provenance: ...

    @abstractmethod
    def event(self) -> Event: ...

    def touches(self, wanted: Set[str]) -> bool:
        ids = self.ids()
        if len(wanted) * 16 > len(ids):
            return not wanted.isdisjoint(ids)
        return any(ids[(at := bisect_left(ids, name)) : at + 1] == (name,) for name in wanted)
