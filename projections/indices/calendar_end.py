"""Ends an index's levels where its exchange's recorded calendar ends."""

import numpy as np

from indexledger.domain.errors import NotFoundError
from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.calendars import Calendar, iso
from indexledger.domain.indices.stops import Stop
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.explanations import Section
from indexledger.domain.values.time_types import Day, PeriodCode


def within_calendar(calculation: Calculation, calendar: Calendar) -> Calculation:
    """Return the calculation without any levels for days that the calendar does not know."""
    is_past_the_end = len(calculation.periods) and calculation.periods[-1] > calendar.last_day
    return _CutShort(calculation, calendar) if is_past_the_end else calculation


class _CutShort(Calculation):
    def __init__(self, whole: Calculation, calendar: Calendar) -> None:
        self._whole, self._calendar = whole, calendar
        count = int(np.searchsorted(whole.periods, calendar.last_day, side="right"))
        self.periods = whole.periods[:count]
        self.has_own_inputs = None if whole.has_own_inputs is None else whole.has_own_inputs[:count]
        self.tracks = {
            variant: Track(track.levels[:count], {mark: on[:count] for mark, on in track.marks.items()})
            for variant, track in whole.tracks.items()
        }
        ends = f"levels end on {iso(self.periods[-1])}" if count else "there are no levels"
        self.notes = [Stop(f"{ends}: {calendar.why_it_ends}")]

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        return self._whole.explain(variant, period, instrument)

    def links_before(self, periods: Ints) -> Ints:
        return self._whole.links_before(periods)

    def turnover(self, day: Day) -> float | None:
        return self._whole.turnover(day)

    def constituents(self, day: Day) -> Section:
        if day > self._calendar.last_day:
            raise NotFoundError(f"the holdings on {iso(day)} are not known: {self._calendar.why_it_ends}")
        return self._whole.constituents(day)
