"""Calculates each level as it could first have been published: on its last day, or the first day after."""

import heapq
from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np
from attrs import evolve

from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.instants import day_of, end_of_day
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.definitions import definitions
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.levels import calculated_levels, in_order, last_days, rows_in
from indexledger.projections.publication.changes import LATEST_DAY
from indexledger.projections.publication.resumption import resumed_inputs
from indexledger.projections.publication.sources import Sources, indices_behind, last_day_read
from indexledger.projections.publication.timeline import Replay, Timeline

# Over more periods than this, each calculation does better to resume from the one before than from a state.
_MOST_PERIODS_FROM_A_STATE = 62


def first_levels(
    present: Inputs, index: str, published: Observations, through: Day
) -> Iterator[tuple[Observations, Inputs]]:
    """Yield batches of the unpublished levels that end by `through`, each with its inputs.

    A level's `known_at` is the end of the first day that gives it. The inputs have the same definition as the
    batch.
    """
    knowledge, base = present.unjudged, present.versions(index)[0].base_period
    today = Day(day_of(knowledge.as_of, knowledge.zone).toordinal())
    last_period = _last_complete(min(through, today), base.frequency).code
    wanted = calculated_levels(present, index)
    wanted = wanted[(wanted.period <= last_period) & (rows_in(published, wanted) < 0)]
    # A level that today's inputs no longer give may still have existed on its own day.
    following = int(published.period.max(initial=base.code - 1)) + 1
    if (since := int(wanted.period.min(initial=following))) > last_period:
        return
    defined = day_of(definitions(knowledge, {index})[index][0].known_at, knowledge.zone)
    days = _DailyMoments(
        present,
        index,
        PeriodCode(since),
        np.arange(max(Period(since).last_day, defined).toordinal(), today + 1),
    )
    for first, last, inputs in days.replay.runs():
        reached = min(days.last_periods[last], last_period)
        rows = calculated_levels(inputs, index, periods=(PeriodCode(since), reached))
        if len(rows := rows[rows_in(published, rows) < 0]):
            rows = days.dated(rows, inputs, first, last)
            yield rows, inputs
            wanted, following = wanted[rows_in(rows, wanted) < 0], max(following, int(rows.period.max()) + 1)
            since, published = int(wanted.period.min(initial=following)), in_order(published, rows)
            published = published[published.period >= since]
        if reached == last_period and not len(wanted):
            return


class _DailyMoments:
    """A timeline with a moment at the end of each day. Its methods take days by position."""

    def __init__(self, present: Inputs, index: str, since: PeriodCode, days: Ints) -> None:
        knowledge, self._index, self._first_day = present.unjudged, index, int(days[0])
        self._frequency = present.versions(index)[0].base_period.frequency
        ends = [end_of_day(date.fromordinal(day), knowledge.zone) for day in days.tolist()]
        self._instants = np.minimum(ends, knowledge.as_of)
        self.last_periods = [_last_complete(day, self._frequency).code for day in days.tolist()]
        seqs, reach = np.full(len(days), knowledge.prefix.seq), last_days(np.array(self.last_periods))
        self._timeline = Timeline(knowledge.prefix, seqs, self._instants, reach)
        self._timeline.watch(Sources.of(present, index))
        is_short = (
            present.state
            and (present.calculation(index).periods >= since).sum() <= _MOST_PERIODS_FROM_A_STATE
        )
        self.replay = Replay(
            index, self._timeline, partial(resumed_inputs, index=index, since=since) if is_short else None
        )

    def dated(self, rows: Observations, inputs: Inputs, first: int, last: int) -> Observations:
        """Date the rows of a run's last day, searching day by day for any that may have had to wait."""
        own = last_days(rows.period) - self._first_day
        is_sure = (own >= first) & self._has_own_inputs(inputs, rows.period, np.maximum(own, first))
        own = np.maximum(own, first)
        days, parts = sorted(set(own[~is_sure].tolist())), []
        is_done, is_overdue = np.zeros(len(rows), np.bool_), np.zeros(len(rows), np.bool_)
        while days and (day := heapq.heappop(days)) < last:
            due = np.flatnonzero(~is_done & (is_overdue | (own == day)))
            then = calculated_levels(self.replay.at(day), self._index, periods=rows.period_range())
            at = rows_in(then, rows[due])
            found = then[at[at >= 0]]
            parts.append(evolve(found, known_at=np.full(len(found), self._instants[day])))
            is_done[due[at >= 0]], is_overdue[due[at < 0]] = True, True
            if (at < 0).any() and (following := self._after(day, own)) not in days:
                heapq.heappush(days, following)
        dated = evolve(rows, known_at=self._instants[np.where(is_overdue, last, own)])
        return in_order(dated[~is_done], *parts)

    def _after(self, day: int, own: Ints) -> int:
        """Return the position of the next day that could bring a level."""
        if self._frequency is Frequency.DAILY:
            return day + 1
        eventful = np.append(own, np.flatnonzero(self._timeline.earliest < LATEST_DAY))
        return int(eventful[eventful > day].min(initial=len(self._timeline)))

    def _has_own_inputs(self, inputs: Inputs, periods: Ints, moments: Ints) -> Mask:
        """Mark the periods whose own inputs give a level. A carried level may have had to wait."""
        has_own_inputs: Mask = last_days(periods) >= last_day_read(inputs, self._index, Day(0))
        for calculation in map(inputs.calculation, indices_behind(inputs, self._index)):
            if (own := calculation.has_own_inputs) is None:
                marks = [mask for track in calculation.tracks.values() for mask in track.marks.values()]
                own = ~np.any([np.zeros(len(calculation.periods), np.bool_), *marks], axis=0)
                has_own_inputs &= self._timeline.brings_values[moments]
            has_own_inputs &= np.isin(periods, calculation.periods[own])
        return has_own_inputs


def _last_complete(day: Day, frequency: Frequency) -> Period:
    return Period(Period.holding(date.fromordinal(day + 1), frequency).code - 1)
