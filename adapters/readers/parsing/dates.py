"""Parses periods, dates and times as people write them. Day-month order is inferred per column."""

import re
from datetime import date, timedelta

import numpy as np
import polars as pl

from indexledger.adapters.readers.parsing.column import Column, Distinct
from indexledger.adapters.readers.parsing.month_names import month_named, without_accents
from indexledger.adapters.readers.reading import Options
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.instants import UNDATED, read_instant
from indexledger.domain.values.periods import LAST_YEAR, Frequency, Period
from indexledger.domain.values.time_types import Instant

_Y, _YY, _M, _D = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)", r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
_NAME, _GAP, _TH = r"(?P<name>[a-z]{3,10})\.?", r"[-/.,: ]*", "(?:st|nd|rd|th)?"
_PART = r"(?P<part>[hsqm])(?P<number>\d\d?)"
_SPELLINGS = [
    re.compile(spelling, re.ASCII)
    for spelling in (
        rf"{_Y}[-/.]{_M}[-/.]{_D}",
        rf"{_Y}[-/: ]{_M}",
        rf"{_Y}\.(?P<month>\d\d)",
        rf"{_Y}(?:[.,]0)?",
        rf"{_Y}{_GAP}{_PART}",
        rf"{_PART}[-/' ]+{_YY}",
        rf"(?P<number>\d)(?P<part>[hq])[-/' ]*{_YY}",
        rf"{_Y}-(?P<part>a)(?P<number>1)",
        rf"{_Y}m{_M}d{_D}",
        rf"{_Y}(?P<month>\d\d)(?P<day>\d\d)?",
        rf"{_M}[-/.]{_Y}",
        rf"{_Y}{_GAP}{_NAME}(?:[-/ ]{_D})?",
        rf"{_NAME}{_GAP}'?{_YY}",
        rf"{_D}{_TH}{_GAP}{_NAME}{_GAP}{_YY}",
        rf"{_NAME}{_GAP}{_D}{_TH}[-/, ]+{_YY}",
    )
]
# 24-03-12 is left out: its year could be at either end.
_TWO_WAYS = re.compile(r"(\d\d?)([/.]|-(?=\d\d?-\d{4}))(\d\d?)\2(\d{4}|\d\d)", re.ASCII)
_WITH_TIME = re.compile(
    r"(?P<day>.+?)[t ,]+(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:\.\d+)?)?)"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|[+-][\d:]+)?"
)
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?[.,]* ")
_EXCEL_DAY = re.compile(r"[1-7]\d{4}", re.ASCII)
_EXCEL_DAY_ZERO = date(1899, 12, 30)
# A two-digit year is the latest such year that is at most this far ahead.
_YEARS_AHEAD = 10
# Far longer than any date. The patterns would be slow to refuse a long text.
_LONGEST_SPELLING = 100
_MANY_INSTANTS = 2_000
_MANY_DAYS = 200
_BULK_SPELLINGS = {
    r"^[12]\d{3}-\d\d-\d\d$": ["%Y-%m-%d"],
    r"^[12]\d{7}$": ["%Y%m%d"],
    r"^\d\d [A-Z][a-z]{2} [12]\d{3}$": ["%d %b %Y"],
    r"^[A-Z][a-z]{2} \d\d, [12]\d{3}$": ["%b %d, %Y"],
    r"^\d\d?/\d\d?/[12]\d{3}$": ["%d/%m/%Y", "%m/%d/%Y"],
}


def read_periods(column: Column, options: Options, years_ahead: int = _YEARS_AHEAD) -> Ints:
    """Return each row's period code. A date is read as a day, even if it stands for a month."""
    column.require_filled()
    distinct = column.distinct()
    if len(distinct.texts) > _MANY_DAYS and (days := _days_in_bulk(distinct.texts, options)) is not None:
        return days[distinct.positions]
    order, last_year = _date_order(distinct, options), options.today.year + years_ahead
    codes = distinct.each(lambda text: parse_period(text, order, last_year).code)
    return np.array(codes, np.int32)[distinct.positions]


