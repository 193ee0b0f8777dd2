"""Market conventions, from QuantLib. No other module imports it, and none uses its evaluation date."""

from datetime import date
from functools import cache
from typing import Any

import numpy as np

from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.periods import as_dates
from indexledger.domain.values.time_types import Day

CALENDARS = ("XNYS", "US-BOND", "UK")
ICMA = "ACT/ACT"
DAY_COUNTS = (ICMA, "ACT/ACT-ISDA", "ACT/365", "ACT/360", "30/360", "30E/360")
# A year inside QuantLib's own range, which leaves room for a notional coupon date.
EARLIEST_DAY, LATEST_DAY = Day(date(1904, 1, 1).toordinal()), Day(date(2197, 12, 31).toordinal())

# QuantLib counts days as spreadsheets do.
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_BLOCK = 256


def holidays(calendar: str) -> tuple[tuple[Day, ...], str]:
    """Return the closed weekdays of one of `CALENDARS`, and the QuantLib version that gave them."""
    ql = _quantlib()
    market = {
        "XNYS": ql.UnitedStates(ql.UnitedStates.NYSE),
        "US-BOND": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
        "UK": ql.UnitedKingdom(ql.UnitedKingdom.Settlement),
    }[calendar]
    closed = market.holidayList(_date(FIRST_DAY), _date(LAST_DAY), False)
    return tuple(Day(day.serialNumber() + _SERIAL_ZERO) for day in closed), f"QuantLib {ql.__version__}"


def years_between(day_count: str, starts: Ints, ends: Ints) -> Floats:
    """Return the years from each start to its end, by any day count but ICMA's, which needs coupon dates.

    QuantLib is asked once about each day, never about each bond and day.
    """
    if not len(starts):
        return np.zeros(0)
    years = _years_to(day_count, 30, ends)
    if day_count == "30/360":
        # A period ends on the 31st, not the 30th, if it starts before the 30th.
        days = as_dates(starts)
        starts_early = (days - days.astype("datetime64[M]")).astype(np.int64) < 29
        years = np.where(starts_early, _years_to(day_count, 1, ends) - 29 / 360, years)
    return np.where(starts == ends, 0.0, years - _years_to(day_count, 30, starts))


def _years_to(day_count: str, january_day: int, days: Ints) -> Floats:
    first, last = int(days.min()) // _BLOCK, int(days.max()) // _BLOCK
    table = np.concatenate([_block(day_count, january_day, block) for block in range(first, last + 1)])
    return table[days - first * _BLOCK]


@cache
def _block(day_count: str, january_day: int, block: int) -> Floats:
    """The years from a day of January 1901 to each day of a block."""
    counter, start = _day_counter(day_count), _date(Day(date(1901, 1, january_day).toordinal()))
    days = range(block * _BLOCK, (block + 1) * _BLOCK)
    return np.array([counter.yearFraction(start, _date(Day(day))) for day in days])


def _day_counter(day_count: str) -> Any:
    ql = _quantlib()
    return {
        "ACT/ACT-ISDA": ql.ActualActual(ql.ActualActual.ISDA),
        "ACT/365": ql.Actual365Fixed(),
        "ACT/360": ql.Actual360(),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
    }[day_count]


@cache
def _date(day: Day) -> Any:
    return _quantlib().Date(day - _SERIAL_ZERO)


@cache
def _quantlib() -> Any:
    import QuantLib

    return QuantLib
