"""Periods: the day, month, quarter, half-year or year that a value measures.

In columns a period is one integer, its code: frequency x 2**22 + ordinal. Codes of one frequency are
consecutive, so the period before is the code before.
"""

import re
from datetime import date, timedelta
from enum import IntEnum
from functools import lru_cache
from typing import Self

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from indexledger.domain.errors import InvalidInputError, one_of, quoted
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.time_types import PeriodCode

ORDINAL_BITS = 22
CODE_BITS = ORDINAL_BITS + 3
FIRST_YEAR, LAST_YEAR = 1000, 2999
_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
_WRITTEN = re.compile(r"(\d{4})(?:-(?:([HQ])(\d)|(\d\d)(?:-(\d\d))?))?", re.ASCII | re.IGNORECASE)


class Frequency(IntEnum):
    """The length of a period. Members are ordered from the finest to the coarsest."""

    DAILY = 0
    MONTHLY = 1
    QUARTERLY = 2
    HALF_YEARLY = 3
    ANNUAL = 4

    @classmethod
    def named(cls, name: str) -> "Frequency":
        """Parse a frequency's name or abbreviation, such as `monthly` or `m`."""
        spelled = name.strip().lower()
        for frequency, others in _OTHER_NAMES.items():
            if spelled in others:
                return frequency
        return cls[one_of("frequency", spelled, map(str, cls)).upper().replace("-", "_")]

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")

    @property
    def months(self) -> int:
        """The number of months in one period, or 0 for a day."""
        return (0, 1, 3, 6, 12)[self]

    @property
    def codes(self) -> tuple[PeriodCode, PeriodCode]:
        """The lowest and highest code of this frequency. No real period has the lowest."""
        return PeriodCode(self << ORDINAL_BITS), PeriodCode(((self + 1) << ORDINAL_BITS) - 1)


_OTHER_NAMES = {
    Frequency.DAILY: ("d", "day"),
    Frequency.MONTHLY: ("m", "month"),
    Frequency.QUARTERLY: ("q", "quarter"),
    Frequency.HALF_YEARLY: ("h", "half", "half-year", "semiannual", "semi-annual"),
    Frequency.ANNUAL: ("a", "y", "year", "yearly"),
}


@frozen(order=True, init=False)
class Period:
    """One day, month, quarter, half-year or year."""

    code: PeriodCode

    def __init__(self, code: int) -> None:
        object.__setattr__(self, "code", code)

    @classmethod
    def holding(cls, day: date, frequency: Frequency = Frequency.DAILY) -> Self:
        """Return the period of this frequency that contains the day."""
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise ValueError(f"year must be in {FIRST_YEAR}..{LAST_YEAR}")
        if frequency is Frequency.DAILY:
            return cls(day.toordinal())
        return cls(frequency.codes[0] + (day.year * 12 + day.month - 1) // frequency.months)

    @classmethod
    def numbered(cls, year: int, frequency: Frequency, number: int = 1) -> Self:
        """Return a month, quarter or half of a year by its number, counted from 1."""
        count = 12 // frequency.months
        if not 1 <= number <= count:
            raise ValueError(f"{_OTHER_NAMES[frequency][1]} must be in 1..{count}")
        return cls.holding(date(year, (number - 1) * frequency.months + 1, 1), frequency)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse 2024, 2024-H1, 2024-Q1, 2024-03 or 2024-03-12."""
        try:
            if not (match := _WRITTEN.fullmatch(text.strip())):
                raise ValueError("write 2024, 2024-H1, 2024-Q1, 2024-03 or 2024-03-12")
            year, letter, number, month, day = match.groups()
            if day:
                return cls.holding(date(int(year), int(month), int(day)))
            if month:
                return cls.numbered(int(year), Frequency.MONTHLY, int(month))
            if letter:
                return cls.numbered(int(year), Frequency.named(letter), int(number))
            return cls.numbered(int(year), Frequency.ANNUAL)
        except ValueError as cause:
            raise InvalidInputError(f"{quoted(text)} is not a period: {cause}") from None

    @property
    def frequency(self) -> Frequency:
        return Frequency(self.code >> ORDINAL_BITS)

    @property
    def first_day(self) -> date:
        if self.frequency is Frequency.DAILY:
            return date.fromordinal(self.code)
        year, month = divmod((self.code - self.frequency.codes[0]) * self.frequency.months, 12)
        return date(year, month + 1, 1)

    @property
    def last_day(self) -> date:
        return Period(self.code + 1).first_day - timedelta(days=1)

    def __str__(self) -> str:
        day = self.first_day
        match self.frequency:
            case Frequency.DAILY:
                return day.isoformat()
            case Frequency.MONTHLY:
                return day.isoformat()[:7]
            case Frequency.QUARTERLY:
                return f"{day.year}-Q{(day.month + 2) // 3}"
            case Frequency.HALF_YEARLY:
                return f"{day.year}-H{(day.month + 5) // 6}"
            case Frequency.ANNUAL:
                return str(day.year)


def frequencies_of(codes: Ints) -> Ints:
    """Return the `Frequency` value of each period code."""
    return codes >> ORDINAL_BITS


def as_dates(days: Ints) -> NDArray[np.datetime64]:
    """Convert a column of days to numpy dates."""
    return (days - _EPOCH_ORDINAL).astype("datetime64[D]")


def written(codes: Ints) -> list[str]:
    """Format each period code as text."""
    if len(codes) and codes.max() <= Frequency.DAILY.codes[1]:
        days: list[str] = as_dates(codes).astype(np.str_).tolist()
        return days
    return [str(Period(code)) for code in codes.tolist()]


@lru_cache(maxsize=4_096)
def overlapping(
    frequency: Frequency, start: Period | None, end: Period | None
) -> tuple[PeriodCode, PeriodCode]:
    """Return the first and last code of the periods of a frequency that overlap `start` to `end`."""
    if start and end and start.first_day > end.last_day:
        raise InvalidInputError(f"the range starts at {start}, after its end at {end}")
    low, high = frequency.codes
    return (
        Period.holding(start.first_day, frequency).code if start else low,
        Period.holding(end.last_day, frequency).code if end else high,
    )
