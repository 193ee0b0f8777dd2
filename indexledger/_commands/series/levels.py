"""The `levels` command: a series' levels as they were known, with their changes on the period or the year."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

import numpy as np
from attrs import evolve

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import (
    CALCULATED,
    open_review_notes,
    status_words,
    why_no_index_level,
)
from indexledger._commands.parameters import End, FrequencyName, Id, OnePeriod, Start, WhichLevels
from indexledger._commands.questions import (
    PeriodLike,
    PeriodRange,
    as_known,
    as_of_moment,
    no_window,
    not_yet_known,
    read_period,
    why_no_level,
)
from indexledger._commands.series.level_choice import ChosenLevels, LevelChoice, chosen_levels, levels_within
from indexledger._commands.state import ViewState
from indexledger._results import Levels
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import NotFoundError, one_of, quoted
from indexledger.domain.indices.stops import Stop
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.decimals import percent_change
from indexledger.domain.values.instants import END_OF_TIME, days_of
from indexledger.domain.values.periods import Frequency, Period, overlapping, written
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.history import History

CHANGES = ("period", "year")
# A year before a trading day may be a weekend or a holiday.
_LOOK_BACK_DAYS = 7


@command("levels", "levels PCEPILFE --period 2008-09 --as-of 2009-08-03", http=True)
def levels(
    self: ViewState,
    id: Id,
    *,
    period: OnePeriod = None,
    start: Start = None,
    end: End = None,
    frequency: FrequencyName = None,
    version: Annotated[
        Literal["latest", "first", "final"],
        Help("`first` gives first prints, and `final` the levels whose revision window has closed."),
    ] = "latest",
    view: WhichLevels = None,
    change: Annotated[
        Literal["period", "year"] | None, Help("Add the percentage change on the period or the year.")
    ] = None,
    base: Annotated[str | None, Help("One of its bases, such as 2010=100.", "NAME")] = None,
    link_period: Annotated[
        PeriodLike | None, Help("Extend it from another base or series, joined at this period.", "PERIOD")
    ] = None,
    link_series: Annotated[
        str | None, Help("Extend it from this series, by default at the last period both have.", "ID")
    ] = None,
) -> Levels:
    """Show the levels of a series or an index as they were known on any date.

    Asking for one period that has no level is refused, with the reason.
    """
    link = None if link_period is None else read_period(link_period)
    choice = LevelChoice(version, view, base, link, link_series)
    found = level_table(self._knowledge, id, PeriodRange.of(period, start, end, frequency), choice, change)
    if view == "calculated":
        return found
    return evolve(found, notes=(*found.notes, *open_review_notes(self._knowledge, id)))


def level_table(
    knowledge: Knowledge, given: str, span: PeriodRange, choice: LevelChoice, change: str | None
) -> Levels:
    """Return the table of `levels`, without its notes on open reviews."""
    chosen = _near(knowledge, given, span, choice, change) or chosen_levels(knowledge, given, choice)
    name, history, notes = chosen.id, chosen.history, [*chosen.notes]
    shown = chosen.levels.within(span.codes(name, history.frequencies()))
    if span.period and not len(shown):
        raise _no_level_error(knowledge, chosen, choice, span.period)
    facts = shown.facts
    values = facts.decimals()
    origin = chosen.origins(shown)
    seqs, is_calculated = origin.seq.tolist(), origin.seq == CALCULATED
    words = status_words(knowledge, set(seqs))
    columns: dict[str, list[Cell]] = {
        "period": [*written(facts.period)],
        "level": [*values],
        "status": [*map(words.__getitem__, seqs)],
        "known_on": [*days_of(np.where(is_calculated, 0, origin.facts.known_at), knowledge.zone)],
    }
    for row in np.flatnonzero(facts.flag).tolist():
        columns["status"][row] = f"{words[seqs[row]]} {facts.flags[facts.flag[row]]}".rstrip()
    for row in np.flatnonzero(is_calculated).tolist():
        columns["known_on"][row] = None
    if chosen.bases.rebasings:
        columns["base"] = [chosen.base_of(instant).name for instant in facts.known_at.tolist()]
    if change is not None:
        columns["change_percent"] = [*_changes(chosen, choice, shown, one_of("--change", change, CHANGES))]
        if choice.version == "first" and choice.is_plain:
            notes.append("each change is from the earlier level as it stood at that first print")
    if not len(shown):
        final = "final " if choice.version == "final" else ""
        cause = f": {no_window(knowledge, name)}" if final and not chosen.has_window else ""
        where = " in that range" if len(chosen.levels) else ""
        notes.append(f"{quoted(name)} has no {final}levels{where}{as_known(knowledge)}{cause}")
        notes += not_yet_known(knowledge, chosen.series) if chosen.series else ()
    rows = tuple(zip(*columns.values(), strict=True))
    return Levels(
        tuple(columns),
        rows,
        seq=knowledge.prefix.seq,
        as_of=as_of_moment(knowledge),
        notes=tuple(map(str, notes)),
        id=name,
        stopped=_stopped(chosen, shown, span),
    )


def _near(
    knowledge: Knowledge, given: str, span: PeriodRange, choice: LevelChoice, change: str | None
) -> ChosenLevels | None:
    """Return enough levels to answer for the span, if that can be done without the whole history."""
    if not (span.start or span.end):
        return None
    # With no frequency given, the finest held is wanted, which is daily if any daily level is found.
    frequency = span.frequency or Frequency.DAILY
    first, last = overlapping(frequency, span.start, span.end)
    if change is None:
        return levels_within(knowledge, given, choice, (first, last))
    if frequency is not Frequency.DAILY or choice.version != "latest":
        return None
    reach = _LOOK_BACK_DAYS + (366 if change == "year" else 0)
    found = levels_within(knowledge, given, choice, (PeriodCode(max(first - reach, 1)), last))
    # The level before the first may lie further back.
    is_enough = found and found.levels.facts.period[0] < first <= found.levels.facts.period[-1]
    return found if is_enough else None


def _stopped(chosen: ChosenLevels, shown: History, span: PeriodRange) -> dict[str, str | None] | None:
    """Describe why an index's levels stop, or return None if they reach the end of what was asked for."""
    if not (stop := next((note for note in chosen.notes if isinstance(note, Stop)), None)):
        return None
    reached = [*map(Period, shown.facts.period[-1:].tolist()), stop.after]
    if span.end and any(period and period.last_day >= span.end.last_day for period in reached):
        return None
    return {"index": stop.origin, "after": str(stop.after) if stop.after else None, "cause": str(stop)}


