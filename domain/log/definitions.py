"""Definitions of series, indices and contracts. Every version stays, as it was written."""

import json
from typing import ClassVar

from attrs import field, frozen

from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record, as_texts
from indexledger.domain.values.definition_keys import Keys


@frozen
class Definition(Record):
    id: str
    version: int
    # The TOML table as JSON, with sorted keys.
    text: str
    # Other names that lead here: tickers, or a series' other codes.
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
        return Keys(json.loads(self.text))


@frozen
class SeriesDefinition(Definition):
    kind: ClassVar[str] = "series"


@frozen
class IndexDefinition(Definition):
    kind: ClassVar[str] = "index"


@frozen
class ContractDefinition(Definition):
    kind: ClassVar[str] = "contract"


@frozen(eq=False)
class Defined(RecordsStated[Definition]):
    is_import: ClassVar[bool] = False
    governs: ClassVar[bool] = True

    @property
    def summary(self) -> str:
        return ", ".join(f"version {definition.version}" for definition in self.records)


@frozen(eq=False)
class SeriesDefined(Defined):
    topic: ClassVar[str] = "series-defined.v1"
    record_type: ClassVar[type[Record]] = SeriesDefinition


@frozen(eq=False)
class IndexDefined(Defined):
    topic: ClassVar[str] = "index-defined.v1"
    record_type: ClassVar[type[Record]] = IndexDefinition


@frozen(eq=False)
class ContractDefined(Defined):
    topic: ClassVar[str] = "contract-defined.v1"
    record_type: ClassVar[type[Record]] = ContractDefinition


EVENTS = (SeriesDefined, IndexDefined, ContractDefined)
