"""Everything that can happen to a ledger. A topic's meaning and fields never change once released."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from attrs import field, frozen

from indexledger.domain.errors import counted
from indexledger.domain.log.records import Description, Record
from indexledger.domain.values.observations import Observations

FORMAT_VERSION = 1

RecordT = TypeVar("RecordT", bound=Record)


class Event(ABC):
    __slots__ = ()

    topic: ClassVar[str]
    # A definition, publication, scan, decision or judgement. An index's are dated in order.
    governs: ClassVar[bool] = False

    @property
    def ids(self) -> tuple[str, ...]:
        """The ids it touches, sorted."""
        return ()

    @property
    @abstractmethod
    def known_range(self) -> tuple[int, int]: ...

    @property
    def period_range(self) -> tuple[int, int] | None:
        return None

    @property
    @abstractmethod
    def summary(self) -> str: ...


@frozen
class Act(Event):
    """Something done at one moment."""

    known_at: int

    @property
    def known_range(self) -> tuple[int, int]:
        return self.known_at, self.known_at


@frozen
class LedgerCreated(Act):
    topic: ClassVar[str] = "ledger-created.v1"

    ledger_id: str
    timezone: str
    format_version: int

    @property
    def summary(self) -> str:
        return f"time zone {self.timezone}, format {self.format_version}"


@frozen
class LedgerSealed(Act):
    topic: ClassVar[str] = "ledger-sealed.v1"

    through: int
    through_as_written: str

    @property
    def summary(self) -> str:
        return f"sealed through {self.through_as_written}"


@frozen
class ImportVoided(Act):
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
    """What a source stated or a rule decided, each fact with its own `known_at`."""

    # Only an import can be voided. What the ledger itself decides is superseded instead.
    is_import: ClassVar[bool] = True

    # Whether the import overruled a fact recorded for the same key and known_at.
    replaces: bool = field(default=False, kw_only=True)
    # The instants at which a source's "today" was read. A repeat on a later day is recognised by them.
    read_as_today: tuple[int, ...] = field(default=(), kw_only=True)


@frozen(eq=False)
class ValuesStated(FactsImported):
    """Rows are ordered by series, period and known_at, and no two share all three."""

    observations: Observations

    @property
    def ids(self) -> tuple[str, ...]:
        return self.observations.ids

    @property
    def known_range(self) -> tuple[int, int]:
        return int(self.observations.known_at.min()), int(self.observations.known_at.max())

    @property
    def period_range(self) -> tuple[int, int]:
        return self.observations.period_range()

    @property
    def summary(self) -> str:
        vintages = int(self.observations.is_whole_vintage().sum())
        stated = counted(int(self.observations.has_value().sum()), "value")
        return f"{stated} in {counted(vintages, 'whole vintage')}" if vintages else stated


@frozen(eq=False)
class PricesPublished(ValuesStated):
    topic: ClassVar[str] = "prices-published.v1"


@frozen(eq=False)
class PricesCorrected(ValuesStated):
    topic: ClassVar[str] = "prices-corrected.v1"


@frozen(eq=False)
class RecordsStated(FactsImported, Generic[RecordT]):
    record_type: ClassVar[type[Record]]

    records: tuple[RecordT, ...]

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(sorted({name for record in self.records for name in record.ids}))

    @property
    def known_range(self) -> tuple[int, int]:
        instants = [record.known_at for record in self.records]
        return min(instants), max(instants)

    @property
    def summary(self) -> str:
        return counted(len(self.records), "record")


@frozen(eq=False)
class SeriesDescribed(RecordsStated[Description]):
    topic: ClassVar[str] = "series-described.v1"
    record_type: ClassVar[type[Record]] = Description
