"""What a projection asks of the log, and the indexed part of a log that can answer without a scan."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple, Self

from indexledger.domain.log.entries import Entry
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.time_types import Instant, PeriodCode


class Selection(NamedTuple):
    """The events that may hold some facts, as far as headers and ids tell. Every bound is inclusive."""

    topics: Set[str]
    ids: Set[str] | None = None
    known_by: Instant = END_OF_TIME
    periods: tuple[PeriodCode, PeriodCode] | None = None
    known_since: Instant | None = None
    first_seq: int = 1
    # The seqs to leave out.
    voided: Set[int] = frozenset()


class IndexedEntries(Sequence[Entry]):
    """The first entries of a log. They are found through an index, and read only when they are touched."""

    @abstractmethod
    def up_to(self, seq: int) -> Self:
        """Return the entries up to and including a seq."""

    @abstractmethod
    def select(self, selection: Selection) -> list[Entry]:
        """Return the selected entries in order of seq."""

    @abstractmethod
    def newest_first(self, selection: Selection) -> Iterator[Entry]:
        """Yield the selected entries from the last to the first."""

    @abstractmethod
    def id_lists(self, selection: Selection) -> list[Entry]:
        """Return one selected entry for each distinct list of ids."""

    @abstractmethod
    def ids(self, selection: Selection) -> set[str]:
        """Return every id that a selected entry touches."""

    @abstractmethod
    def first_unknown(self) -> Entry | None:
        """Return the first entry whose topic this release doesn't know."""
