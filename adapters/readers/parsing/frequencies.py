"""Recovers the months, quarters and years that a file writes as dates."""

from collections.abc import Callable, Mapping

import numpy as np
from attrs import evolve

from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.reading import Options
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.arrays import Ints, Mask, distinct
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period, as_dates

_MONTHS = np.array([frequency.months or 1 for frequency in Frequency])
_LOWEST = np.array([frequency.codes[0] for frequency in Frequency])
# Fewer dates than these make no pattern.
_FEWEST_WITH_A_STRAY, _FEWEST_COARSER = 6, 4


def dates_to_periods(
    rows: Observations,
    grid: Grid,
    options: Options,
    *,
    lone_date: Frequency,
    place: Callable[[int], str] | None = None,
    stated: Mapping[str, Frequency | None] | None = None,
) -> Observations:
    """Return the rows with each date as the period that it stands for.

    `lone_date` is the frequency of a new series whose only date is the first of a month. `stated` has the
    frequencies that the file names, and is given for the layouts that may date a period by its last day.
    """
    if options.frequency is Frequency.DAILY:
        return rows
    if options.frequency is not None:
        return at_frequencies(rows, np.full(len(rows.ids), options.frequency))
    is_open = np.ones(len(rows.ids), np.bool_)
    if stated and any(frequency is not None for frequency in stated.values()):
        rows, is_open = as_stated(rows, [stated.get(name) for name in rows.ids])
    is_dated = rows.period <= Frequency.DAILY.codes[1]
    dated = np.flatnonzero(is_dated if is_open.all() else is_dated & is_open[rows.series])
    if not len(dated):
        return rows

    def place_of(series: int, day: int) -> str:
        return place(int(np.argmax((rows.series == series) & (rows.period == day)))) if place else grid.name

    dates = _Dates(rows.ids, rows.series[dated], rows.period[dated], place_of, may_be_ends=stated is not None)
    return at_frequencies(rows, dates.inferred(grid, options, lone_date))


def are_all_firsts(period: Ints) -> bool:
    """Return whether every period starts on the first of a month."""
    return all(Period(code).first_day.day == 1 for code in distinct(period).tolist())


def at_frequencies(rows: Observations, chosen: Ints) -> Observations:
    """Return the rows with each date as the period that holds it, at its series' `chosen` frequency."""
    dated = np.flatnonzero(rows.period <= Frequency.DAILY.codes[1])
    if not len(dated) or not chosen.any():
        return rows
    period = rows.period.copy()
    period[dated] = _holding(rows.period[dated], chosen[rows.series[dated]])
    return evolve(rows, period=period)


def _months(days: Ints) -> Ints:
    """Return each day's month, counted from January of the year 0."""
    low = int(days.min())
    of_each_day = as_dates(np.arange(low, int(days.max()) + 1)).astype("datetime64[M]").astype(np.int32)
    return (of_each_day + 1970 * 12)[days - low]


