"""How a series changed: one period's revisions, the releases, the triangle, and two dates compared."""

from collections import Counter

import numpy as np

from indexledger._results import Table
from indexledger._usecases.index_levels import index_history, variant_named
from indexledger._usecases.questions import Span, as_of_moment, known_series, series_history, why_no_level
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.arrays import distinct
from indexledger.domain.decimals import ARITHMETIC
from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.instants import day_of, moment_of, shown
from indexledger.domain.periods import written
from indexledger.projections.history import COUNTED_CHANGES, Change, History
from indexledger.projections.knowledge import Knowledge

_LARGEST_TRIANGLE = 10_000_000


def vintages(knowledge: Knowledge, given: str, span: Span, *, triangle: bool) -> Table:
    variant = variant_named(knowledge, given)
    name = variant.id if variant else known_series(knowledge, given)
    history = series_history(knowledge, name)
    history = history.within(span.codes(name, history.frequencies()))
    if span.period and not len(history.changes()):
        raise why_no_level(knowledge, name, span.period)
    tabulate = _triangle if triangle else _changes if span.period else _releases
    columns, rows = tabulate(knowledge, history)
    return Table(columns, tuple(rows), seq=knowledge.prefix.seq, as_of=as_of_moment(knowledge))


_Tabulated = tuple[tuple[str, ...], list[tuple[Cell, ...]]]


def _changes(knowledge: Knowledge, history: History) -> _Tabulated:
    changes, zone = history.changes(), knowledge.zone
    rows: list[tuple[Cell, ...]] = []
    for instant, level, change, seq in zip(
        changes.facts.known_at.tolist(),
        changes.facts.decimals(),
        changes.change,
        changes.seq.tolist(),
        strict=True,
    ):
        actor = knowledge.prefix.entry(seq).provenance().actor
        rows.append((day_of(instant, zone), level, str(Change(change)), moment_of(instant, zone), seq, actor))
    return ("known_on", "level", "change", "known_at", "seq", "actor"), rows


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
            kinds = " ".join(str(change) for change in list(Change)[1:] if counts[change])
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


def diff(new: Knowledge, old: Knowledge, given: str, span: Span) -> Table:
    if variant := variant_named(new, given) or variant_named(old, given):
        name, histories = variant.id, [index_history(knowledge, variant, None)[0] for knowledge in (old, new)]
    else:
        try:
            name = known_series(old, given)
        except NotFoundError:
            name = known_series(new, given)
        histories = [series_history(knowledge, name) for knowledge in (old, new)]
    codes = span.codes(
        name, sorted({frequency for history in histories for frequency in history.frequencies()})
    )
    before, after = (
        dict(zip(facts.period.tolist(), facts.decimals(), strict=True))
        for facts in (history.within(codes).standing().facts for history in histories)
    )
    differing = sorted(code for code in before.keys() | after.keys() if before.get(code) != after.get(code))
    rows = []
    for code, period in zip(differing, written(np.array(differing, np.int64)), strict=True):
        was, now = before.get(code), after.get(code)
        rows.append((period, was, now, None if was is None or now is None else ARITHMETIC.subtract(now, was)))
    return Table(
        ("period", "old", "new", "difference"), tuple(rows), seq=new.prefix.seq, as_of=as_of_moment(new)
    )
