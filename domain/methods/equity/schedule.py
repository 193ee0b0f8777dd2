"""When a selected index is reconstituted: in January and July."""

from collections.abc import Iterator
from datetime import date

from indexledger.domain.indices.calendars import Calendar
from indexledger.domain.indices.rebalances import DueRebalance
from indexledger.domain.values.time_types import Day

_FRIDAY = 4
_FIRST_YEAR, _LAST_YEAR = 1951, 2100


def reconstitutions(calendar: Calendar, base: Day) -> Iterator[DueRebalance]:
    """Yield the reconstitutions in order, from the last that is effective on or before the base day."""
    first = max(date.fromordinal(base).year - 1, _FIRST_YEAR)
    dues = [_due(calendar, date(year, month, 1)) for year in range(first, _LAST_YEAR + 1) for month in (1, 7)]
    yield from dues[max(sum(due.effective <= base for due in dues) - 1, 0) :]


def _due(calendar: Calendar, month: date) -> DueRebalance:
    first_friday = month.toordinal() + (_FRIDAY - month.weekday()) % 7
    return DueRebalance(
        effective=calendar.on_or_before(Day(first_friday + 14)),
        determined=calendar.on_or_before(Day(month.toordinal() - 1)),
        known_on=Day(first_friday + 7),
        reason=f"{'January' if month.month == 1 else 'July'} reconstitution",
    )
