"""Exact decimals as columns: coefficient x 10**exponent, with the digits as they were written."""

from decimal import ROUND_HALF_UP, Context, Decimal

import numpy as np

from indexledger.domain.values.arrays import Floats, Ints, Mask

MOST_DIGITS = 18
LARGEST_EXPONENT = 100
# Our own context, so that a caller's decimal settings never change an answer.
ARITHMETIC = Context(prec=300, rounding=ROUND_HALF_UP)

_EXACT_POWERS = np.array([float(10**power) for power in range(23)])
_PERCENT_STEP = Decimal("1e-12")


def decimal_of(coefficient: int, exponent: int) -> Decimal:
    """Return coefficient x 10**exponent exactly, keeping trailing zeros."""
    return Decimal(f"{coefficient}e{exponent}")


def plain(value: Decimal) -> str:
    """Format a decimal without an exponent."""
    return format(value, "f")


def to_places(value: Decimal | float, places: int) -> Decimal:
    """Round half up to a number of decimal places.

    A float is read to 14 digits first, because a calculated half is seldom exact in binary.
    """
    if isinstance(value, float):
        value = Decimal(f"{value:.14g}") if abs(value) < 10 ** (13 - places) else Decimal(value)
    if not value.is_finite() or value.adjusted() > LARGEST_EXPONENT:
        return value
    return ARITHMETIC.plus(ARITHMETIC.quantize(value, decimal_of(1, -places)))


def floats_of(coefficient: Ints, exponent: Ints) -> Floats:
    """Return the nearest float64 to each decimal."""
    if not len(coefficient):
        return np.zeros(0)
    # One division is correctly rounded while both sides are exact. The rest go through text.
    lowest, highest = int(exponent.min()), int(exponent.max())
    places = -lowest if lowest == highest else -exponent.astype(np.intp)
    values: Floats = coefficient / _EXACT_POWERS[np.clip(places, 0, 22)]
    if highest > 0 or lowest < -22 or max(coefficient.max(), -coefficient.min()) > 2**53:
        hard = (exponent > 0) | (exponent < -22) | (np.abs(coefficient) > 2**53)
        digits = np.strings.add(coefficient[hard].astype(np.bytes_), b"e")
        values[hard] = np.strings.add(digits, exponent[hard].astype(np.bytes_)).astype(np.float64)
    return values


def are_equal(coefficient: Ints, exponent: Ints, other_coefficient: Ints, other_exponent: Ints) -> Mask:
    """Compare two columns of decimals by value, so that 28.5 equals 28.500."""
    equal: Mask = coefficient == other_coefficient
    rescaled = np.flatnonzero(exponent != other_exponent)
    if len(rescaled):
        one = _without_trailing_zeros(coefficient[rescaled], exponent[rescaled])
        other = _without_trailing_zeros(other_coefficient[rescaled], other_exponent[rescaled])
        equal[rescaled] = (one[0] == other[0]) & (one[1] == other[1])
    return equal


def _without_trailing_zeros(coefficient: Ints, exponent: Ints) -> tuple[Ints, Ints]:
    exponent = np.where(coefficient == 0, 0, exponent.astype(np.int16))
    while (has_zero := (coefficient % 10 == 0) & (coefficient != 0)).any():
        coefficient = np.where(has_zero, coefficient // 10, coefficient)
        exponent = exponent + has_zero
    return coefficient, exponent


def percent_change(old: Decimal | None, new: Decimal | None) -> Decimal | None:
    """Return the change in percent, to 12 places, or None if a value is missing or `old` is not positive."""
    if old is None or old <= 0 or new is None:
        return None
    percent = ARITHMETIC.divide(ARITHMETIC.multiply(ARITHMETIC.subtract(new, old), 100), old)
    rounded = ARITHMETIC.quantize(percent, _PERCENT_STEP)
    return Decimal(plain(ARITHMETIC.normalize(rounded))) if rounded else Decimal(0)
