"""The rebasings that an import brings, counted and reported apart from its revisions."""

from collections.abc import Callable, Sequence, Set
from zoneinfo import ZoneInfo

import numpy as np

from indexledger.domain.errors import counted
from indexledger.domain.log.events import Event, ValuesStated
from indexledger.domain.log.records import Description, Record
from indexledger.domain.series.base_conversion import significant
from indexledger.domain.series.base_names import BASE
from indexledger.domain.series.bases import INFERRED, Base, Bases, Ratio
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.decimals import to_places
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.history import ChangeKind, History, with_a_base

MOST_NOTES = 5


def report_rebasings(
    before: Prefix,
    after: Prefix,
    rows: Observations,
    readings_of_rows: Callable[[], Ints],
    records: Sequence[Record],
    counts: Ints,
) -> list[str]:
    """Return notes on an import's rebasings, and move its rebased values to their column of `counts`."""
    named = {
        record.series for record in records if isinstance(record, Description) and record.attribute == BASE
    }
    old, new = Knowledge(before), Knowledge(after)
    if not (ids := with_a_base(new, {*rows.ids, *named})):
        return []
    if not named and _only_extends(before, rows, ids):
        return []
    history = History.stated(new, ids)
    if not (found := history.bases(new, ids)):
        return []
    held = History.stated(old, found.keys())
    known = held.bases(old, found.keys())
    notes, warnings, reading_of = [], [], readings_of_rows()
    for name, bases in sorted(found.items()):
        was = known.get(name, Bases())
        instants, jumps = {base.since for base in was.publishers}, {jump.known_at for jump in was.jumps}
        notes += [
            f"{name}: {_rebasing_note(base, after.zone)}"
            for base in bases.publishers
            if base.since not in instants
        ]
        warnings += [
            f"{name}: {jump_warning(jump, after.zone)}" for jump in bases.jumps if jump.known_at not in jumps
        ]
        if name in rows.ids and len(bases.publishers) > 1:
            _recount_as_rebased(
                history.of_series(name), bases, held.of_series(name), name, rows, reading_of, counts
            )
    return [*_shortened(notes, "rebasing"), *_shortened(warnings, "such release")]


def _only_extends(before: Prefix, rows: Observations, ids: Set[str]) -> bool:
    """Return whether the rows only add periods, known after all else about the series, so rebase nothing."""
    if not len(rows) or not arrays.run_starts(rows.series, rows.period).all():
        return False
    if before.has(ValuesStated, ids, periods=rows.period_range()):
        return False
    earliest = Instant(int(rows.known_at.min()))
    return not before.select(Event, ids, known_since=earliest)


def jump_warning(jump: Ratio, zone: ZoneInfo) -> str:
    """Return the warning for a release that looks like a rebasing but counts as a revision."""
    return (
        f"the release of {day_of(jump.known_at, zone)} moved {jump.periods:,} periods by a median of "
        f"{to_places(significant((jump.value - 1) * 100), 1):+f}%, and counts as a revision. If it is a "
        "rebasing, import it again with --base, naming the new base"
    )


def _rebasing_note(base: Base, zone: ZoneInfo) -> str:
    factor = (
        f"by a factor of {significant(base.ratio.value):.6g}"
        if base.ratio
        else "with no period to give a factor"
    )
    how = ", inferred from its values" if base.kind == INFERRED else ""
    return f"rebased to {base.label} on {day_of(base.since, zone)}, {factor}{how}"


def _recount_as_rebased(
    stated: History,
    bases: Bases,
    held: History,
    name: str,
    rows: Observations,
    reading_of: Ints,
    counts: Ints,
) -> None:
    """Move one series' newly rebased values to the rebasing column of each reading's counts."""
    rebased = stated[np.asarray(stated.on(bases).change == ChangeKind.REBASING.value)]
    facts, series = rebased.facts, rows.ids.index(name)
    start, end = np.searchsorted(rows.series, [series, series + 1]).tolist()
    row = arrays.exactly_at(rows.period[start:end], rows.known_at[start:end], facts.period, facts.known_at)
    is_held = arrays.exactly_at(held.facts.period, held.facts.known_at, facts.period, facts.known_at) >= 0
    is_new = (row >= 0) & ~is_held
    readings = reading_of[start:end][row[is_new]]
    np.subtract.at(counts, (readings, rebased.change[is_new]), 1)
    np.add.at(counts[:, ChangeKind.REBASING], readings, 1)


def _shortened(notes: list[str], noun: str) -> list[str]:
    more = len(notes) - MOST_NOTES
    if more <= 0:
        return notes
    return [*notes[:MOST_NOTES], f"and {counted(more, f'more {noun}')}: see `rebasings`"]
