"""The `revisions` command: a series' revisions, judged by its policy, or a summary of their sizes."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated

import numpy as np

from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import End, FrequencyName, Id, OnePeriod, Start
from indexledger._commands.questions import (
    PeriodRange,
    as_of_moment,
    how_to_get_a_window,
    not_yet_known,
    series_named,
)
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import counted
from indexledger.domain.series.base_conversion import significant
from indexledger.domain.values.decimals import ARITHMETIC, percent_change, to_places
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.periods import ORDINAL_BITS, Frequency, Period, written
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.revisions import Moves, growth_moves, level_moves, revised, verdicts
from indexledger.projections.series.series import Series

_COLUMNS = (
    "period",
    "known_on",
    "old",
    "new",
    "difference",
    "difference_percent",
    "verdict",
    "seq",
    "actor",
    "reason",
)
_SUMMARY_COLUMNS = ("measure", "per", "count", "mean", "mean_absolute", "largest", "largest_period")


@command("revisions", "revisions PPI --from 2022 --summary", http=True)
def revisions(
    self: ViewState,
    id: Id,
    *,
    period: OnePeriod = None,
    start: Start = None,
    end: End = None,
    frequency: FrequencyName = None,
    summary: Annotated[bool, Help("Give the mean and largest revisions of levels and growth rates.")] = False,
) -> Table:
    """List each revision, judged by the series' revision policy."""
    knowledge, span = self._knowledge, PeriodRange.of(period, start, end, frequency)
    series = series_named(knowledge, id)
    periods = span.codes(series.id, series.stated.frequencies())
    notes = [*not_yet_known(knowledge, series)]
    if series.policy.revision_window is None and not summary:
        advice = how_to_get_a_window(knowledge, series.id)
        notes.append(f"it has no revision_window, so no revision is a breach. {advice}")
    if count := len(series.bases.rebasings):
        notes.append(f"a rebasing is no revision: `rebasings` lists its {counted(count, 'change')} of base")
    if summary:
        notes.append("levels are in points of the present base, and growth rates in percentage points")
    columns = _SUMMARY_COLUMNS if summary else _COLUMNS
    rows = tuple(_summary_rows(series, periods) if summary else _revision_rows(knowledge, series, periods))
    return Table(columns, rows, seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge), notes=tuple(notes))


def _revision_rows(
    knowledge: Knowledge, series: Series, periods: tuple[PeriodCode, PeriodCode]
) -> Iterator[tuple[Cell, ...]]:
    before, after = revised(series, periods)
    origins = {seq: knowledge.prefix.entry(seq).provenance() for seq in set(after.seq.tolist())}
    for period, instant, old, new, verdict, seq in zip(
        written(after.facts.period),
        after.facts.known_at.tolist(),
        before.facts.decimals(),
        after.facts.decimals(),
        verdicts(series, after),
        after.seq.tolist(),
        strict=True,
    ):
        assert old is not None and new is not None
        percent, scale = percent_change(old, new), series.bases.at(instant).scale
        if scale != 1:
            old, new = (significant(Fraction(value) * scale) for value in (old, new))
        moved = ARITHMETIC.subtract(new, old), percent
        origin = seq, origins[seq].actor, origins[seq].reason
        yield period, day_of(instant, knowledge.zone), old, new, *moved, verdict, *origin


def _summary_rows(series: Series, periods: tuple[PeriodCode, PeriodCode]) -> Iterator[tuple[Cell, ...]]:
    frequency = Frequency(periods[0] >> ORDINAL_BITS)
    measures = {
        "level": level_moves(series, periods),
        "period growth": growth_moves(series, frequency, periods, 1),
    }
    if frequency not in (Frequency.DAILY, Frequency.ANNUAL):
        measures["year growth"] = growth_moves(series, frequency, periods, 12 // frequency.months)
    for measure, moves in measures.items():
        yield measure, "revision", *_statistics(moves)
        yield measure, "period", *_statistics(moves.by_period())


def _statistics(moves: Moves) -> tuple[Cell, ...]:
    if not len(moves.sizes):
        return 0, None, None, None, None
    largest = int(np.argmax(np.abs(moves.sizes)))
    figures = moves.sizes.mean(), np.abs(moves.sizes).mean(), moves.sizes[largest]
    period = str(Period(int(moves.periods[largest])))
    return len(moves.sizes), *(to_places(float(figure), 6) for figure in figures), period
