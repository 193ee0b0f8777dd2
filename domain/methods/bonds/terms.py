"""A bond's terms, read from its attributes and checked against each other."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Self

from attrs import frozen

from indexledger.domain.errors import InvalidInputError, one_of, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.conventions import DAY_COUNTS, EARLIEST_DAY, ICMA, LATEST_DAY
from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.methods.bonds.schedules import Cycle
from indexledger.domain.values.time_types import Day

DAYS_A_YEAR = 365.25
FREQUENCIES = (1, 2, 3, 4, 6, 12)
DATES = ("issue_date", "dated_date", "first_coupon", "last_coupon", "maturity")
TERMS = ("coupon", "frequency", "day_count", *DATES, "end_of_month", "ex_dividend_days", "flat")
FACTORS = ("fx", "inflation_ratio", "sinking_factor")

_HIGHEST_COUPON = 100
_MOST_EX_DIVIDEND_DAYS = 60
# Older ledgers hold `end_of_month` as it was typed.
_TRUE, _FALSE = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")
_OTHER_NAMES = {
    ICMA: ("ACT/ACT-ICMA", "ACT/ACT-ISMA", "ACT/ACT-BOND"),
    "ACT/365": ("ACT/365F", "ACT/365-FIXED"),
    "30/360": ("30/360-BOND-BASIS", "30/360-ISDA", "BOND-BASIS"),
    "30E/360": ("30/360-EUROPEAN", "30/360-ICMA", "EUROBOND-BASIS"),
}


def _squeezed(name: str) -> str:
    return re.sub(r"[\s()_-]", "", name.upper()).replace("ACTUAL", "ACT")


_DAY_COUNTS = {_squeezed(each): name for name in DAY_COUNTS for each in (name, *_OTHER_NAMES.get(name, ()))}


def day_count_named(text: str) -> str:
    """Return the standard name of a day count, given any of its usual spellings."""
    return _DAY_COUNTS.get(_squeezed(text)) or one_of("the day count", text, DAY_COUNTS)


@frozen
class BondTerms:
    """The terms that fix a bond's coupons and its accrued interest."""

    # Percent a year.
    coupon: float
    frequency: int
    day_count: str
    accrues_from: Day
    first_coupon: Day | None
    maturity: Day
    cycle: Cycle
    ex_dividend_days: int
    is_flat: bool

    @classmethod
    def of(cls, stated: Mapping[str, str]) -> Self:
        """Build the terms from the text of a bond's attributes, and refuse missing or invalid ones."""
        for name in ("coupon", "issue_date", "maturity"):
            if name not in stated:
                raise InvalidInputError(f"it has no {name}")
        coupon = float(stated["coupon"])
        if coupon and "frequency" not in stated:
            raise InvalidInputError("it has no frequency, the number of coupons a year")
        check_terms(stated)
        frequency = int(float(stated.get("frequency", 0))) or 1
        return cls(
            coupon,
            frequency,
            day_count_named(stated.get("day_count", ICMA)),
            parse_day(stated.get("dated_date", stated["issue_date"])),
            parse_day(stated["first_coupon"]) if "first_coupon" in stated else None,
            parse_day(stated["maturity"]),
            _cycle(stated, 12 // frequency),
            int(float(stated.get("ex_dividend_days", 0))),
            stated.get("flat") == "true",
        )


class BadTermError(InvalidInputError):
    """Raised for an invalid term. `attribute` lets a file reader name the column."""

    def __init__(self, attribute: str, cause: str) -> None:
        super().__init__(cause)
        self.attribute = attribute


def check_terms(stated: Mapping[str, str]) -> None:
    """Refuse terms that are out of range or contradict each other. Numbers must be well formed."""
    days = {name: _stated_day(stated, name) for name in DATES if name in stated}
    for name, day in days.items():
        if not EARLIEST_DAY <= day <= LATEST_DAY:
            raise BadTermError(name, f"its {name} {iso(day)} is not from 1904 to 2197")
    for start in ("issue_date", "dated_date"):
        for end in ("maturity", "first_coupon", "last_coupon"):
            if start in days and end in days and days[end] <= days[start]:
                raise BadTermError(end, f"its {end} {stated[end]} is not after its {start} {stated[start]}")
    if days.get("dated_date", 0) > days.get("issue_date", LATEST_DAY):
        raise BadTermError("dated_date", f"its dated_date {stated['dated_date']} is after its issue_date")
    coupon, frequency = float(stated.get("coupon", 0)), float(stated.get("frequency", 1))
    if not 0 <= coupon < _HIGHEST_COUPON:
        raise BadTermError("coupon", f"its coupon {stated['coupon']} is not a percentage such as 4.25")
    if frequency not in FREQUENCIES and (frequency or coupon):
        choices = ", ".join(map(str, FREQUENCIES))
        raise BadTermError("frequency", f"its frequency {stated['frequency']} is not one of {choices} a year")
    if float(stated.get("ex_dividend_days", 0)) not in range(_MOST_EX_DIVIDEND_DAYS + 1):
        raise BadTermError(
            "ex_dividend_days",
            f"its ex_dividend_days {stated['ex_dividend_days']} is not a whole number from 0 to "
            f"{_MOST_EX_DIVIDEND_DAYS}",
        )
    try:
        day_count_named(stated.get("day_count", ICMA))
    except InvalidInputError as cause:
        raise BadTermError("day_count", str(cause)) from None
    if "maturity" in days and days.get("last_coupon", 0) > days["maturity"]:
        raise BadTermError("last_coupon", f"its last_coupon {stated['last_coupon']} is after its maturity")
    if "first_coupon" in days and "maturity" in days:
        months = 12 // int(frequency) if frequency and "frequency" in stated else 1
        if not _cycle(stated, months).pays_on(days["first_coupon"]):
            anchor = _anchor(stated)
            raise BadTermError(
                "first_coupon",
                f"its first_coupon {stated['first_coupon']} is not one of the coupon dates, which run back "
                f"from its {anchor} {stated[anchor]}. For an odd last period, give last_coupon in the same "
                "row. For coupons that are not on month ends, give end_of_month as false",
            )


def _anchor(stated: Mapping[str, str]) -> str:
    """Return the name of the date that the coupon dates run back from."""
    return "last_coupon" if "last_coupon" in stated else "maturity"


def _cycle(stated: Mapping[str, str], months_apart: int) -> Cycle:
    if (flag := stated.get("end_of_month", "true").lower()) not in (*_TRUE, *_FALSE):
        raise BadTermError("end_of_month", f"its end_of_month {quoted(flag)} is neither true nor false")
    return Cycle.ending(parse_day(stated[_anchor(stated)]), months_apart, end_of_month=flag in _TRUE)


def _stated_day(stated: Mapping[str, str], name: str) -> Day:
    try:
        return parse_day(stated[name])
    except InvalidInputError as cause:
        raise BadTermError(name, f"its {name} {cause}") from None


def stated_terms(instruments: Instruments, bond: str, day: Day) -> dict[str, str]:
    """Return the text of each of a bond's terms that is stated on a day."""
    names = [name for name in TERMS if name != "issue_date" and instruments.versions(bond, name)]
    stated = {name: text for name in names if (text := instruments.on(bond, name, day)) is not None}
    if (issued := first_issue(instruments, bond, day)) is not None:
        stated["issue_date"] = iso(issued)
    return stated


def first_issue(instruments: Instruments, bond: str, day: Day) -> Day | None:
    """Return the day on which a bond was first issued, as its attributes stand on a day, or None.

    A later `issue_date` that takes effect after the bond is issued belongs to a reopening.
    """
    issued = None
    for attribute, _ in instruments.versions(bond, "issue_date"):
        if attribute.effective <= day:
            stated = parse_day(attribute.text)
            issued = stated if issued is None or attribute.effective <= issued else min(stated, issued)
    return issued


def parse_day(text: str) -> Day:
    """Parse an ISO date."""
    try:
        return Day(date.fromisoformat(text).toordinal())
    except ValueError:
        raise InvalidInputError(f"{quoted(text)} is not a date such as 2024-03-12") from None
