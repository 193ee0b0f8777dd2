"""Market conventions, from QuantLib. No other module imports it, and none uses its evaluation date."""

from collections.abc import Sequence
from datetime import date
from functools import cache, lru_cache
from typing import Any

import numpy as np

from indexledger.domain.arrays import Floats, Ints
from indexledger.domain.indices.calendars import FIRST_DAY, LAST_DAY

CALENDARS = ("XNYS", "US-BOND", "UK")
ICMA = "ACT/ACT"
DAY_COUNTS = (ICMA, "ACT/ACT-ISDA", "ACT/365", "ACT/360", "30/360", "30E/360")
# A year inside QuantLib's own range, which leaves room for a notional coupon date.
EARLIEST_DAY, LATEST_DAY = date(1904, 1, 1).toordinal(), date(2197, 12, 31).toordinal()

# QuantLib counts days as spreadsheets do.
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_UNIX_ZERO = date(1970, 1, 1).toordinal()
_BLOCK = 256
_YIELD_ACCURACY, _MOST_STEPS = 1e-13, 200


def holidays(calendar: str) -> tuple[tuple[int, ...], str]:
    """The closed weekdays of one of `CALENDARS`, and where they came from."""
    ql = _quantlib()
    market = {
        "XNYS": ql.UnitedStates(ql.UnitedStates.NYSE),
        "US-BOND": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
        "UK": ql.UnitedKingdom(ql.UnitedKingdom.Settlement),
    }[calendar]
    closed = market.holidayList(_date(FIRST_DAY), _date(LAST_DAY), False)
    return tuple(map(_day, closed)), f"QuantLib {ql.__version__}"


def coupon_schedule(start: int, first_coupon: int | None, maturity: int, frequency: int) -> tuple[Ints, Ints]:
    """The day interest starts and each coupon date; then the regular dates that ICMA measures time by.

    The two differ where the first period is irregular: the second starts with notional coupon dates.
    """
    ql = _quantlib()
    tenor, every_day = ql.Period(12 // frequency, ql.Months), ql.NullCalendar()
    on_month_ends = ql.Date.isEndOfMonth(_date(maturity))
    schedule = ql.Schedule(
        _date(start), _date(maturity), tenor, every_day, ql.Unadjusted, ql.Unadjusted,
        ql.DateGeneration.Backward, on_month_ends, _date(first_coupon) if first_coupon else ql.Date(),
    )  # fmt: skip
    dates = np.fromiter(map(ql.Date.serialNumber, schedule.dates()), np.int64) + _SERIAL_ZERO
    if schedule.isRegular(1):
        return dates, dates
    regular = dates[1:].tolist()
    while regular[0] > start:
        regular.insert(0, _day(every_day.advance(_date(regular[0]), -tenor, ql.Unadjusted, on_month_ends)))
    return dates, np.array(regular)


def years_between(day_count: str, starts: Ints, ends: Ints) -> Floats:
    """By any day count but ICMA's, which needs the coupon dates.

    QuantLib is asked once about each day, never about each bond and day.
    """
    if not len(starts):
        return np.zeros(0)
    years = _years_to(day_count, 30, ends)
    if day_count == "30/360":
        # A period ends on the 31st, not the 30th, if it starts before the 30th.
        days = (starts - _UNIX_ZERO).astype("datetime64[D]")
        starts_early = (days - days.astype("datetime64[M]")).astype(np.int64) < 29
        years = np.where(starts_early, _years_to(day_count, 1, ends) - 29 / 360, years)
    return np.where(starts == ends, 0.0, years - _years_to(day_count, 30, starts))


def yield_and_duration(
    flows: Sequence[tuple[int, float]], dirty: float, day: int, day_count: str, regular: Ints, frequency: int
) -> tuple[float, float] | None:
    """The annually compounded yield and the modified duration of cash flows after a day, if there is one."""
    ql = _quantlib()
    if day_count == ICMA:
        dates = [_date(each) for each in regular[max(np.searchsorted(regular, day) - 1, 0) :].tolist()]
        schedule = ql.Schedule(
            dates, ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.Period(12 // frequency, ql.Months),
            ql.DateGeneration.Backward, False, [True] * (len(dates) - 1),
        )  # fmt: skip
        counter = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    else:
        counter = _day_counter(day_count)
    leg, today = ql.Leg([_cash_flow(paid, amount) for paid, amount in flows]), _date(day)
    annual = counter, ql.Compounded, ql.Annual
    # One payment at the flows' mean time is close, so the solver needs few steps.
    total = sum(amount for _, amount in flows)
    years = sum((paid - day) * amount for paid, amount in flows) / 365.25 / total
    try:
        guess = (total / dirty) ** (1 / years) - 1
        rate = ql.CashFlows.yieldRate(
            leg, dirty, *annual, False, today, today, _YIELD_ACCURACY, _MOST_STEPS, guess
        )
        return rate, ql.CashFlows.duration(leg, rate, *annual, ql.Duration.Modified, False, today)
    except (RuntimeError, OverflowError):
        return None


def _years_to(day_count: str, since: int, days: Ints) -> Floats:
    first, last = int(days.min()) // _BLOCK, int(days.max()) // _BLOCK
    table = np.concatenate([_block(day_count, since, block) for block in range(first, last + 1)])
    return table[days - first * _BLOCK]


@cache
def _block(day_count: str, since: int, block: int) -> Floats:
    """The years from a day of January 1901 to each day of a block."""
    counter, start = _day_counter(day_count), _date(date(1901, 1, since).toordinal())
    days = range(block * _BLOCK, (block + 1) * _BLOCK)
    return np.array([counter.yearFraction(start, _date(day)) for day in days])


def _day_counter(day_count: str) -> Any:
    ql = _quantlib()
    return {
        "ACT/ACT-ISDA": ql.ActualActual(ql.ActualActual.ISDA),
        "ACT/365": ql.Actual365Fixed(),
        "ACT/360": ql.Actual360(),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
    }[day_count]


@lru_cache(maxsize=2**17)
def _cash_flow(day: int, amount: float) -> Any:
    """Most of a bond's are the same from one month to the next."""
    return _quantlib().SimpleCashFlow(amount, _date(day))


@cache
def _date(day: int) -> Any:
    return _quantlib().Date(day - _SERIAL_ZERO)


def _day(stated: Any) -> int:
    return int(stated.serialNumber()) + _SERIAL_ZERO


@cache
def _quantlib() -> Any:
    import QuantLib

    return QuantLib
