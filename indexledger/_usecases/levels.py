"""A series' levels as they were known, with their changes on the period or the year."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np

from indexledger._results import Levels
from indexledger._usecases.index_levels import (
    CALCULATED,
    index_history,
    status_word,
    variant_named,
    why_no_index_level,
)
from indexledger._usecases.questions import (
    Span,
    as_known,
    as_of_moment,
    known_series,
    series_history,
    why_no_level,
)
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.arrays import Ints
from indexledger.domain.decimals import percent_change
from indexledger.domain.errors import one_of, quoted
from indexledger.domain.instants import day_of
from indexledger.domain.periods import Frequency, Period, written
from indexledger.projections.history import History
from indexledger.projections.knowledge import Knowledge

VERSIONS = ("latest", "first")
CHANGES = ("period", "year")
# A year before a trading day may be a weekend or a holiday.
_LOOK_BACK_DAYS = 7


def levels(
    knowledge: Knowledge, given: str, span: Span, version: str, view: str | None, change: str | None
) -> Levels:
    notes: list[str] = []
    if variant := variant_named(knowledge, given):
        name, (history, endings) = variant.id, index_history(knowledge, variant, view)
        notes += endings
    else:
        name = known_series(knowledge, given)
        history = series_history(knowledge, name)
    is_first = one_of("--version", version, VERSIONS) == "first"
    codes = span.codes(name, history.frequencies())
    shown = (history.first_prints() if is_first else history.standing()).within(codes)
    if span.period and not len(shown):
        if variant:
            raise why_no_index_level(name, span.period, history.standing().facts.period.tolist(), notes)
        raise why_no_level(knowledge, name, span.period)
    facts = shown.facts
    values = facts.decimals()
    # A later release that only confirms a value is not where it came from.
    changes = history.changes()
    origin = changes[changes.rows_at(facts.keys(), facts.known_at)]
    seqs = origin.seq.tolist()
    words = {seq: status_word(knowledge, seq) for seq in set(seqs)}
    columns: dict[str, list[Cell]] = {
        "period": [*written(facts.period)],
        "level": [*values],
        "status": [
            f"{words[seq]} {facts.flags[flag]}".rstrip()
            for seq, flag in zip(seqs, facts.flag.tolist(), strict=True)
        ],
        "known_on": [
            None if seq == CALCULATED else day_of(instant, knowledge.zone)
            for seq, instant in zip(seqs, origin.facts.known_at.tolist(), strict=True)
        ],
    }
    if change is not None:
        when = facts.known_at if is_first else np.full(len(shown), knowledge.as_of)
        earlier = _earlier_values(history, facts.period, when, one_of("--change", change, CHANGES))
        columns["change_percent"] = [*map(percent_change, earlier, values)]
        if is_first:
            notes.append("each change is from the earlier level as it stood at that first print")
    if not len(shown):
        notes.append(
            f"{quoted(name)} has no levels{' in that range' if len(history) else ''}{as_known(knowledge)}"
        )
    rows = tuple(zip(*columns.values(), strict=True))
    return Levels(
        tuple(columns),
        rows,
        seq=knowledge.prefix.seq,
        as_of=as_of_moment(knowledge),
        notes=tuple(notes),
        id=name,
    )


def _earlier_values(history: History, periods: Ints, when: Ints, change: str) -> list[Decimal | None]:
    """The level to compare each period with, from the vintage at `when`."""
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
    """The row of the last day, from `earliest` to each of `days`, that had been stated by `when`."""
    stated = np.unique(history.facts.period)
    at = np.searchsorted(stated, days, side="right") - 1
    rows = np.full(len(days), -1)
    while (open_ := np.flatnonzero((rows < 0) & (at >= 0) & (stated[at] >= earliest))).size:
        rows[open_] = history.rows_at(series_key + stated[at[open_]], when[open_])
        at[open_] -= 1
    return rows


def _a_year_before(day: date) -> date:
    leap_day = timedelta(days=(day.month, day.day) == (2, 29))
    return (day - leap_day).replace(year=day.year - 1)
