"""Records: facts other than series' values. As with values, the latest known for a key stands."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from datetime import date
from typing import ClassVar

from attrs import field, frozen

from indexledger.domain.values.time_types import Instant


def as_texts(values: Iterable[str]) -> tuple[str, ...]:
    """Convert a field to a tuple, because a stored tuple is decoded as a list."""
    return tuple(values)


@frozen
class Record(ABC):
    """A fact that is not a series' value. One known later supersedes another with the same key."""

    known_at: Instant = field(eq=False)

    # Whether two different records for one key and known_at are a conflict.
    is_binding: ClassVar[bool] = True

    @property
    @abstractmethod
    def key(self) -> tuple[str, ...]:
        """What the record is about. Its first part is an id."""

    @property
    def ids(self) -> tuple[str, ...]:
        """The ids by which the record is found."""
        return self.key[:1]

    @property
    def period_day(self) -> date | None:
        """The day to which `--known-at period` dates the record, if it has one."""
        return None

    @property
    @abstractmethod
    def statement(self) -> str:
        """What the record states about its key, as text for messages."""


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
