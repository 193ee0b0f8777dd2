"""Days, periods and instants. Each is an integer, with a type of its own so that they can't be mixed up."""

from typing import TYPE_CHECKING, NewType

if TYPE_CHECKING:
    Day = int
    PeriodCode = int
    Instant = int
else:
    # A period of any frequency, as `Period.code` gives it.
    PeriodCode = NewType("PeriodCode", int)
    # A calendar day, as `date.toordinal` gives it. That is also the code of its daily period.
    Day = NewType("Day", PeriodCode)
    # A moment, in microseconds since 1970 UTC.
    Instant = NewType("Instant", int)