def _no_level_error(
    knowledge: Knowledge, chosen: ChosenLevels, choice: LevelChoice, period: Period
) -> NotFoundError:
    if chosen.series is None:
        return why_no_index_level(
            chosen.id, period, chosen.history.standing().facts.period.tolist(), chosen.notes
        )
    periods = chosen.levels.within(period.frequency.codes).facts.period
    if choice.is_plain or not len(periods):
        return why_no_level(knowledge, chosen.id, period, choice.version)
    link = "" if choice.is_linked else ". --link-period extends them"
    return NotFoundError(
        f"{quoted(chosen.id)} has no level for {period} on "
        f"{chosen.base_of(END_OF_TIME).label}{as_known(knowledge)}: "
        f"those run from {Period(int(periods[0]))} to {Period(int(periods[-1]))}{link}"
    )


def _changes(chosen: ChosenLevels, choice: LevelChoice, shown: History, change: str) -> list[Decimal | None]:
    """Return each level's percentage change, always between two levels on one base."""
    facts, when = shown.facts, np.full(len(shown), END_OF_TIME)
    history = chosen.history if choice.is_plain and choice.version != "final" else chosen.levels
    if choice.is_plain and choice.version == "first":
        when = facts.known_at
        facts = history.facts[history.rows_at(facts.keys(), when)]
    return [*map(percent_change, _earlier_values(history, facts.period, when, change), facts.decimals())]


def _earlier_values(history: History, periods: Ints, when: Ints, change: str) -> list[Decimal | None]:
    """Return the level to compare each period with, from the vintage at `when`."""
    if not len(periods):
        return []
    frequency = Period(int(periods[0])).frequency
    history = history.within(frequency.codes)
    series_key = history.facts.keys()[0] - history.facts.period[0]
    if frequency is not Frequency.DAILY:
        wanted = periods - (1 if change == "period" else 12 // frequency.months)
        rows = history.rows_at(series_key + wanted, when)
    elif change == "period":
        rows = _last_day_by(history, series_key, periods - 1, when, np.zeros_like(periods))
    else:
        wanted = np.array([_a_year_before(date.fromordinal(day)).toordinal() for day in periods.tolist()])
        rows = _last_day_by(history, series_key, wanted, when, wanted - _LOOK_BACK_DAYS)
    return [
        value if row >= 0 else None for value, row in zip(history.facts[rows].decimals(), rows, strict=True)
    ]


def _last_day_by(history: History, series_key: int, days: Ints, when: Ints, earliest: Ints) -> Ints:
    """Return the row of the last day, from `earliest` to each of `days`, that was stated by `when`."""
    stated = np.unique(history.facts.period)
    at = np.searchsorted(stated, days, side="right") - 1
    rows = np.full(len(days), -1)
    while (pending := np.flatnonzero((rows < 0) & (at >= 0) & (stated[at] >= earliest))).size:
        rows[pending] = history.rows_at(series_key + stated[at[pending]], when[pending])
        at[pending] -= 1
    return rows


def _a_year_before(day: date) -> date:
    return day.replace(year=day.year - 1, day=28 if (day.month, day.day) == (2, 29) else day.day)
