"""Each level as it could first have gone out: on its own last day, or the first later day that has one."""

import heapq
from collections.abc import Iterator
from datetime import date

import numpy as np
from attrs import evolve

from indexledger.domain.arrays import Ints, Mask
from indexledger.domain.instants import day_of, end_of_day
from indexledger.domain.observations import Observations
from indexledger.domain.periods import Frequency, Period
from indexledger.projections.changes import LATEST_DAY
from indexledger.projections.definitions import definitions
from indexledger.projections.index_levels import calculated_levels, in_order, last_days, rows_in
from indexledger.projections.inputs import Inputs
from indexledger.projections.sources import Sources, indices_behind
from indexledger.projections.timeline import Replay, Timeline


def first_levels(
    present: Inputs, index: str, published: Observations, through: int
) -> Iterator[tuple[Observations, Inputs]]:
    """Those not yet published that end by the day `through`, with inputs of the same definition."""
    knowledge, versions = present.unjudged, present.versions(index)
    frequency, today = versions[0].base_period.frequency, day_of(knowledge.as_of, knowledge.zone).toordinal()
    through = min(through, today)

    def unpublished(inputs: Inputs, reach: int) -> Observations:
        rows = calculated_levels(inputs, index)
        rows = rows[rows.period <= _last_complete(min(reach, through), frequency).code]
        return rows[rows_in(published, rows) < 0]

    wanted = unpublished(present, today)
    starts = last_days(wanted.period).tolist()
    if len(published):
        starts.append(Period(int(published.period.max()) + 1).last_day.toordinal())
    if min(starts, default=LATEST_DAY) > through:
        return
    defined = day_of(definitions(knowledge, {index})[index][0].known_at, knowledge.zone).toordinal()
    days = np.arange(max(min(starts), defined), today + 1)
    instants = np.minimum(
        [end_of_day(date.fromordinal(day), knowledge.zone) for day in days.tolist()], knowledge.as_of
    )
    reach = np.array([_last_complete(day, frequency).last_day.toordinal() for day in days.tolist()])
    timeline = Timeline(knowledge.prefix, np.full(len(days), knowledge.prefix.seq), instants, reach)
    timeline.watch(Sources.of(present, index))
    replay = Replay(index, timeline)
    for first, last, inputs in replay.runs():
        if len(rows := unpublished(inputs, int(days[last]))):
            own = last_days(rows.period) - days[0]
            is_sure = (own >= first) & _is_fed(
                inputs, index, rows.period, timeline.brings_values[np.maximum(own, 0)]
            )
            rows = _dated(rows, np.maximum(own, first), is_sure, last, replay, timeline, index, instants)
            yield rows, inputs
            published = in_order(published, rows)
        if days[last] >= through and (rows_in(published, wanted) >= 0).all():
            return


def _dated(
    rows: Observations,
    own: Ints,
    is_sure: Mask,
    last: int,
    replay: Replay,
    timeline: Timeline,
    index: str,
    instants: Ints,
) -> Observations:
    """The rows are a run's last. Its first day is replayed too, for a level that waits on later values."""
    is_daily = Period(int(rows.period[0])).frequency is Frequency.DAILY
    steps = (
        np.arange(last + 1) if is_daily else np.union1d(own, np.flatnonzero(timeline.earliest < LATEST_DAY))
    )
    days = sorted({int(own.min()), *own[~is_sure].tolist()})
    is_done, is_overdue, parts = np.zeros(len(rows), np.bool_), np.zeros(len(rows), np.bool_), []
    while days and (day := heapq.heappop(days)) < last:
        due = np.flatnonzero(~is_done & (is_overdue | (own == day)))
        if len(due):
            then = calculated_levels(replay.at(day), index)
            at = rows_in(then, rows[due])
            parts.append(evolve(then[at[at >= 0]], known_at=np.full(int((at >= 0).sum()), instants[day])))
            is_done[due[at >= 0]], is_overdue[due[at < 0]] = True, True
            if (at < 0).any() and (following := int(steps[steps > day].min(initial=last))) not in days:
                heapq.heappush(days, following)
    dated = evolve(rows, known_at=instants[np.where(is_overdue, last, own)])
    return in_order(dated[~is_done], *parts)


def _is_fed(inputs: Inputs, index: str, periods: Ints, has_values: Mask) -> Mask:
    """Whether a period's own inputs give it a level. A carried one may have had to wait for the next."""
    is_fed = np.ones(len(periods), np.bool_)
    for calculation in map(inputs.calculation, indices_behind(inputs, index)):
        if (own := calculation.is_fed) is None:
            marks = [mask for track in calculation.tracks.values() for mask in track.marks.values()]
            own = ~np.any([np.zeros(len(calculation.periods), np.bool_), *marks], axis=0)
            is_fed &= has_values
        is_fed &= np.isin(periods, calculation.periods[own])
    return is_fed


def _last_complete(day: int, frequency: Frequency) -> Period:
    return Period(Period.holding(date.fromordinal(day + 1), frequency).code - 1)
