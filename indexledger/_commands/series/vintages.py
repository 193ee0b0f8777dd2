"""How a series changed: one period's revisions, the releases, the triangle, and two dates compared."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import Annotated

import numpy as np

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import index_history, variant_named
from indexledger._commands.parameters import End, FrequencyName, Id, OnePeriod, Start
from indexledger._commands.questions import (
    PeriodRange,
    as_of_moment,
    known_series,
    not_yet_known,
    series_named,
    why_no_level,
)
from indexledger._commands.reports import table_of
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.series.base_conversion import half_up, significant
from indexledger.domain.series.bases import Base, Bases
from indexledger.domain.values.arrays import distinct, run_ends
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import day_of, moment_of, shown
from indexledger.domain.values.periods import Period, written
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.rebasings import bases_of_index
from indexledger.projections.series.history import COUNTED_CHANGES, ChangeKind, History
from indexledger.projections.series.series import Series

_LARGEST_TRIANGLE = 10_000_000
_ON_BASE = ("base", "beyond_factor")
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
) -> Table:
    """Show each change to one period or, with no period, the releases."""
    return _vintage_table(
        self._knowledge, id, PeriodRange.of(period, start, end, frequency), triangle=triangle
    )


def _vintage_table(knowledge: Knowledge, given: str, span: PeriodRange, *, triangle: bool) -> Table:
    series = series_named(knowledge, given)
    history = series.shown.within(span.codes(series.id, series.shown.frequencies()))
    if span.period and not len(history.changes()):
        raise why_no_level(knowledge, series.id, span.period)
    if span.period and not triangle:
        return table_of(changes_of(knowledge, series, span.period), knowledge)
    columns, rows = (_triangle if triangle else _releases)(knowledge, history)
    notes = not_yet_known(knowledge, series) + tuple(
        f"from {day_of(base.since, knowledge.zone)} it is on {base.label} ({base.kind})"
        for base in series.bases.rebasings
    )
    return Table(columns, tuple(rows), seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge), notes=notes)


_Tabulated = tuple[tuple[str, ...], list[tuple[Cell, ...]]]


def changes_of(knowledge: Knowledge, series: Series, period: Period) -> Section:
    changes, zone, bases = (
        series.shown.within((period.code, period.code)).changes(),
        knowledge.zone,
        series.bases,
    )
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
            beyond = _beyond(last[1], level, bases.factor(last[0], base))
        last = last if level is None else (base, level)
        on_base = (base.name, beyond) if bases.rebasings else ()
        actor = knowledge.prefix.entry(seq).provenance().actor
        rows.append(
            (day_of(instant, zone), level, str(change), *on_base, moment_of(instant, zone), seq, actor)
        )
    columns = ("known_on", "level", "change", *_ON_BASE * bool(bases.rebasings), "known_at", "seq", "actor")
    return Section("Vintages", columns, rows)


def _beyond(old: Decimal | None, new: Decimal | None, factor: Fraction | None) -> Decimal | None:
    """How far a level moved besides what the rebasing's factor did to it, in points of the new base."""
    if old is None or new is None or factor is None:
        return None
    return half_up(Fraction(new) - Fraction(old) * factor, _BEYOND_PLACES)


def _releases(knowledge: Knowledge, history: History) -> _Tabulated:
    """`period` and `level` are the newest that each release states."""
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
    """A row for each period and a column for each release, holding the level as it then stood."""
    keys = distinct(history.changes().facts.keys())
    history = history[~history.facts.is_whole_vintage()]
    instants = distinct(history.facts.known_at)
    if len(instants) * len(keys) > _LARGEST_TRIANGLE:
        raise InvalidInputError(
            f"a triangle of {len(keys):,} periods x {len(instants):,} releases is past the limit of "
            f"{_LARGEST_TRIANGLE:,} cells. Narrow it with --from and --to"
        )
    stood = history.rows_at(np.repeat(keys, len(instants)), np.tile(instants, len(keys)))
    levels = np.array([*history.facts.decimals(), None], dtype=object)[stood].reshape(
        len(keys), len(instants)
    )
    days = [day_of(instant, knowledge.zone) for instant in instants.tolist()]
    releases_on = Counter(days)
    headings = [
        day.isoformat() if releases_on[day] == 1 else shown(instant, knowledge.zone)
        for day, instant in zip(days, instants.tolist(), strict=True)
    ]
    periods = written(history.facts.period[np.searchsorted(history.facts.keys(), keys)])
    return ("period", *headings), [
        (period, *row) for period, row in zip(periods, levels.tolist(), strict=True)
    ]


