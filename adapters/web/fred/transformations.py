"""FRED's aggregation to a lower frequency, and its `units`, by the formulas that it publishes."""

from collections.abc import Mapping
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal
from itertools import groupby

# The months in one period of each of FRED's frequency codes. A day has none.
MONTHS = {"d": 0, "m": 1, "q": 3, "sa": 6, "a": 12}
_DAYS_A_YEAR = 260
_PLACES = Decimal("0.00001")
_WIDE = Context(prec=1_000, rounding=ROUND_HALF_UP)


def aggregated(
    values: Mapping[date, Decimal], held: str, wanted: str, method: str
) -> dict[date, Decimal | None]:
    """Return the average, sum or last value of each longer period. One that is not complete has None."""
    months, found = MONTHS[wanted], dict[date, Decimal | None]()
    first, last = min(values, default=date.min), max(values, default=date.min)
    for start, days in groupby(values, lambda day: date(day.year, day.month - (day.month - 1) % months, 1)):
        own = [values[day] for day in days]
        if MONTHS[held]:
            is_complete = len(own) * MONTHS[held] == months
        else:
            end = _months_later(start, months) - timedelta(1)
            # A series of business days may begin after a long weekend, and its last week ends on a Friday.
            is_complete = first <= start + timedelta(3) and last >= end - timedelta(max(0, end.weekday() - 4))
        total = sum(own, Decimal(0))
        value = own[-1] if method == "eop" else total if method == "sum" else total / len(own)
        found[start] = value if is_complete else None
    return found


def in_units(values: Mapping[date, Decimal | None], frequency: str, units: str) -> dict[date, Decimal | None]:
    """Return the changes, rates or logarithms that `units` names, with None where there is none."""
    months, days = MONTHS[frequency], list(values)
    a_year = 12 // months if months else _DAYS_A_YEAR
    lag, found = a_year if units in ("ch1", "pc1") else 1, dict[date, Decimal | None]()
    for at, day in enumerate(days):
        before = _months_later(day, -lag * months) if months else days[at - lag] if at >= lag else None
        value = values[day]
        earlier = None if before is None else values.get(before)
        found[day] = None if value is None else _in_units(value, earlier, units, a_year)
    return found


def rounded(value: Decimal | None) -> Decimal | None:
    """Round a calculated figure half up to five decimals, leaving alone one that has fewer."""
    if value is None or int(value.as_tuple().exponent) >= -5:
        return value
    return value.quantize(_PLACES, context=_WIDE)


def _in_units(value: Decimal, earlier: Decimal | None, units: str, a_year: int) -> Decimal | None:
    if units == "log":
        return value.ln() if value > 0 else None
    if earlier is None:
        return None
    if units in ("chg", "ch1"):
        return value - earlier
    if earlier <= 0:
        return None
    ratio = value / earlier
    if units in ("pch", "pc1"):
        return (ratio - 1) * 100
    if ratio <= 0:
        return None
    if units == "pca":
        return (ratio**a_year - 1) * 100
    return ratio.ln() * 100 * (a_year if units == "cca" else 1)


def _months_later(first_of_month: date, months: int) -> date:
    year, month = divmod(first_of_month.year * 12 + first_of_month.month - 1 + months, 12)
    return date(year, month + 1, 1)
