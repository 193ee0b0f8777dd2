"""Reference data: what an instrument is, from a day on."""

from bisect import bisect_right, insort
from collections.abc import Iterable, Iterator
from datetime import date
from typing import ClassVar

from attrs import frozen

from indexledger.domain.errors import quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record
from indexledger.domain.values.time_types import Day

_MOST_SHARES = 1e18


@frozen
class Attribute(Record):
    """The value of one attribute of an instrument, such as its sector, from the day `effective` on."""

    instrument: str
    name: str
    effective: Day
    text: str

    @property
    def key(self) -> tuple[str, ...]:
        return self.instrument, self.name, iso(self.effective)

    @property
    def period_day(self) -> date:
        return date.fromordinal(self.effective)

    @property
    def statement(self) -> str:
        return self.text


@frozen(eq=False)
class InstrumentsDescribed(RecordsStated[Attribute]):
    """Instruments' attributes were imported."""

    topic: ClassVar[str] = "instruments-described.v1"
    record_type: ClassVar[type[Record]] = Attribute


def objection_to_size(name: str, text: str) -> str | None:
    """Return why the text of the attribute `shares` or `free_float` can't be used, or None if it can."""
    try:
        value = float(text)
    except ValueError:
        return f"{name} is {quoted(text)}, which is not a number"
    if name == "shares":
        return None if 0 < value < _MOST_SHARES else f"shares is {text}, which is not a count above zero"
    return None if 0 <= value <= 1 else f"free_float is {text}, which is not from 0 to 1. Write 85% as 0.85"


def _effective(stated: tuple[Attribute, int]) -> Day:
    return stated[0].effective


class Instruments:
    """A look-up of instruments' attributes by day. Each value comes with the seq of its event."""

    def __init__(self, attributes: Iterable[tuple[Attribute, int]]) -> None:
        self._versions: dict[tuple[str, str], list[tuple[Attribute, int]]] = {}
        for stated in attributes:
            attribute = stated[0]
            insort(
                self._versions.setdefault((attribute.instrument, attribute.name), []), stated, key=_effective
            )
        self.ids = sorted({instrument for instrument, _ in self._versions})

    def attributes(self) -> Iterator[tuple[Attribute, int]]:
        """Yield every value of every attribute, with its seq."""
        return (stated for versions in self._versions.values() for stated in versions)

    def versions(self, instrument: str, name: str) -> list[tuple[Attribute, int]]:
        """Return one attribute's values in the order in which they took effect, with their seqs."""
        return self._versions.get((instrument, name), [])

    def on(self, instrument: str, name: str, day: Day) -> str | None:
        """Return an attribute's value on a day, or None if it has none yet."""
        versions = self.versions(instrument, name)
        at = bisect_right(versions, day, key=_effective)
        return versions[at - 1][0].text if at else None