def difference_table(new: Knowledge, old: Knowledge, given: str, span: PeriodRange) -> Table:
    if variant := variant_named(new, given) or variant_named(old, given):
        name, histories = variant.id, [index_history(knowledge, variant, None)[0] for knowledge in (old, new)]
        bases = [bases_of_index(knowledge, variant.index) for knowledge in (old, new)]
        unknown: tuple[str, ...] = ()
    else:
        try:
            name = known_series(new, given)
        except NotFoundError:
            name = known_series(old, given)
        # Before a code became an alias, it may have been a series of its own.
        both = [Series.of(knowledge, name) for knowledge in (old, new)]
        both = [
            series if len(series.stated) else Series.of(side, clean_id(given))
            for series, side in zip(both, (old, new), strict=True)
        ]
        histories, bases = [series.shown for series in both], [series.bases for series in both]
        unknown = not_yet_known(old, both[0]) or not_yet_known(new, both[1])
    codes = span.codes(
        name, sorted({frequency for history in histories for frequency in history.frequencies()})
    )
    before, after = (
        dict(zip(facts.period.tolist(), facts.decimals(), strict=True))
        for facts in (history.within(codes).standing().facts for history in histories)
    )
    differing = sorted(code for code in before.keys() | after.keys() if before.get(code) != after.get(code))
    is_rebased = bases[0].all[-1].since != bases[1].all[-1].since and bool(before) and bool(after)
    factor, left = _factor_between(*bases), {code for history in histories for code in _left_behind(history)}
    rows = []
    for code, period in zip(differing, written(np.array(differing, np.int64)), strict=True):
        was, now = before.get(code), after.get(code)
        difference = None if was is None or now is None else ARITHMETIC.subtract(now, was)
        change = (
            ChangeKind.FIRST if was is None else ChangeKind.WITHDRAWAL if now is None else ChangeKind.REVISION
        )
        change = (
            ChangeKind.REBASING if is_rebased and (change is ChangeKind.REVISION or code in left) else change
        )
        rows.append((period, was, now, difference, *(str(change), _beyond(was, now, factor)) * is_rebased))
    note = f"the old levels are on {bases[0].all[-1].label} and the new on {bases[1].all[-1].label}"
    return Table(
        ("period", "old", "new", "difference", *("change", "beyond_factor") * is_rebased),
        tuple(rows),
        seq=new.prefix.seq,
        as_of=as_of_moment(new),
        notes=unknown + (note + (f", a factor of {significant(factor)}" if factor else ""),) * is_rebased,
    )


def _factor_between(old: Bases, new: Bases) -> Fraction | None:
    """There is one if the base of either side is among the other's."""
    if (base := new.at(old.all[-1].since)).since == old.all[-1].since:
        return new.factor(base, new.all[-1])
    if (base := old.at(new.all[-1].since)).since == new.all[-1].since and (
        back := old.factor(base, old.all[-1])
    ):
        return 1 / back
    return None


def _left_behind(history: History) -> list[int]:
    last = history.changes()
    last = last[run_ends(last.facts.period)]
    periods: list[int] = last.facts.period[
        (last.change == ChangeKind.REBASING.value) & ~last.facts.has_value()
    ].tolist()
    return periods
