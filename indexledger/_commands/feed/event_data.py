"""Converts an event's fields to plain values for the feed: instants to datetimes, and periods to text."""

from collections.abc import Callable
from datetime import datetime, timezone
from functools import lru_cache
from hashlib import sha256
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import attrs
import numpy as np

from indexledger._commands.feed.selection import FeedFilter
from indexledger.domain.log.events import Event, RecordsStated
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.instants import END_OF_TIME, moment_of
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, Instant, PeriodCode

T = TypeVar("T")

# The annotations by which a field of whole numbers is known to hold times. Any other holds counts.
_INSTANT_TYPES = (Instant, tuple[Instant, ...])
_PERIOD_TYPES = (Day, PeriodCode, tuple[Day, ...], tuple[PeriodCode, ...])


def moment(instant: Instant, zone: ZoneInfo) -> datetime:
    """Convert an instant to a datetime with the fixed offset that the zone had then.

    With the zone itself, Python would take two times for equal when its clocks repeat an hour.
    """
    local = moment_of(instant, zone)
    return local.replace(tzinfo=timezone(local.utcoffset()), fold=0)  # type: ignore[arg-type]


def moments(instants: Ints, zone: ZoneInfo) -> list[datetime | None]:
    """Convert a column of instants as `moment` does. `END_OF_TIME` becomes None."""
    return map_distinct(instants, lambda instant: None if instant == END_OF_TIME else moment(instant, zone))


@lru_cache(maxsize=8_192)
def period_text(code: PeriodCode) -> str:
    """Format a period code as text."""
    return str(Period(code))


def map_distinct(column: Ints, convert: Callable[[Any], T]) -> list[T]:
    """Convert each number of a column, calling `convert` once for each distinct one."""
    distinct, positions = np.unique(column, return_inverse=True)
    results = [convert(number) for number in distinct.tolist()]
    return [results[at] for at in positions.tolist()]


def data_of(event: Event, zone: ZoneInfo, selection: FeedFilter) -> dict[str, Any]:
    """Return an event's fields as plain values, with only the rows and records that pass the filter."""
    data: dict[str, Any] = {}
    for field in attrs.fields(type(event)):  # type: ignore[arg-type]
        value = getattr(event, field.name)
        if isinstance(value, Observations):
            data[field.name], data["whole_vintages"] = _observations(value, zone, selection)
            continue
        if isinstance(event, RecordsStated) and field.name == "records":
            value = [r for r in value if r.known_at <= selection.as_of and _is_wanted(r.ids, selection)]
        data[field.name] = _plain(value, field.type, zone)
    return data


def _is_wanted(ids: tuple[str, ...], selection: FeedFilter) -> bool:
    return not selection.ids or bool(selection.among(sorted(ids)))


def _plain(value: Any, annotation: object, zone: ZoneInfo) -> Any:
    if attrs.has(type(value)):
        return {f.name: _plain(getattr(value, f.name), f.type, zone) for f in attrs.fields(type(value))}
    if isinstance(value, tuple | list):
        return [_plain(each, annotation, zone) for each in value]
    if isinstance(value, bytes):
        # A kept source file. It would swell every follower's feed.
        return {"bytes": len(value), "sha256": sha256(value).hexdigest()}
    if annotation in _INSTANT_TYPES:
        return None if value == END_OF_TIME else moment(value, zone)
    if annotation in _PERIOD_TYPES:
        return period_text(value) if value > 0 else None
    return value


def _observations(
    rows: Observations, zone: ZoneInfo, selection: FeedFilter
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    wanted = set(selection.among(rows.ids))
    is_wanted = np.array([name in wanted for name in rows.ids], np.bool_)
    rows = rows[is_wanted[rows.series] & (rows.known_at <= selection.as_of)]
    stated, whole = rows[~rows.is_whole_vintage()], rows[rows.is_whole_vintage()]
    values = [
        {"id": rows.ids[series], "period": period, "known_at": at, "value": value, "flag": rows.flags[flag]}
        for series, period, at, value, flag in zip(
            stated.series.tolist(),
            map_distinct(stated.period, period_text),
            moments(stated.known_at, zone),
            stated.decimals(),
            stated.flag.tolist(),
            strict=True,
        )
    ]
    vintages = [
        {"id": rows.ids[series], "frequency": str(Period(code).frequency), "known_at": at}
        for series, code, at in zip(
            whole.series.tolist(), whole.period.tolist(), moments(whole.known_at, zone), strict=True
        )
    ]
    return values, vintages
