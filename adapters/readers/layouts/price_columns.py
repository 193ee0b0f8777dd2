"""Reads the columns that the consumer price layouts share."""

import numpy as np

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import Numbers, read_numbers
from indexledger.adapters.readers.reading import Options
from indexledger.domain.errors import quoted
from indexledger.domain.values.arrays import Ints, Mask, distinct
from indexledger.domain.values.decimals import decimal_of, plain
from indexledger.domain.values.periods import Frequency, Period


def refuse_first(column: Column, is_bad: Mask, cause: str) -> None:
    """Raise an error that quotes the first bad cell and gives `cause`, if any cell is bad."""
    if is_bad.any():
        row = int(np.argmax(is_bad))
        raise column.refusal(
            row, f"{quoted(column.cells[row]) if column.cells[row] else 'the empty cell'} {cause}"
        )


def exact_numbers(column: Column, grid: Grid, options: Options) -> tuple[Numbers, list[str]]:
    """Return the column's numbers, and each as text with its decimal places, or "" if empty."""
    (numbers,) = read_numbers([column], grid, options.decimal)
    rows = zip(numbers.present.tolist(), numbers.coefficient.tolist(), numbers.exponent.tolist(), strict=True)
    return numbers, [plain(decimal_of(digits, power)) if has else "" for has, digits, power in rows]


def dates_as(period: Ints, frequency: Frequency) -> Ints:
    """Return the period codes with each day replaced by the period of `frequency` that holds it."""
    codes = distinct(period)
    holding = [
        Period.holding(Period(code).first_day, frequency).code if code <= Frequency.DAILY.codes[1] else code
        for code in codes.tolist()
    ]
    if holding == codes.tolist():
        return period
    return np.array(holding, np.int32)[np.searchsorted(codes, period)]


def written_periods(column: Column, options: Options) -> list[str]:
    """Return each row's period as text.

    A spreadsheet turns a month into its first day, so that day is read as the month.
    """
    period = dates_as(read_periods(column, options), options.frequency or Frequency.DAILY)
    written = {}
    for code in distinct(period).tolist():
        text = str(Period(code))
        is_first = Period(code).frequency is Frequency.DAILY and text.endswith("-01")
        written[code] = text[:7] if is_first else text
    return [written[code] for code in period.tolist()]
