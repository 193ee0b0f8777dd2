"""The base classes of events, and the events about the ledger itself and about series' values.

A topic's meaning and fields never change once released.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from attrs import field, frozen

from indexledger.domain.errors import counted
from indexledger.domain.log.records import Description, Record
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Instant, PeriodCode

FORMAT_VERSION = 1

RecordT = TypeVar("RecordT", bound=Record)


class Event(ABC):
    """Something that happened to a ledger. `topic` is the versioned name under which it is stored."""

    __slots__ = ()

    topic: ClassVar[str]
    # True of a definition, publication, scan, decision or judgement. Those of one index are dated in order.
    governs: ClassVar[bool] = False

    @property
    def ids(self) -> tuple[str, ...]:
        """The ids it touches, sorted."""
        return ()

    @property
    @abstractmethod
    def known_range(self) -> tuple[Instant, Instant]:
        """The earliest and latest `known_at` of its facts."""

    @property
    def period_range(self) -> tuple[PeriodCode, PeriodCode] | None:
        """The lowest and highest period that its values cover, or None if it has no values."""
        return None

    @property
    @abstractmethod
    def summary(self) -> str:
        """A short description, for listings of the log."""


@frozen
class DatedEvent(Event):
    """An event that has a single `known_at`."""

    known_at: Instant

    @property
    def known_range(self) -> tuple[Instant, Instant]:
        return self.known_at, self.known_at


@frozen
class LedgerCreated(DatedEvent):
    """The first event of every ledger."""

    topic: ClassVar[str] = "ledger-created.v1"

    ledger_id: str
    timezone: str
    format_version: int

    @property
    def summary(self) -> str:
        return f"time zone {self.timezone}, format {self.format_version}"


@frozen
class LedgerSealed(DatedEvent):
    """The past was sealed: no later event may state a fact as known at or before `through`."""

    topic: ClassVar[str] = "ledger-sealed.v1"

    through: Instant
    through_as_written: str

    @property
    def summary(self) -> str:
        return f"sealed through {self.through_as_written}"


@frozen
class LogIndexed(DatedEvent):
    """A writer that read the log alone found that the event index up to `through_seq` has this digest.

    It lets the next writer trust a stored copy of that index. No answer depends on it.
    """

    topic: ClassVar[str] = "log-indexed.v1"

    through_seq: int
    sha256: str

    @property
    def summary(self) -> str:
        return f"the digest of the event index through seq {self.through_seq}"


@frozen
class ImportVoided(DatedEvent):
    """The import recorded from `first_seq` to `last_seq` was taken back, for every as-of date."""

    topic: ClassVar[str] = "import-voided.v1"

    first_seq: int
    last_seq: int
    voided_ids: tuple[str, ...]

    @property
    def ids(self) -> tuple[str, ...]:
        return self.voided_ids

    @property
    def summary(self) -> str:
        last = f" to {self.last_seq}" if self.last_seq > self.first_seq else ""
        return f"voids seq {self.first_seq}{last}"


@frozen(eq=False)
class FactsImported(Event):
    """An event of facts that a source stated or a rule decided, each with its own `known_at`."""

    # Only an import can be voided. What the ledger itself decides is superseded instead.
    is_import: ClassVar[bool] = True

    # Whether the import overruled a fact recorded for the same key and known_at.
    replaces: bool = field(default=False, kw_only=True)
    # The instants at which a source's "today" was read. A repeat on a later day is recognised by them.
    read_as_today: tuple[Instant, ...] = field(default=(), kw_only=True)


@frozen(eq=False)
class ValuesStated(FactsImported):
    """An event of series' values, ordered by series, period and known_at. No two rows share all three."""

    observations: Observations

    @property
    def ids(self) -> tuple[str, ...]:
        return self.observations.ids

    @property
    def known_range(self) -> tuple[Instant, Instant]:
        instants = self.observations.known_at
        return Instant(int(instants.min())), Instant(int(instants.max()))

    @property
    def period_range(self) -> tuple[PeriodCode, PeriodCode]:
        return self.observations.period_range()

    @property
    def summary(self) -> str:
        vintages = int(self.observations.is_whole_vintage().sum())
        stated = counted(int(self.observations.has_value().sum()), "value")
        return f"{stated} in {counted(vintages, 'whole vintage')}" if vintages else stated


@frozen(eq=False)
class PricesPublished(ValuesStated):
    """Values were imported as their source published them."""

    topic: ClassVar[str] = "prices-published.v1"


@frozen(eq=False)
class PricesCorrected(ValuesStated):
    """Values were imported as corrections of errors."""

    topic: ClassVar[str] = "prices-corrected.v1"


@frozen(eq=False)
class RecordsStated(FactsImported, Generic[RecordT]):
    """An event of records, all of the class `record_type`."""

    record_type: ClassVar[type[Record]]

    records: tuple[RecordT, ...]

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(sorted({name for record in self.records for name in record.ids}))

    @property
    def known_range(self) -> tuple[Instant, Instant]:
        instants = [record.known_at for record in self.records]
        return min(instants), max(instants)

    @property
    def summary(self) -> str:
        return counted(len(self.records), "record")


@frozen(eq=False)
class SeriesDescribed(RecordsStated[Description]):
    """Series' titles, units or bases were imported."""

    topic: ClassVar[str] = "series-described.v1"
    record_type: ClassVar[type[Record]] = Description
