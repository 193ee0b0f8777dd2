"""Putting one series' values on another base. The arithmetic is exact, and only its result is rounded."""

from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.values.decimals import MOST_DIGITS, decimal_of, plain
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period, overlapping

_SHOWN = Context(prec=12, rounding=ROUND_HALF_UP)
# A level beyond these can't be a reference: values scaled by it might not fit an event's columns.
_SMALLEST, _LARGEST = Fraction(1, 10**12), Fraction(10**12)
# A period's first trading day is within a week of its start.
_FIRST_DAYS = 7


def significant(value: Fraction) -> Decimal:
    """Round to twelve significant digits, and drop trailing zeros."""
    rounded = _SHOWN.normalize(_SHOWN.divide(value.numerator, value.denominator))
    return Decimal(plain(rounded)) if rounded.adjusted() < MOST_DIGITS else rounded


def half_up(value: Fraction, places: int) -> Decimal:
    """Round to a number of decimal places. A half goes away from zero."""
    digits = int(abs(value) * 10**places + Fraction(1, 2))
    return decimal_of(digits if value > 0 else -digits, -places)


def exact_value(facts: Observations, row: int) -> Fraction:
    """Return one row's value as a fraction."""
    return int(facts.coefficient[row]) * Fraction(10) ** int(facts.exponent[row])


def scaled(facts: Observations, factor: Fraction) -> Observations:
    """Multiply every value by a factor, rounding to twelve significant digits."""
    if factor == 1 or not len(facts):
        return facts
    # Whole vintages repeat most values many times.
    pairs, at = np.unique(np.stack([facts.coefficient, facts.exponent], 1), axis=0, return_inverse=True)
    results = [significant(digits * Fraction(10) ** power * factor) for digits, power in pairs.tolist()]
    powers = [int(result.as_tuple().exponent) for result in results]
    if max(map(abs, powers)) > np.iinfo(np.int8).max:
        raise InvalidInputError(f"a factor of {significant(factor)} takes these values out of range")
    digits = [
        int(Fraction(result) / Fraction(10) ** power) for result, power in zip(results, powers, strict=True)
    ]
    at = at.ravel()
    return evolve(facts, coefficient=np.array(digits, np.int64)[at], exponent=np.array(powers, np.int8)[at])


def marked(facts: Observations, mark: str) -> Observations:
    """Add the word `mark` to each row's flag."""
    flags = tuple(f"{flag} {mark}".lstrip() for flag in facts.flags)
    return evolve(facts, flags=flags).relabelled(facts.ids, tuple(sorted({"", *flags})))


def reference_level(standing: Observations, period: Period) -> Fraction | None:
    """Return a period's own level, or else the average of all its parts, or None if neither is usable.

    `standing` holds one value for each period.
    """
    for frequency in (period.frequency, *list(Frequency)[: period.frequency]):
        low, high = overlapping(frequency, period, period)
        rows = np.flatnonzero((standing.period >= low) & (standing.period <= high))
        is_whole = len(rows) == high - low + 1
        if frequency is Frequency.DAILY and len(rows):
            days = standing.period[standing.period <= frequency.codes[1]]
            is_whole = days[0] < low + _FIRST_DAYS and days[-1] >= high
        if is_whole:
            level = sum((exact_value(standing, row) for row in rows.tolist()), Fraction(0)) / len(rows)
            return level if _SMALLEST <= level <= _LARGEST else None
    return None
