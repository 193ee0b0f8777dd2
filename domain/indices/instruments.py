"""Reference data: what an instrument is, from a day on."""

from bisect import bisect_right, insort
from collections.abc import Iterable, Iterator
from datetime import date
from typing import ClassVar

from attrs import frozen

from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record


@frozen
class Attribute(Record):
    instrument: str
    name: str
    effective: int
    text: str

    @property
    def key(self) -> tuple[str, ...]:
        return self.instrument, self.name, iso(self.effective)

    @property
    def own_day(self) -> date:
        return date.fromordinal(self.effective)

    @property
    def statement(self) -> str:
        return self.text


@frozen(eq=False)
class InstrumentsDescribed(RecordsStated[Attribute]):
    topic: ClassVar[str] = "instruments-described.v1"
    record_type: ClassVar[type[Record]] = Attribute


def _effective(stated: tuple[Attribute, int]) -> int:
    return stated[0].effective


class Instruments:
    """Each attribute's values in the order they took effect, with the seq of each."""

    def __init__(self, attributes: Iterable[tuple[Attribute, int]]) -> None:
        self._versions: dict[tuple[str, str], list[tuple[Attribute, int]]] = {}
        for stated in attributes:
            if (key := (stated[0].instrument, stated[0].name)) in self._versions:
                insort(self._versions[key], stated, key=_effective)
            else:
                self._versions[key] = [stated]
        self.ids = sorted({instrument for instrument, _ in self._versions})

    def attributes(self) -> Iterator[tuple[Attribute, int]]:
        return (stated for versions in self._versions.values() for stated in versions)

    def versions(self, instrument: str, name: str) -> list[tuple[Attribute, int]]:
        return self._versions.get((instrument, name), [])

    def on(self, instrument: str, name: str, day: int) -> str | None:
        versions = self.versions(instrument, name)
        at = bisect_right(versions, day, key=_effective)
        return versions[at - 1][0].text if at else None
