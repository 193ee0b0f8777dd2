"""Joins calculations end to end: the versions of a definition, or a calculation and its resumption."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.calendars import Calendar
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.states import ChainLink, SavedCalculation
from indexledger.domain.indices.stops import Stop
from indexledger.domain.values.arrays import Mask
from indexledger.domain.values.explanations import Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, PeriodCode


def ruling(versions: Sequence[Index[Any]], period: PeriodCode) -> Index[Any]:
    """Return the version that gives a period its level.

    The holdings after a day's close belong to the next day's version.
    """
    return versions_through(versions, period)[-1]


def versions_through(versions: Sequence[Index[Any]], period: PeriodCode) -> list[Index[Any]]:
    """Return the versions that give the levels up to and including a period."""
    return [versions[0], *(new for new in versions[1:] if new.effective and new.effective.code < period)]


def chaining_section(link: ChainLink, variant: str) -> Section:
    """Return the part of an explanation that says how a version's levels were scaled."""
    return Section.of_figures(
        "Chaining: the level is the one below times this factor",
        {"version": link.version, "from": str(Period(link.period)), "factor": link.factors[variant]},
    )


def chain_version(
    old: Calculation,
    index: Index[Any],
    calculate: Callable[[Index[Any]], Calculation],
    calendar: Callable[[str], Calendar] | None,
) -> Calculation:
    """Continue a calculation under a later version, from the level at its `effective` period.

    If the old levels end before that period, they are returned unchanged. `calendar` looks one up by name,
    and is None for a method that is not daily.
    """
    assert index.effective is not None
    effective = index.effective.code
    count = int(np.searchsorted(old.periods, effective, side="right"))
    if not count:
        return calculate(index) if effective < index.base_period.code else old
    link = int(old.periods[count - 1])
    is_cut_short = count == len(old.periods) and link < effective
    if is_cut_short and (
        calendar is None or len(calendar(index.calendar).between(Day(link + 1), Day(effective)))
    ):
        return old
    new = calculate(index)
    if link not in new.periods:
        # The new rules may have no history, as with a new basket.
        index = evolve(index, base_period=Period(link))
        new = calculate(index)
    return _Chained(old, count, new, index)


def _joined_own_inputs(old: Calculation, count: int, new: Calculation, taken: Mask) -> Mask | None:
    return (
        None
        if old.has_own_inputs is None or new.has_own_inputs is None
        else np.append(old.has_own_inputs[:count], new.has_own_inputs[taken])
    )


class _Chained(Calculation):
    """The first `count` levels of `old`, followed by those of `new`, scaled to meet them."""

    def __init__(self, old: Calculation, count: int, new: Calculation, index: Index[Any]) -> None:
        self._old, self._new = old, new
        self._link = int(old.periods[count - 1])
        at = np.flatnonzero(new.periods == self._link)
        later = (new.periods > self._link) & bool(len(at))
        self.periods = np.append(old.periods[:count], new.periods[later])
        self.has_own_inputs = _joined_own_inputs(old, count, new, later)
        self.notes = [*new.notes]
        if not len(at):
            self.notes.append(
                Stop(f"levels end: version {index.version} has none for {Period(self._link)} to chain from")
            )
        factors: dict[str, float] = {}
        tracks = {}
        _, in_old, in_new = np.intersect1d(old.periods[:count], new.periods, return_indices=True)
        for variant in {**old.tracks, **new.tracks}:
            before = old.tracks.get(variant, Track(np.full(len(old.periods), np.nan)))
            after = new.tracks.get(variant, Track(np.full(len(new.periods), np.nan)))
            # A variant with no level at the link is joined at its last, and a new one keeps its own scale.
            ours, theirs = before.levels[in_old], after.levels[in_new]
            shared = np.flatnonzero((ours >= 0) & (theirs > 0))
            factor = float(ours[shared[-1]] / theirs[shared[-1]]) if len(shared) else 1.0
            factors[variant] = factor
            marks = {
                mark: np.append(
                    before.marks.get(mark, np.zeros(len(old.periods), np.bool_))[:count],
                    after.marks.get(mark, np.zeros(len(new.periods), np.bool_))[later],
                )
                for mark in {**before.marks, **after.marks}
            }
            tracks[variant] = Track(np.append(before.levels[:count], after.levels[later] * factor), marks)
        self.tracks = tracks
        self._chain = ChainLink(index.version, PeriodCode(self._link), index.base_period.code, factors)

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        if period <= self._link:
            return self._old.explain(variant, period, instrument)
        return [chaining_section(self._chain, variant), *self._new.explain(variant, period, instrument)]

    def part_for(self, period: PeriodCode) -> Calculation:
        return (self._new if period > self._link else self._old).part_for(period)

    def constituents(self, day: Day) -> Section:
        is_new = Period(day).last_day >= Period(self._link).last_day
        return (self._new if is_new else self._old).constituents(day)

    def turnover(self, day: Day) -> float | None:
        return (self._new if day >= self._link else self._old).turnover(day)

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        saved = self._new.saved_at(period) if period > self._link else None
        return saved and evolve(saved, chain=self._chain)


class Resumed(Calculation):
    """The first `count` levels of `earlier`, followed by a calculation that starts from the last of them."""

    def __init__(self, earlier: Calculation, count: int, later: Calculation) -> None:
        self._link, self._later = int(later.periods[0]), later
        # Drop the parts that `later` replaces, which would pile up over a long replay.
        while isinstance(earlier, Resumed) and earlier._link >= self._link:
            earlier = earlier._earlier
        self._earlier: Calculation = earlier
        self.has_own_inputs = _joined_own_inputs(earlier, count, later, later.periods > self._link)
        self.periods, self.notes = np.append(earlier.periods[:count], later.periods[1:]), later.notes
        self.tracks = {
            variant: Track(
                np.append(earlier.tracks[variant].levels[:count], track.levels[1:]),
                {
                    m: np.append(earlier.tracks[variant].marks[m][:count], on[1:])
                    for m, on in track.marks.items()
                },
            )
            for variant, track in later.tracks.items()
        }

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        return (self._later if period > self._link else self._earlier).explain(variant, period, instrument)

    def part_for(self, period: PeriodCode) -> Calculation:
        return (self._later if period > self._link else self._earlier).part_for(period)

    def constituents(self, day: Day) -> Section:
        return (self._later if day >= self._link else self._earlier).constituents(day)

    def turnover(self, day: Day) -> float | None:
        return (self._later if day > self._link else self._earlier).turnover(day)

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        return self._later.saved_at(period) if period > self._link else None
