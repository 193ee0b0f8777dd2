"""Definitions of series, indices and contracts. Every version stays, as it was written."""

import json
from typing import ClassVar

from attrs import field, frozen

from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record, as_texts
from indexledger.domain.values.definition_keys import Keys


@frozen
class Definition(Record):
    """One version of the definition of a series, an index or a contract."""

    id: str
    version: int
    # The TOML table as JSON, with sorted keys.
    text: str
    # Other names for the same thing: tickers, or a series' other codes.
    aliases: tuple[str, ...] = field(converter=as_texts)

    kind: ClassVar[str]

    @property
    def key(self) -> tuple[str, ...]:
        return self.id, f"definition {self.version}"

    @property
    def ids(self) -> tuple[str, ...]:
        return self.id, *self.aliases

    @property
    def statement(self) -> str:
        return self.text

    def keys(self) -> Keys:
        """Return a reader of the definition's keys."""
        return Keys(json.loads(self.text))


@frozen
class SeriesDefinition(Definition):
    """One version of a `[[series]]` table."""

    kind: ClassVar[str] = "series"


@frozen
class IndexDefinition(Definition):
    """One version of an `[[index]]` table."""

    kind: ClassVar[str] = "index"


@frozen
class ContractDefinition(Definition):
    """One version of a `[[contract]]` table."""

    kind: ClassVar[str] = "contract"


@frozen(eq=False)
class Defined(RecordsStated[Definition]):
    """New versions of definitions were recorded."""

    is_import: ClassVar[bool] = False
    governs: ClassVar[bool] = True

    @property
    def summary(self) -> str:
        return ", ".join(f"version {definition.version}" for definition in self.records)


@frozen(eq=False)
class SeriesDefined(Defined):
    """New versions of series' definitions were recorded."""

    topic: ClassVar[str] = "series-defined.v1"
    record_type: ClassVar[type[Record]] = SeriesDefinition


@frozen(eq=False)
class IndexDefined(Defined):
    """New versions of indices' definitions were recorded."""

    topic: ClassVar[str] = "index-defined.v1"
    record_type: ClassVar[type[Record]] = IndexDefinition


@frozen(eq=False)
class ContractDefined(Defined):
    """New versions of contracts' definitions were recorded."""

    topic: ClassVar[str] = "contract-defined.v1"
    record_type: ClassVar[type[Record]] = ContractDefinition
