"""Business days. They are recorded, so that a library's upgrade can't change an old answer.

A day is its ordinal, which is also its period code.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError, counted
from indexledger.domain.log.events import Act, RecordsStated
from indexledger.domain.log.records import Record
from indexledger.domain.values.arrays import Ints, Mask

WEEKDAYS = "weekdays"
FIRST_DAY, LAST_DAY = date(1950, 1, 1).toordinal(), date(2100, 12, 31).toordinal()


@lru_cache(maxsize=2**16)
def iso(day: int) -> str:
    return date.fromordinal(day).isoformat()


def weekday_of(days: Ints) -> Ints:
    """Monday is 0."""
    return (days - 1) % 7


@frozen
class CalendarRecorded(Act):
    """Every weekday from 1950 to 2100 is open but these. It holds whatever the knowledge date."""

    topic: ClassVar[str] = "calendar-recorded.v1"

    name: str
    holidays: tuple[int, ...]
    source: str

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def summary(self) -> str:
        return f"{counted(len(self.holidays), 'holiday')}, from {self.source}"


@frozen
class CalendarDay(Record):
    calendar: str
    day: int
    is_open: bool

    @property
    def key(self) -> tuple[str, ...]:
        return self.calendar, iso(self.day)

    @property
    def own_day(self) -> date:
        return date.fromordinal(self.day)

    @property
    def statement(self) -> str:
        return "open" if self.is_open else "closed"


@frozen(eq=False)
class CalendarOverridden(RecordsStated[CalendarDay]):
    topic: ClassVar[str] = "calendar-overridden.v1"
    record_type: ClassVar[type[Record]] = CalendarDay


@frozen(eq=False)
class Calendar:
    name: str
    open_days: Ints

    @classmethod
    def of(cls, name: str, holidays: Iterable[int] = (), overrides: Mapping[int, bool] | None = None) -> Self:
        days = np.arange(FIRST_DAY, LAST_DAY + 1)
        is_open = weekday_of(days) < 5
        is_open[np.fromiter(holidays, np.int64) - FIRST_DAY] = False
        for day, state in (overrides or {}).items():
            is_open[day - FIRST_DAY] = state
        return cls(name, days[is_open])

    def is_open(self, days: Ints) -> Mask:
        at = np.minimum(np.searchsorted(self.open_days, days), len(self.open_days) - 1)
        return np.asarray(self.open_days[at] == days)

    def between(self, first: int, last: int) -> Ints:
        """The open days, both ends included."""
        return self.open_days[slice(*np.searchsorted(self.open_days, [first, last + 1]))]

    def on_or_after(self, day: int) -> int:
        return self.shifted(day - 1, 1)

    def on_or_before(self, day: int) -> int:
        return self.shifted(day + 1, -1)

    def shifted(self, day: int, count: int) -> int:
        """The `count`th open day after `day`, or before it if negative."""
        if count == 0:
            return day
        at = int(np.searchsorted(self.open_days, day + (count > 0))) + count - (count > 0)
        if not (0 <= at < len(self.open_days) and FIRST_DAY - 1 <= day <= LAST_DAY + 1):
            raise InvalidInputError(
                f"{iso(day)} is outside the calendar {self.name}, which runs from 1950 to 2100"
            )
        return int(self.open_days[at])
