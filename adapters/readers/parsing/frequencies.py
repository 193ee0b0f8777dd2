"""Recovers the months, quarters and years that a file writes as dates."""

import numpy as np
from attrs import evolve

from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.reading import Options
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.arrays import Ints, distinct
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period


def dates_to_periods(
    rows: Observations, grid: Grid, options: Options, *, lone_date: Frequency
) -> Observations:
    """Return the rows with each date as the period that it stands for.

    `lone_date` is the frequency of a new series whose only date is the first of a month.
    """
    dated = np.flatnonzero(rows.period <= Frequency.DAILY.codes[1])
    if not len(dated) or options.frequency is Frequency.DAILY:
        return rows
    if options.frequency is not None:
        return at_frequencies(rows, np.full(len(rows.ids), options.frequency))
    days = distinct(rows.period[dated])
    day_at, series = np.searchsorted(days, rows.period[dated]), rows.series[dated]
    return at_frequencies(rows, _inferred(rows.ids, series, days, day_at, grid, options, lone_date))


def are_all_firsts(period: Ints) -> bool:
    """Return whether every period starts on the first of a month."""
    return all(Period(code).first_day.day == 1 for code in distinct(period).tolist())


def at_frequencies(rows: Observations, chosen: Ints) -> Observations:
    """Return the rows with each date as the period that holds it, at its series' `chosen` frequency."""
    dated = np.flatnonzero(rows.period <= Frequency.DAILY.codes[1])
    if not len(dated) or not chosen.any():
        return rows
    days = distinct(rows.period[dated])
    day_at, series = np.searchsorted(days, rows.period[dated]), rows.series[dated]
    holding = np.array(
        [
            [Period.holding(Period(day).first_day, frequency).code for day in days.tolist()]
            for frequency in Frequency
        ]
    )
    period = rows.period.copy()
    period[dated] = holding[chosen[series], day_at]
    return evolve(rows, period=period)


def _inferred(
    ids: tuple[str, ...],
    series: Ints,
    days: Ints,
    day_at: Ints,
    grid: Grid,
    options: Options,
    lone_date: Frequency,
) -> Ints:
    """Return each series' frequency: the one that the ledger holds, or else the coarsest that fits."""
    coarsest_started = np.array([_coarsest_starting_on(Period(day)) for day in days.tolist()])
    coarsest = np.full(len(ids), len(Frequency))
    first, last = np.full(len(ids), len(days)), np.full(len(ids), -1)
    np.minimum.at(coarsest, series, coarsest_started[day_at])
    np.minimum.at(first, series, day_at)
    np.maximum.at(last, series, day_at)
    chosen = np.where(first == last, np.minimum(coarsest, lone_date), coarsest)
    position = {ids[at]: at for at in np.flatnonzero(last >= 0).tolist()}
    # A correction of one or two rows says little, so what the ledger holds comes first.
    for name, held in options.held_frequencies(position.keys()).items():
        fitting = [frequency for frequency in sorted(held) if frequency <= coarsest[position[name]]]
        if len(fitting) != 1:
            raise InvalidInputError(
                f"{grid.name}: the ledger holds {quoted(name)} as "
                f"{' and '.join(map(str, sorted(held)))}, and dates "
                f"such as {Period(int(days[first[position[name]]]))} don't say which periods they stand for. "
                "Say which with --frequency"
            )
        chosen[position[name]] = fitting[0]
    for frequency in list(Frequency)[1:]:
        if names := [name for name, at in position.items() if chosen[at] == frequency]:
            which = quoted(names[0]) + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")
            grid.note(f"read the dates of {which} as {frequency} periods. To change that, give --frequency")
    return chosen


def _coarsest_starting_on(day: Period) -> Frequency:
    return max(f for f in Frequency if Period.holding(day.first_day, f).first_day == day.first_day)