def read_instants(column: Column, options: Options) -> Ints:
    """Return each row's instant, or `UNDATED` for an empty cell."""
    if column.is_empty:
        return np.broadcast_to(np.int64(UNDATED), len(column))
    distinct = column.distinct()
    known = {"": UNDATED} | (_offset_instants(distinct.texts) if len(distinct.texts) > _MANY_INSTANTS else {})
    order = _date_order(distinct, options)
    instants = distinct.each(
        lambda text: known[text] if text in known else _parse_instant(text, order, options)
    )
    return np.array(instants, np.int64)[distinct.positions]


def parse_period(text: str, order: str, last_year: int) -> Period:
    """Parse a period. `order` is "dmy" or "mdy", and a two-digit year is at most `last_year`."""
    spelled = _normalised(text)
    try:
        if timed := _WITH_TIME.fullmatch(spelled):
            if int(timed["hour"]) != (12 if timed["half"] == "am" else 0) or timed["rest"].strip(":0."):
                raise ValueError("it has a time of day")
            spelled = timed["day"]
        return _period(spelled, order, last_year)
    except ValueError as cause:
        raise InvalidInputError(f"{quoted(text)} is not a period: {cause}") from None


def is_period(text: str) -> bool:
    """Return whether the text is a period, with either the day or the month first."""
    try:
        parse_period(re.sub(r"^\d\d?([/.-])\d\d?\1", r"1\g<1>1\g<1>", text), "dmy", LAST_YEAR)
    except InvalidInputError:
        return False
    return True


def _days_in_bulk(texts: list[str], options: Options) -> Ints | None:
    """Quickly parse dates that all have one common spelling and read only one way, or return None."""
    column = pl.Series(texts)
    for pattern, formats in _BULK_SPELLINGS.items():
        if re.match(pattern, texts[0]) and column.str.contains(pattern).all():
            if len(formats) > 1 and options.date_order:
                formats = [formats[options.date_order == "mdy"]]
            parsed = [column.str.to_date(each, strict=False, cache=False) for each in formats]
            if len(whole := [days for days in parsed if not days.has_nulls()]) == 1:
                return (whole[0].to_physical() + date(1970, 1, 1).toordinal()).to_numpy()
    return None


def _normalised(text: str) -> str:
    """Return the text in lower case, with plain dashes and spaces, and without a day of the week."""
    spelled = " ".join(text.lower().split())
    if len(spelled) > _LONGEST_SPELLING:
        return ""
    if not spelled.isascii():
        spelled = without_accents(re.sub("[\u2010-\u2015\u2212]", "-", spelled))
    return _WEEKDAY.sub("", spelled)


def _period(spelled: str, order: str, last_year: int) -> Period:
    if _EXCEL_DAY.fullmatch(spelled):
        return Period.holding(_EXCEL_DAY_ZERO + timedelta(days=int(spelled)))
    if two_ways := _TWO_WAYS.fullmatch(spelled):
        one, _, other, last = two_ways.groups()
        parts = {"year": last, "day": one, "month": other}
        if order == "mdy":
            parts |= {"day": other, "month": one}
    elif match := next(filter(None, (spelling.fullmatch(spelled) for spelling in _SPELLINGS)), None):
        parts = match.groupdict()
    elif re.fullmatch(r"\d{4}-?w\d\d?", spelled):
        raise ValueError("a ledger has no weeks. Give each week's value a date")
    else:
        raise ValueError("write 2024, 2024-H1, 2024-Q1, 2024-03 or 2024-03-12")
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year = last_year - (last_year - year) % 100
    if "part" in parts:
        return Period.numbered(year, Frequency.named(parts["part"].replace("s", "h")), int(parts["number"]))
    if "name" not in parts and "month" not in parts:
        return Period.numbered(year, Frequency.ANNUAL)
    month = month_named(parts["name"]) if "name" in parts else int(parts["month"])
    if month is None:
        raise ValueError(f"{quoted(parts['name'])} is not the name of a month")
    if parts.get("day"):
        return Period.holding(date(year, month, int(parts["day"])))
    return Period.numbered(year, Frequency.MONTHLY, month)


