"""Giving each imported fact its `known_at`: from the file, else from `--known-at`, else now."""

from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np
from attrs import evolve, frozen

from indexledger.adapters.readers.reading import Reading
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.log.records import Description, Record
from indexledger.domain.values.arrays import Ints, equal_to
from indexledger.domain.values.instants import (
    END_OF_TIME,
    UNDATED,
    When,
    day_of,
    end_of_day,
    in_the_future,
    read_instant,
    read_known_at,
)
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period

BY_PERIOD = "period"


def as_stated(reading: Reading, known_at: When | None, zone: ZoneInfo, now: int) -> Reading:
    """With `--known-at` filled in. Today's date is still the end of today, and no date still `UNDATED`."""
    if known_at is None:
        return reading
    rows = reading.observations
    given: Ints | int
    if known_at == BY_PERIOD:
        given = _period_ends(rows, zone)
    else:
        read_known_at(known_at, zone, now, "--known-at")
        given = now if known_at == "now" else read_instant(known_at, zone)

    is_undated = equal_to(rows.known_at, UNDATED)
    dates = (
        np.broadcast_to(given, len(rows)) if is_undated.all() else np.where(is_undated, given, rows.known_at)
    )
    rows = evolve(rows, known_at=dates)
    earliest = first_known(rows) if reading.records else {}

    def dated(record: Record) -> Record:
        if record.known_at != UNDATED:
            return record
        if isinstance(given, int):
            return evolve(record, known_at=given)
        if isinstance(record, Description):
            return evolve(record, known_at=earliest.get(record.series, UNDATED))
        return evolve(record, known_at=end_of_day(record.own_day, zone)) if record.own_day else record

    records = [(dated(record), place) for record, place in reading.records]
    return evolve(reading, observations=rows, records=records)


def _period_ends(rows: Observations, zone: ZoneInfo) -> Ints:
    """A whole vintage's row has no period, and gets 0."""
    low = int(rows.period.min(initial=2**31 - 1))
    is_whole = rows.is_whole_vintage()
    ends = np.zeros(int(rows.period.max(initial=0)) + 1, np.int64)
    ends[rows.period[~is_whole] if is_whole.any() else rows.period] = 1
    periods = low + np.flatnonzero(ends[low:])
    ends[periods] = [end_of_day(Period(code).last_day, zone) for code in periods.tolist()]
    return ends[rows.period]


def first_known(rows: Observations) -> dict[str, int]:
    """When each series that has a value here first had one."""
    stated, earliest = rows[rows.has_value()], np.full(len(rows.ids), END_OF_TIME)
    np.minimum.at(earliest, stated.series, stated.known_at)
    return {name: at for name, at in zip(rows.ids, earliest.tolist(), strict=True) if at != END_OF_TIME}


@frozen
class Present:
    """The moment of a commit, which undated facts and those dated today take."""

    now: int
    zone: ZoneInfo

    @property
    def today(self) -> int:
        return self.end_of_day(self.now)

    def end_of_day(self, instant: int) -> int:
        return end_of_day(day_of(instant, self.zone), self.zone)

    def settled(self, stated: Ints, place_of: Callable[[int], str]) -> Ints:
        is_later = stated > self.now
        if not is_later.any():
            return stated
        is_future = is_later & (stated != UNDATED) & (stated != self.today)
        if is_future.any():
            row = int(np.argmax(is_future))
            raise InvalidInputError(
                f"{place_of(row)}: {in_the_future('known_at', int(stated[row]), self.zone, self.now)}"
            )
        return np.where(is_later, self.now, stated)
