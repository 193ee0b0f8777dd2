"""Facts that are not a series' values. They obey the same clocks: the latest known for a key wins."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import date
from typing import ClassVar

from attrs import field, frozen


def as_texts(values: Iterable[str]) -> tuple[str, ...]:
    """A stored list comes back as a tuple through this converter."""
    return tuple(values)


@frozen
class Record(ABC):
    known_at: int = field(eq=False)

    # Whether two different records for one key and known_at are a conflict.
    is_binding: ClassVar[bool] = True

    @property
    @abstractmethod
    def key(self) -> tuple[str, ...]: ...

    @property
    def ids(self) -> tuple[str, ...]:
        return self.key[:1]

    @property
    def own_day(self) -> date | None:
        """The day that `--known-at period` dates it."""
        return None

    @property
    @abstractmethod
    def statement(self) -> str:
        """What it says of its key, for messages."""


@frozen
class Description(Record):
    """A series' title, unit or the like, as its publisher gives it."""

    series: str
    attribute: str
    text: str

    # One release may word a title differently in two layouts, and no figure depends on it.
    is_binding: ClassVar[bool] = False

    @property
    def key(self) -> tuple[str, ...]:
        return self.series, self.attribute

    @property
    def statement(self) -> str:
        return self.text
