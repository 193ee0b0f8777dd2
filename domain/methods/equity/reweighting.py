"""An index's own schedule for restoring its weights."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date
from typing import Self

from attrs import frozen

from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.indices.calendars import LAST_DAY, Calendar
from indexledger.domain.indices.rebalances import DueRebalance
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.time_types import Day

# The reason that is recorded with each, which tells it from a reconstitution.
REWEIGHTING = "scheduled reweighting"
_POSITIONS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")
_DAYS = [f"{position}-{kind}" for position in _POSITIONS for kind in (*_WEEKDAYS, "business-day")]


@frozen
class Reweighting:
    """The months, and the day in each such as `third-friday`, at whose close the weights are restored."""

    months: tuple[int, ...]
    on: str

    @classmethod
    def read(cls, keys: Keys) -> Self:
        if not (months := keys.need("months", read.list_of(read.whole(1, 12)))):
            raise keys.refusal("months", "it has no months. List some, or leave out reweight")
        return cls(tuple(sorted(set(months))), keys.need("on", _day_in_month))

    def dues(self, calendar: Calendar, after: Day) -> Iterator[DueRebalance]:
        """Yield the reweightings after a day, in order."""
        for year in range(date.fromordinal(after).year, date.fromordinal(LAST_DAY).year + 1):
            for month in self.months:
                if (day := self._day_in(calendar, year, month)) and day > after:
                    yield DueRebalance(day, day, day, REWEIGHTING)

    def _day_in(self, calendar: Calendar, year: int, month: int) -> Day | None:
        position, kind = self.on.split("-", 1)
        days = [date(year, month, day + 1) for day in range(monthrange(year, month)[1])]
        if kind in _WEEKDAYS:
            choices = [day.toordinal() for day in days if day.weekday() == _WEEKDAYS.index(kind)]
        else:
            choices = calendar.between(Day(days[0].toordinal()), Day(days[-1].toordinal())).tolist()
        chosen = choices[_POSITIONS[position] :][:1]
        is_in_calendar = chosen and chosen[0] >= calendar.open_days[0]
        return calendar.on_or_before(Day(chosen[0])) if is_in_calendar else None


def _day_in_month(value: object) -> str:
    if (text := read.text(value)) not in _DAYS:
        raise InvalidInputError(
            f"{quoted(text)} is not a day such as third-friday or last-business-day.{suggestion(text, _DAYS)}"
        )
    return text
