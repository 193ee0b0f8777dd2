"""Turns columns into the fields of records: a plain value for each row, and "" or 0 for an empty cell."""

import unicodedata
from collections.abc import Sequence
from datetime import date

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import Numbers, read_numbers
from indexledger.adapters.readers.reading import Options
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY
from indexledger.domain.values.decimals import ARITHMETIC, decimal_of, plain
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Day

_TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "open"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "closed"), False),
}


def texts_of(column: Column) -> list[str]:
    """Return each row's text, normalised so that texts which look the same are equal."""
    return column.parsed(lambda text: unicodedata.normalize("NFC", text).replace("\u00a0", " "))


def ids_of(column: Column) -> list[str]:
    """Return each row's checked id, or "" for an empty cell."""
    return column.parsed(lambda text: text and clean_id(text))


def days_of(
    column: Column, options: Options, *, years_ahead: int = 10, in_calendar: bool = False
) -> list[Day]:
    """Return each row's day, or 0 if empty. `in_calendar` refuses days outside the calendars' years."""
    rows = column.cells.is_not_null().arg_true().to_list()
    days = [Day(0)] * len(column.cells)
    if not rows:
        return days
    filled = Column(column.cells.drop_nulls(), lambda at: column.place(rows[at]))
    for row, code in zip(rows, read_periods(filled, options, years_ahead).tolist(), strict=True):
        if code > Frequency.DAILY.codes[1]:
            raise column.refusal(row, f"{Period(code)} is not a day. Write a date such as 2024-03-12")
        if in_calendar and not FIRST_DAY <= code <= LAST_DAY:
            raise column.refusal(
                row, f"{date.fromordinal(code)} is outside the calendars' years, 1950 to 2100"
            )
        days[row] = Day(code)
    return days


def decimals_of(columns: Sequence[Column], grid: Grid, options: Options) -> list[list[str]]:
    """Return each column's numbers as text, with "" for an empty cell."""
    return [decimal_texts(numbers) for numbers in read_numbers(columns, grid, options.decimal)]


def decimal_texts(numbers: Numbers) -> list[str]:
    """Return each number as text without trailing zeros, so that 0.50 equals 0.5."""
    cells = zip(
        numbers.present.tolist(), numbers.coefficient.tolist(), numbers.exponent.tolist(), strict=True
    )
    return [
        plain(ARITHMETIC.normalize(decimal_of(digits, power))) if has else "" for has, digits, power in cells
    ]


def truths_of(column: Column) -> list[bool | None]:
    """Return each row's boolean, or None for an empty cell."""

    def truth(text: str) -> bool | None:
        if text and text.lower() not in _TRUTHS:
            raise InvalidInputError(f"{quoted(text)} is neither true nor false")
        return _TRUTHS.get(text.lower())

    return column.parsed(truth)


def truth_texts_of(column: Column) -> list[str]:
    """Return each row's boolean as "true" or "false", or "" for an empty cell."""
    return ["" if truth is None else str(truth).lower() for truth in truths_of(column)]