def _holding(days: Ints, frequencies: Ints) -> Ints:
    return np.where(frequencies, _LOWEST[frequencies] + _months(days) // _MONTHS[frequencies], days)


def _coarsest_starting_on(days: Ints) -> Ints:
    months = _months(days)
    coarsest = 1 + sum(months % length == 0 for length in (3, 6, 12))
    return np.where(months != _months(days - 1), coarsest, 0)


def as_stated(rows: Observations, stated: list[Frequency | None]) -> tuple[Observations, Mask]:
    """Return the rows at their stated frequencies, and which series have none that fits their periods."""
    is_open = np.array([frequency is None for frequency in stated])
    codes, code_at = np.unique(rows.period, return_inverse=True)
    starts = np.array([Period(code).first_day.toordinal() for code in codes.tolist()])[code_at]
    chosen = np.array([frequency or 0 for frequency in stated])[rows.series]
    period = np.where(rows.period < _LOWEST[chosen], _holding(starts, chosen), rows.period)
    before, after = (
        np.bincount(distinct(rows.series.astype(np.int64) << 32 | each) >> 32, minlength=len(stated))
        for each in (rows.period, period)
    )
    is_open |= after < before
    return evolve(rows, period=np.where(is_open[rows.series], rows.period, period).astype(np.int32)), is_open


class _Dates:
    """The dates of some series, and how many of each series' dates start a period of each frequency."""

    def __init__(
        self,
        ids: tuple[str, ...],
        series: Ints,
        days: Ints,
        place: Callable[[int, int], str],
        *,
        may_be_ends: bool,
    ) -> None:
        self._ids, self._series, self._days, self._place = ids, series, days, place
        self._first, self._last = (
            np.full(len(ids), np.iinfo(np.int32).max, np.int32),
            np.zeros(len(ids), np.int32),
        )
        np.minimum.at(self._first, series, days.astype(np.int32))
        np.maximum.at(self._last, series, days.astype(np.int32))
        self._starts = self._counts(0)
        self._ended = np.argmax(self._counts(1) > 0, axis=1) if may_be_ends else np.zeros(len(ids), np.int64)

    def _counts(self, days_later: int) -> Ints:
        low = int(self._days.min())
        coarsest = _coarsest_starting_on(np.arange(low, int(self._days.max()) + 1) + days_later).astype(
            np.int8
        )
        cells = self._series * len(Frequency) + coarsest[self._days - low]
        return np.bincount(cells, minlength=len(self._ids) * len(Frequency)).reshape(len(self._ids), -1)

    def inferred(self, grid: Grid, options: Options, lone_date: Frequency) -> Ints:
        """Return each series' frequency: the one that the ledger holds, or else the coarsest that fits."""
        started = np.argmax(self._starts > 0, axis=1)
        coarsest = np.maximum(started, self._ended)
        chosen = np.where(self._first == self._last, np.minimum(started, lone_date), coarsest)
        position = {self._ids[at]: at for at in np.flatnonzero(self._last).tolist()}
        held = options.held_frequencies(position.keys())
        total, finest = self._starts.sum(axis=1), self._starts[np.arange(len(started)), started]
        for at in np.flatnonzero((2 * finest < total) & (total >= _FEWEST_WITH_A_STRAY)).tolist():
            if Frequency(int(started[at])) not in held.get(self._ids[at], ()):
                self._refuse_stray(at, Frequency(int(started[at])))
        # A correction of one or two rows says little, so what the ledger holds comes first.
        for name, frequencies in held.items():
            at = position[name]
            fitting = [frequency for frequency in sorted(frequencies) if frequency <= coarsest[at]]
            # The last day of a month is a day as well.
            fitting = fitting[:1] if Frequency.DAILY in fitting and not started[at] else fitting
            if len(fitting) != 1:
                raise InvalidInputError(
                    f"{grid.name}: the ledger holds {quoted(name)} as "
                    f"{' and '.join(map(str, sorted(frequencies)))}, and dates "
                    f"such as {Period(int(self._first[at]))} don't say which periods they stand for. "
                    "Say which with --frequency"
                )
            chosen[at] = fitting[0]
        if held:
            self._refuse_coarser([position[name] for name in held if chosen[position[name]]], chosen, grid)
        for frequency in list(Frequency)[1:]:
            if names := [name for name, at in position.items() if chosen[at] == frequency]:
                which = quoted(names[0]) + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")
                grid.note(
                    f"read the dates of {which} as {frequency} periods. To change that, give --frequency"
                )
        return np.asarray(chosen)

    def _refuse_stray(self, at: int, finest: Frequency) -> None:
        """Refuse a series in which all but a few dates start months, or all but a few start quarters."""
        days = distinct(self._days[self._series == at])
        strays = days[_coarsest_starting_on(days) == finest]
        if finest < Frequency.HALF_YEARLY and _FEWEST_WITH_A_STRAY <= len(days) >= 10 * (len(strays) - 1) + 1:
            periods = ("months", "quarters", "years")[finest]
            raise InvalidInputError(
                f"{self._place(at, int(strays[0]))}: other dates of {quoted(self._ids[at])} are firsts of "
                f"{periods}, but {Period(int(strays[0]))} is not. Correct it, or give --frequency"
            )

    def _refuse_coarser(self, held: list[int], chosen: Ints, grid: Grid) -> None:
        """Refuse dates that are evenly further apart than the held periods, as averages' dates would be."""
        if not (is_held := np.isin(self._series, held)).any():
            return
        keys = distinct(self._series[is_held].astype(np.int64) << 32 | _months(self._days[is_held]))
        for own in np.split(keys, np.flatnonzero(np.diff(keys >> 32)) + 1):
            at, steps = int(own[0] >> 32), set(np.diff(own).tolist())
            if len(own) >= _FEWEST_COARSER and steps in ({3}, {6}, {12}) and min(steps) > _MONTHS[chosen[at]]:
                raise InvalidInputError(
                    f"{grid.name}: the ledger holds {quoted(self._ids[at])} as {Frequency(int(chosen[at]))}, "
                    f"but these dates are all {min(steps)} months apart, so they may be longer periods. "
                    "Say which with --frequency"
                )
