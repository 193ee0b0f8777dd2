"""Columns as the fields of records: a plain value for each row, and '' or 0 for an empty cell."""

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

_TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "open"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "closed"), False),
}


def texts_of(column: Column) -> list[str]:
    """In one spelling for texts that look the same."""
    distinct = column.distinct()
    texts = [unicodedata.normalize("NFC", text).replace("\u00a0", " ") for text in distinct.texts]
    return [texts[at] for at in distinct.positions.tolist()]


def ids_of(column: Column) -> list[str]:
    distinct = column.distinct()
    names = distinct.each(lambda text: text and clean_id(text))
    return [names[at] for at in distinct.positions.tolist()]


def days_of(
    column: Column, options: Options, *, years_ahead: int = 10, in_calendar: bool = False
) -> list[int]:
    """`in_calendar` refuses a day outside the years that calendars cover."""
    rows = column.cells.is_not_null().arg_true().to_list()
    days = [0] * len(column.cells)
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
        days[row] = code
    return days


def decimals_of(columns: Sequence[Column], grid: Grid, options: Options) -> list[list[str]]:
    return [spelled(numbers) for numbers in read_numbers(columns, grid, options.decimal)]


def spelled(numbers: Numbers) -> list[str]:
    """One spelling for each number, so that 0.50 repeats 0.5."""
    cells = zip(
        numbers.present.tolist(), numbers.coefficient.tolist(), numbers.exponent.tolist(), strict=True
    )
    return [
        plain(ARITHMETIC.normalize(decimal_of(digits, power))) if has else "" for has, digits, power in cells
    ]


def truths_of(column: Column) -> list[bool | None]:
    def truth(text: str) -> bool | None:
        if text and text.lower() not in _TRUTHS:
            raise InvalidInputError(f"{quoted(text)} is neither true nor false")
        return _TRUTHS.get(text.lower())

    distinct = column.distinct()
    truths = distinct.each(truth)
    return [truths[at] for at in distinct.positions.tolist()]
