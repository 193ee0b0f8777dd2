"""Business-day calendars. They are recorded, so that a library's upgrade can't change an old answer."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError, counted
from indexledger.domain.log.events import DatedEvent, RecordsStated
from indexledger.domain.log.records import Record
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.time_types import Day

WEEKDAYS = "weekdays"
FIRST_DAY, LAST_DAY = Day(date(1950, 1, 1).toordinal()), Day(date(2100, 12, 31).toordinal())


@lru_cache(maxsize=2**16)
def iso(day: Day) -> str:
    """Format a day as YYYY-MM-DD."""
    return date.fromordinal(day).isoformat()


def weekday_of(days: Ints) -> Ints:
    """Return each day's weekday, where Monday is 0."""
    return (days - 1) % 7


@frozen
class CalendarRecorded(DatedEvent):
    """A calendar was recorded: every weekday from 1950 to 2100 is open except its holidays.

    It applies whatever the as-of date.
    """

    topic: ClassVar[str] = "calendar-recorded.v1"

    name: str
    holidays: tuple[Day, ...]
    source: str

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def summary(self) -> str:
        return f"{counted(len(self.holidays), 'holiday')}, from {self.source}"


@frozen
class ExchangeCalendarRecorded(CalendarRecorded):
    """An exchange's days from `first_day` to `last_day` were recorded. A later event may add later days."""

    topic: ClassVar[str] = "calendar-recorded.v2"

    first_day: Day
    last_day: Day
    open_weekend_days: tuple[Day, ...]

    @property
    def summary(self) -> str:
        return f"{iso(self.first_day)} to {iso(self.last_day)}: {super().summary}"


@frozen
class CalendarDay(Record):
    """An override that opens or closes one day of a calendar."""

    calendar: str
    day: Day
    is_open: bool

    @property
    def key(self) -> tuple[str, ...]:
        return self.calendar, iso(self.day)

    @property
    def period_day(self) -> date:
        return date.fromordinal(self.day)

    @property
    def statement(self) -> str:
        return "open" if self.is_open else "closed"


@frozen(eq=False)
class CalendarOverridden(RecordsStated[CalendarDay]):
    """Days of a calendar were opened or closed."""

    topic: ClassVar[str] = "calendar-overridden.v1"
    record_type: ClassVar[type[Record]] = CalendarDay


@frozen(eq=False)
class Calendar:
    """The open days of a market from 1950 to 2100, in order.

    Only those from `first_day` to `last_day` are known. Outside them every weekday is listed, so that a
    schedule can be worked out, but no level or rebalance may fall there.
    """

    name: str
    open_days: Ints
    first_day: Day = FIRST_DAY
    last_day: Day = LAST_DAY

    @classmethod
    def recorded(cls, name: str, events: Sequence[CalendarRecorded], overrides: Mapping[Day, bool]) -> Self:
        """Build a calendar from the events that recorded and extended it."""
        spans = [event for event in events if isinstance(event, ExchangeCalendarRecorded)]
        if not spans:
            return cls.of(name, events[0].holidays if events else (), overrides)
        weekends = {day: True for span in spans for day in span.open_weekend_days}
        whole = cls.of(name, (day for span in spans for day in span.holidays), {**weekends, **overrides})
        return cls(name, whole.open_days, spans[0].first_day, spans[-1].last_day)

    @property
    def why_it_ends(self) -> str:
        """The reason to give for refusing a day after `last_day`."""
        return (
            f"the calendar {self.name} is known only through {iso(self.last_day)}. To extend it, upgrade "
            "exchange_calendars and run `define` again"
        )

    @classmethod
    def of(cls, name: str, holidays: Iterable[Day] = (), overrides: Mapping[Day, bool] | None = None) -> Self:
        """Build a calendar of the weekdays less the holidays. `overrides` then opens or closes days."""
        days = np.arange(FIRST_DAY, LAST_DAY + 1)
        is_open = weekday_of(days) < 5
        is_open[np.fromiter(holidays, np.int64) - FIRST_DAY] = False
        for day, state in (overrides or {}).items():
            is_open[day - FIRST_DAY] = state
        return cls(name, days[is_open])

    def is_open(self, days: Ints) -> Mask:
        at = np.minimum(np.searchsorted(self.open_days, days), len(self.open_days) - 1)
        return np.asarray(self.open_days[at] == days)

    def between(self, first: Day, last: Day) -> Ints:
        """Return the open days from `first` to `last`, inclusive."""
        return self.open_days[slice(*np.searchsorted(self.open_days, [first, last + 1]))]

    def on_or_after(self, day: Day) -> Day:
        """Return the first open day on or after `day`."""
        return self.shifted(Day(day - 1), 1)

    def on_or_before(self, day: Day) -> Day:
        """Return the last open day on or before `day`."""
        return self.shifted(Day(day + 1), -1)

    def shifted(self, day: Day, count: int) -> Day:
        """Return the `count`th open day after `day`, or before it if `count` is negative."""
        if count == 0:
            return day
        if count > 0:
            at = int(np.searchsorted(self.open_days, day + 1)) + count - 1
        else:
            at = int(np.searchsorted(self.open_days, day)) + count
        if not (0 <= at < len(self.open_days) and FIRST_DAY - 1 <= day <= LAST_DAY + 1):
            raise InvalidInputError(
                f"{iso(day)} is outside the calendar {self.name}, which runs from 1950 to 2100"
            )
        return Day(int(self.open_days[at]))
