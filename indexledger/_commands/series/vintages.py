"""The `vintages` command: one period's changes, a series' releases, or its revision triangle."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import Annotated

import numpy as np

from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import End, FrequencyName, Id, OnePeriod, Start
from indexledger._commands.questions import (
    PeriodRange,
    as_of_moment,
    not_yet_known,
    series_named,
    why_no_level,
)
from indexledger._commands.reports import table_of
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.series.base_conversion import half_up
from indexledger.domain.series.bases import Base
from indexledger.domain.values.arrays import distinct
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, moment_of, shown
from indexledger.domain.values.periods import Period, written
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.history import COUNTED_CHANGES, ChangeKind, History
from indexledger.projections.series.series import Series

_LARGEST_TRIANGLE = 10_000_000
_BEYOND_PLACES = 6


@command("vintages", "vintages PCEPILFE --period 2008-09", http=True)
def vintages(
    self: ViewState,
    id: Id,
    *,
    period: OnePeriod = None,
    start: Start = None,
    end: End = None,
    frequency: FrequencyName = None,
    triangle: Annotated[bool, Help("Give a row for each period, and a column for each release.")] = False,
    changes: Annotated[bool, Help("Give a row for each change to each period.")] = False,
) -> Table:
    """Show each change to one period or, with no period, the releases."""
    knowledge, span = self._knowledge, PeriodRange.of(period, start, end, frequency)
    if triangle and changes:
        raise InvalidInputError("give either --triangle or --changes")
    series = series_named(knowledge, id)
    history = series.shown.within(span.codes(series.id, series.shown.frequencies()))
    if span.period and not len(history.changes()):
        raise why_no_level(knowledge, series.id, span.period)
    if span.period and not (triangle or changes):
        return table_of(changes_of(knowledge, series, span.period), knowledge)
    columns, rows = (_triangle if triangle else _changes if changes else _releases)(knowledge, history)
    notes = not_yet_known(knowledge, series) + tuple(
        f"from {day_of(base.since, knowledge.zone)} it is on {base.label} ({base.kind})"
        for base in series.bases.rebasings
    )
    return Table(columns, tuple(rows), seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge), notes=notes)


_Tabulated = tuple[tuple[str, ...], list[tuple[Cell, ...]]]


def changes_of(knowledge: Knowledge, series: Series, period: Period) -> Section:
    """Return the section that lists each change to one period's level."""
    changes = series.changes_to(period)
    zone, bases = knowledge.zone, series.bases
    rows: list[tuple[Figure, ...]] = []
    last: tuple[Base, Decimal] | None = None
    for instant, level, change, seq in zip(
        changes.facts.known_at.tolist(),
        changes.facts.decimals(),
        map(ChangeKind, changes.change.tolist()),
        changes.seq.tolist(),
        strict=True,
    ):
        base, beyond = bases.at(instant), None
        if last and change is ChangeKind.REBASING:
            beyond = beyond_factor(last[1], level, bases.factor(last[0], base))
        last = last if level is None else (base, level)
        on_base = (base.name, beyond) if bases.rebasings else ()
        actor = knowledge.prefix.entry(seq).provenance().actor
        rows.append(
            (day_of(instant, zone), level, str(change), *on_base, moment_of(instant, zone), seq, actor)
        )
    base_columns = ("base", "beyond_factor") if bases.rebasings else ()
    columns = ("known_on", "level", "change", *base_columns, "known_at", "seq", "actor")
    return Section("Vintages", columns, rows)


def beyond_factor(old: Decimal | None, new: Decimal | None, factor: Fraction | None) -> Decimal | None:
    """Return how far a level moved besides the rebasing's factor, in points of the new base."""
    if old is None or new is None or factor is None:
        return None
    return half_up(Fraction(new) - Fraction(old) * factor, _BEYOND_PLACES)


def _changes(knowledge: Knowledge, history: History) -> _Tabulated:
    """Return a row for each change, in order of period and then of knowledge."""
    changes = history.changes()
    instants = changes.facts.known_at.tolist()
    days = {instant: day_of(instant, knowledge.zone) for instant in set(instants)}
    columns = (
        written(changes.facts.period),
        map(days.get, instants),
        changes.facts.decimals(),
        (str(ChangeKind(kind)) for kind in changes.change.tolist()),
        changes.seq.tolist(),
    )
    return ("period", "known_on", "level", "change", "seq"), list(zip(*columns, strict=True))


def _releases(knowledge: Knowledge, history: History) -> _Tabulated:
    """Return a row for each release. Its `period` and `level` are the newest that the release states."""
    facts = history.facts
    instants = distinct(facts.known_at)
    release = np.searchsorted(instants, facts.known_at)
    newest, seq = np.full(len(instants), -1), np.zeros(len(instants), np.int64)
    with_value = np.flatnonzero(facts.has_value())
    np.maximum.at(newest, release[with_value], with_value)
    np.maximum.at(seq, release, history.seq)
    rows: list[tuple[Cell, ...]] = []
    for instant, row, period, level, counts, last_seq in zip(
        instants.tolist(),
        newest.tolist(),
        written(facts.period[newest]) if len(with_value) else [""] * len(instants),
        facts[newest].decimals(),
        history.tally(release, len(instants)).tolist(),
        seq.tolist(),
        strict=True,
    ):
        if any(counts):
            kinds = " ".join(str(change) for change in list(ChangeKind)[1:] if counts[change])
            headline = (period, level) if row >= 0 else (None, None)
            tallies = (counts[change] for change in COUNTED_CHANGES.values())
            known = day_of(instant, knowledge.zone), moment_of(instant, knowledge.zone)
            rows.append((known[0], *headline, kinds, *tallies, known[1], last_seq))
    return ("known_on", "period", "level", "change", *COUNTED_CHANGES, "known_at", "seq"), rows


def _triangle(knowledge: Knowledge, history: History) -> _Tabulated:
    """Return a row for each period and a column for each release, with the level as it then stood."""
    keys = distinct(history.changes().facts.keys())
    history = history[~history.facts.is_whole_vintage()]
    instants = distinct(history.facts.known_at)
    if len(instants) * len(keys) > _LARGEST_TRIANGLE:
        raise InvalidInputError(
            f"a triangle of {len(keys):,} periods x {len(instants):,} releases is past the limit of "
            f"{_LARGEST_TRIANGLE:,} cells. Narrow it with --from and --to"
        )
    stood = history.rows_at(np.repeat(keys, len(instants)), np.tile(instants, len(keys)))
    levels = np.array([*history.facts.decimals(), None], dtype=object)[stood]
    days = [day_of(instant, knowledge.zone) for instant in instants.tolist()]
    releases_on = Counter(days)
    headings = [
        day.isoformat() if releases_on[day] == 1 else shown(instant, knowledge.zone)
        for day, instant in zip(days, instants.tolist(), strict=True)
    ]
    periods = written(history.facts.period[np.searchsorted(history.facts.keys(), keys)])
    rows = levels.reshape(len(keys), len(instants)).tolist()
    return ("period", *headings), [(period, *row) for period, row in zip(periods, rows, strict=True)]
