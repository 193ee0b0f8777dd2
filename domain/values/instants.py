"""Instants: when something became known or was recorded, in microseconds since 1970 UTC."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.periods import FIRST_YEAR, LAST_YEAR
from indexledger.domain.values.time_types import Instant

When: TypeAlias = str | date | datetime

END_OF_TIME = Instant(2**62)
# The `known_at` that a reader gives a fact when its file states none.
UNDATED = Instant(END_OF_TIME - 1)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_WRITTEN = re.compile(r"\d{4}-\d\d-\d\d(?P<time>[T ]\d\d:\d\d.*)?", re.ASCII)


def zone_named(name: str) -> ZoneInfo:
    """Return the IANA time zone of this name, or refuse the name."""
    try:
        # "localtime" is a file on many machines, and would mean another zone on the next one.
        if name != "localtime":
            return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise InvalidInputError(
        f"{quoted(name)} is not a time zone such as Europe/London.{suggestion(name, available_timezones())}"
    )


def instant_of(moment: datetime) -> Instant:
    """Convert a datetime that has a time zone to an instant."""
    return Instant((moment - _EPOCH) // _MICROSECOND)


def moment_of(instant: Instant, zone: ZoneInfo) -> datetime:
    """Convert an instant to a datetime in the zone."""
    return (_EPOCH + instant * _MICROSECOND).astimezone(zone)


def day_of(instant: Instant, zone: ZoneInfo) -> date:
    """Return the date on which an instant falls in the zone."""
    return moment_of(instant, zone).date()


def days_of(instants: Ints, zone: ZoneInfo) -> list[date]:
    """Return `day_of` for each instant, several times as quickly."""
    in_utc = map(_EPOCH.replace(tzinfo=zone).__add__, instants.astype("timedelta64[us]").tolist())
    return [*map(datetime.date, map(zone.fromutc, in_utc))]


def end_of_day(day: date, zone: ZoneInfo) -> Instant:
    """Return the last microsecond of a day in the zone."""
    # Through the next midnight, since 23:59 happens twice where clocks go back at that hour.
    return Instant(instant_of(datetime.combine(day + timedelta(days=1), time.min, zone)) - 1)


def shown(instant: Instant, zone: ZoneInfo) -> str:
    """Format an instant as the shortest text that `read_instant` reads back as it."""
    day = day_of(instant, zone)
    return day.isoformat() if instant == end_of_day(day, zone) else moment_of(instant, zone).isoformat()


def read_instant(when: When, zone: ZoneInfo) -> Instant:
    """Parse an instant. A date alone means the end of that day, and a time with no offset is in the zone."""
    text = when.strip() if isinstance(when, str) else str(when)
    try:
        if not (match := _WRITTEN.fullmatch(text.upper())):
            raise ValueError("write 2024-03-12, 2024-03-12T09:30 or 2024-03-12T09:30:00+01:00")
        moment = datetime.fromisoformat(text.upper())
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise ValueError(f"year must be in {FIRST_YEAR}..{LAST_YEAR}")
    except ValueError as cause:
        raise InvalidInputError(f"{quoted(text)} is not a date or time: {cause}") from None
    if not match["time"]:
        return end_of_day(moment.date(), zone)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InvalidInputError(
                f"{quoted(text)} is skipped or repeated when the clocks change in {zone.key}. "
                "Add its offset, such as +01:00"
            )
    return instant_of(moment)


def read_known_at(when: When | None, zone: ZoneInfo, now: Instant, name: str = "known_at") -> Instant:
    """Parse an instant as `read_instant` does, but refuse the future. Today's date, or None, means now."""
    if when is None or when == "now":
        return now
    instant = read_instant(when, zone)
    if instant == end_of_day(day_of(now, zone), zone):
        return now
    if instant > now:
        raise InvalidInputError(in_the_future(name, instant, zone, now))
    return instant


def in_the_future(name: str, instant: Instant, zone: ZoneInfo, now: Instant) -> str:
    """Return the message that refuses the argument `name` for being later than now."""
    clock = moment_of(now, zone).isoformat(timespec="seconds")
    return f"{name} {shown(instant, zone)} is in the future: it is now {clock}"
