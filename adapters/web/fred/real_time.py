"""A series' vintages as FRED sees them: each value with the first and last day on which it stood."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from indexledger import Table

EARLIEST, LATEST = date(1776, 7, 4), date(9999, 12, 31)
_MONTHS_IN = {"H": 6, "Q": 3}


class Observation(NamedTuple):
    """One period's value from `start` to `end`, both included. A withdrawn value is None."""

    # FRED names a period by its first day.
    day: date
    value: Decimal | None
    start: date
    end: date


def observations_of(changes: Table) -> list[Observation]:
    """Turn `vintages(changes=True)` into real-time periods. Of one day's changes, the last counts."""
    found = []
    rows = zip(*map(changes.column, ("period", "known_on", "level")), strict=True)
    for period, own in groupby(rows, lambda row: row[0]):
        steps: list[tuple[date, Decimal | None]] = []
        for known_on, level in {known_on: level for _, known_on, level in own}.items():
            if level != (steps[-1][1] if steps else None):
                steps.append((known_on, level))
        for (start, level), (following, _) in pairwise([*steps, (None, None)]):
            assert start is not None
            end = LATEST if following is None else following - timedelta(1)
            found.append(Observation(first_day(period), level, start, end))
    return found


def first_day(period: str) -> date:
    """Return the first day of a period written as 2024, 2024-H1, 2024-Q1, 2024-03 or 2024-03-12."""
    year, _, rest = period.partition("-")
    if rest[:1] in _MONTHS_IN:
        return date(int(year), (int(rest[1]) - 1) * _MONTHS_IN[rest[0]] + 1, 1)
    return date(int(year), int(rest[:2] or 1), int(rest[3:] or 1))


def vintage_dates(observations: Iterable[Observation], start: date, end: date) -> list[date]:
    """Return the days in a real-time period on which a value was released, revised or withdrawn."""
    return sorted({each.start for each in observations if start <= each.start <= end})


def values_on(observations: Iterable[Observation], known_on: date) -> dict[date, Decimal]:
    """Return each period's value as it stood at the end of a day."""
    return {o.day: o.value for o in observations if o.start <= known_on <= o.end and o.value is not None}


def within(observations: Iterable[Observation], start: date, end: date) -> Iterator[Observation]:
    """Yield the observations that stood at some time in a real-time period, cut to that period."""
    for each in observations:
        if each.start <= end and each.end >= start:
            yield each._replace(start=max(each.start, start), end=min(each.end, end))


def on_dates(observations: Iterable[Observation], dates: Sequence[date]) -> Iterator[Observation]:
    """Yield the observations that stood on any of the dates, cut to the first and last of those."""
    for each in observations:
        if held := [day for day in dates if each.start <= day <= each.end]:
            yield each._replace(start=held[0], end=held[-1])


def first_releases(observations: Iterable[Observation]) -> list[Observation]:
    """Return each period's first observation."""
    return [next(own) for _, own in groupby(observations, lambda each: each.day)]