def _parse_instant(text: str, order: str, options: Options) -> Instant:
    spelled = _normalised(text)
    timed = _WITH_TIME.fullmatch(spelled)
    try:
        day = _period(timed["day"] if timed else spelled, order, options.today.year + _YEARS_AHEAD)
        if day.frequency is not Frequency.DAILY:
            raise ValueError("it names no day")
    except ValueError as cause:
        advice = "write 2024-03-12 or 2024-03-12T09:30:00+01:00" if "write" in str(cause) else cause
        raise InvalidInputError(f"{quoted(text)} is not a date or time: {advice}") from None
    if not timed:
        return read_instant(str(day), options.zone)
    hour = int(timed["hour"])
    if timed["half"] and hour <= 12:
        hour = hour % 12 + (12 if timed["half"] == "pm" else 0)
    zone = (timed["zone"] or "").replace("utc", "z")
    return read_instant(f"{day}T{hour:02}{timed['rest']}{zone}", options.zone)


def _offset_instants(texts: list[str]) -> dict[str, Instant]:
    """Parse the ISO times that have a UTC offset in bulk, for feeds that stamp every row."""
    column = pl.Series(texts)
    column = column.filter(
        column.str.contains(r"^[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(\.\d{1,6})?(Z|[+-]\d\d:\d\d)$")
    )
    regular = column.str.replace(" ", "T").str.replace("Z", "+00:00")
    instants = regular.str.to_datetime(
        "%Y-%m-%dT%H:%M:%S%.f%:z", time_unit="us", time_zone="UTC", strict=False
    )
    is_read = instants.is_not_null()
    return dict(
        zip(column.filter(is_read).to_list(), instants.filter(is_read).dt.epoch("us").to_list(), strict=True)
    )


def order_shown(texts: list[str]) -> str | None:
    """Return "dmy" or "mdy" if some of the dates can only be read that way, and none the other."""
    pairs = [(int(match[1]), int(match[3])) for text in texts if (match := _TWO_WAYS.match(text))]
    shown = {"dmy" if one > 12 else "mdy" for one, other in pairs if min(one, other) <= 12 < max(one, other)}
    return shown.pop() if len(shown) == 1 else None


def _date_order(distinct: Distinct, options: Options) -> str:
    """Return "dmy" or "mdy" for a column, and refuse one that has both or could be either."""
    if options.date_order:
        return options.date_order
    shown: dict[str, str] = {}
    for text in distinct.texts:
        if match := _TWO_WAYS.match(_normalised(text)):
            one, other = int(match[1]), int(match[3])
            if one != other and min(one, other) <= 12:
                shown.setdefault("dmy" if one > 12 else "mdy" if other > 12 else "either", text)
    if "dmy" in shown and "mdy" in shown:
        later = max(shown["dmy"], shown["mdy"], key=distinct.texts.index)
        raise distinct.refusal(
            later,
            f"{quoted(shown['dmy'])} has the day first, but {quoted(shown['mdy'])} the month. Use one order",
        )
    if shown.keys() == {"either"}:
        if order := _order_of_firsts(distinct.texts):
            return order
        raise distinct.refusal(
            shown["either"],
            f"{quoted(shown['either'])} could have the day or the month first. "
            "Say which with --date-order dmy or --date-order mdy",
        )
    return "mdy" if "mdy" in shown else "dmy"


def _order_of_firsts(texts: list[str]) -> str | None:
    """Return the order that makes the dates over a year of consecutive months or quarters, if any.

    Read the other way, they would all fall in early January.
    """
    dates = [match.groups() for text in texts if (match := _TWO_WAYS.fullmatch(_normalised(text)))]
    for order, day, month in (("dmy", 0, 2), ("mdy", 2, 0)):
        if len(dates) > 12 and all(int(parts[day]) == 1 for parts in dates):
            months = np.unique([int(parts[3]) * 12 + int(parts[month]) for parts in dates])
            steps = np.diff(months)
            # Two-digit years leap at the century's turn.
            is_consecutive = set(steps[steps < 12].tolist()) in ({1}, {3}) and (steps >= 12).sum() <= 1
            if len(months) > 12 and is_consecutive:
                return order
    return None
