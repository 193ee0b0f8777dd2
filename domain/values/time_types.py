"""Days, periods and instants. Each is an integer, with a type of its own so that they can't be mixed up."""

from typing import TYPE_CHECKING, NewType, Self

if TYPE_CHECKING:
    # A NewType would lose its type in arithmetic, and a day plus one is still a day.
    class _Position(int):
        def __add__(self, steps: int, /) -> Self: ...

        def __sub__(self, steps: int, /) -> Self: ...

    class PeriodCode(_Position):
        """A period of any frequency, as `Period.code` gives it."""

    class Day(PeriodCode):
        """A calendar day, as `date.toordinal` gives it. That is also the code of its daily period."""

    class Instant(_Position):
        """A moment, in microseconds since 1970 UTC."""

else:
    PeriodCode = NewType("PeriodCode", int)
    Day = NewType("Day", PeriodCode)
    Instant = NewType("Instant", int)
