"""Any event's fields as plain values, with its instants, days and periods no longer as numbers."""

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

T = TypeVar("T")

# What each field of whole numbers holds, by its name. A test fails on one that is missing here.
INSTANTS = {"known_at", "read_as_today", "read_known_at", "through"}
PERIODS = {
    "agreed_through", "day", "determined", "effective", "ex_date", "holidays", "last_period", "period",
    "periods", "stale_rebalances",
}  # fmt: skip
COUNTS = {
    "age_days", "created_seq", "definition_version", "first_seq", "format_version", "last_seq", "offset",
    "periods_rescaled", "read_seq", "seq", "size", "sources_seq", "version",
}  # fmt: skip


def moment(instant: int, zone: ZoneInfo) -> datetime:
    """With a fixed offset: Python takes two times of one zone for equal when its clocks repeat an hour."""
    local = moment_of(instant, zone)
    return local.replace(tzinfo=timezone(local.utcoffset()), fold=0)  # type: ignore[arg-type]


def moments(instants: Ints, zone: ZoneInfo) -> list[datetime | None]:
    return spelled(instants, lambda instant: None if instant == END_OF_TIME else moment(instant, zone))


@lru_cache(maxsize=8_192)
def period_text(code: int) -> str:
    return str(Period(code))


def spelled(column: Ints, spell: Callable[[int], T]) -> list[T]:
    """Each distinct number is spelled once."""
    distinct, positions = np.unique(column, return_inverse=True)
    spellings = [spell(number) for number in distinct.tolist()]
    return [spellings[at] for at in positions.tolist()]


def data_of(event: Event, zone: ZoneInfo, selection: FeedFilter) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for field in attrs.fields(type(event)):  # type: ignore[arg-type]
        value = getattr(event, field.name)
        if isinstance(value, Observations):
            data[field.name], data["whole_vintages"] = _observations(value, zone, selection)
            continue
        if isinstance(event, RecordsStated) and field.name == "records":
            value = [r for r in value if r.known_at <= selection.as_of and _is_wanted(r.ids, selection)]
        data[field.name] = _plain(field.name, value, zone)
    return data


def _is_wanted(ids: tuple[str, ...], selection: FeedFilter) -> bool:
    return not selection.ids or bool(selection.among(sorted(ids)))


def _plain(name: str, value: Any, zone: ZoneInfo) -> Any:
    if attrs.has(type(value)):
        return {f.name: _plain(f.name, getattr(value, f.name), zone) for f in attrs.fields(type(value))}
    if isinstance(value, tuple | list):
        return [_plain(name, each, zone) for each in value]
    if isinstance(value, bytes):
        # A kept source file. It would swell every follower's feed.
        return {"bytes": len(value), "sha256": sha256(value).hexdigest()}
    if isinstance(value, dict):
        return {key: _plain(name, each, zone) for key, each in value.items()}
    if type(value) is int and name in INSTANTS:
        return None if value == END_OF_TIME else moment(value, zone)
    if type(value) is int and name in PERIODS:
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
            spelled(stated.period, period_text),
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
