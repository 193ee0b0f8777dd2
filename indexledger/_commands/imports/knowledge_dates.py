"""Gives each imported fact its `known_at`: from the file, or else from `--known-at`, or else the present."""

from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np
from attrs import evolve, frozen

from indexledger._commands.imports.early_prices import refuse_future_prices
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
from indexledger.domain.values.time_types import Instant

BY_PERIOD = "period"


def as_stated(reading: Reading, known_at: When | None, zone: ZoneInfo, now: Instant) -> Reading:
    """Return the reading with `--known-at` given to its undated facts.

    Today's date still means the end of today, and a fact with no date stays `UNDATED`, until
    `Present.settled` gives both the moment of the commit.
    """
    refuse_future_prices(reading, zone, now)
    if known_at is None:
        return reading
    rows = reading.observations
    given: Ints | Instant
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
        return evolve(record, known_at=end_of_day(record.period_day, zone)) if record.period_day else record

    records = [(dated(record), place) for record, place in reading.records]
    return evolve(reading, observations=rows, records=records)


def _period_ends(rows: Observations, zone: ZoneInfo) -> Ints:
    """Return the instant at which each row's period ends. A whole vintage has no period, and gets 0."""
    low = int(rows.period.min(initial=2**31 - 1))
    is_whole = rows.is_whole_vintage()
    ends = np.zeros(int(rows.period.max(initial=0)) + 1, np.int64)
    ends[rows.period[~is_whole] if is_whole.any() else rows.period] = 1
    periods = low + np.flatnonzero(ends[low:])
    ends[periods] = [end_of_day(Period(code).last_day, zone) for code in periods.tolist()]
    return ends[rows.period]


def first_known(rows: Observations) -> dict[str, Instant]:
    """Return the instant at which each series in these rows first had a value."""
    stated, earliest = rows[rows.has_value()], np.full(len(rows.ids), END_OF_TIME)
    np.minimum.at(earliest, stated.series, stated.known_at)
    return {name: at for name, at in zip(rows.ids, earliest.tolist(), strict=True) if at != END_OF_TIME}


@frozen
class Present:
    """The moment of a commit, which undated facts and those dated today take."""

    now: Instant
    zone: ZoneInfo

    @property
    def today(self) -> Instant:
        """The last instant of the commit's day."""
        return self.end_of_day(self.now)

    def end_of_day(self, instant: Instant) -> Instant:
        """Return the last instant of the day that holds this one."""
        return end_of_day(day_of(instant, self.zone), self.zone)

    def settled(self, stated: Ints, place_of: Callable[[int], str]) -> Ints:
        """Return the instants with today's and undated ones set to now, and refuse any in the future."""
        is_later = stated > self.now
        if not is_later.any():
            return stated
        is_future = is_later & (stated != UNDATED) & (stated != self.today)
        if is_future.any():
            row = int(np.argmax(is_future))
            cause = in_the_future("known_at", Instant(int(stated[row])), self.zone, self.now)
            raise InvalidInputError(f"{place_of(row)}: {cause}")
        return np.where(is_later, self.now, stated)
