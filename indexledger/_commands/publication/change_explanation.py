"""Why a level has changed since an earlier moment, split among the events that changed it."""

from collections import deque
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import reduce
from itertools import groupby, pairwise

import numpy as np
from attrs import evolve

from indexledger._commands.indices.index_levels import Variant, index_history, status_word, why_no_index_level
from indexledger._commands.publication.cause_rows import CAUSE_COLUMNS, cause_row
from indexledger.domain.errors import counted
from indexledger.domain.indices.calculation import Calculation, rounded
from indexledger.domain.publication.reviews import error_bp
from indexledger.domain.values.decimals import ARITHMETIC, decimal_of
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import END_OF_TIME, moment_of
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.causes import MOST_TRIALS, are_apart, halfway, trial
from indexledger.projections.publication.changes import Changed, changes_between
from indexledger.projections.publication.rebasings import scale_of
from indexledger.projections.publication.sources import Sources, last_day_read
from indexledger.projections.series.history import History

# Up to this many changes are each tried alone, so that two which cancel out both show.
_MOST_TRIED_ALONE = 12


def explain_change(new: Knowledge, old: Knowledge, variant: Variant, period: Period) -> list[Section]:
    """Return the change in a calculated level from `old` to `new`, split by event and by input."""
    now, then = Inputs(new), Inputs(Knowledge(old.prefix.with_event_cache(), old.as_of))
    scale = scale_of(new, variant.index)

    def level_in(calculation: Calculation | None) -> float:
        track = calculation.tracks.get(variant.name) if calculation else None
        found = track.levels[calculation.periods == period.code] if calculation and track else np.zeros(0)
        return float(found[0]) * scale if len(found) else np.nan

    last = level_in(now.calculation(variant.index))
    first = level_in(then.calculation(variant.index)) if then.versions(variant.index) else np.nan
    if np.isnan(first) and np.isnan(last):
        history, notes = index_history(new, variant, "calculated")
        raise why_no_index_level(variant.id, period, history.facts.period.tolist(), notes)
    decimals = ruling(now.versions(variant.index), period.code).decimals
    links = now.calculation(variant.index).links_before(np.array([period.code]))

    def shown(level: float) -> Decimal | None:
        if np.isnan(level):
            return None
        return decimal_of(int(rounded(np.array([level]), decimals, links)[0]), -decimals)

    whole = _summary(new, old, variant, period, shown(first), shown(last))
    if np.isnan(first):
        return [whole]
    sources = Sources.of(now, variant.index) | Sources.of(then, variant.index)
    last_day = last_day_read(now, variant.index, Day(period.last_day.toordinal()))
    changes = sorted(changes_between(old, new, sources, last_day), key=lambda each: each.order)
    levels = _intermediate_levels(
        changes, first, last, lambda applied: level_in(trial(now, variant.index, changes[applied:]))
    )
    parts, before = [], shown(first)
    for start, end in pairwise(sorted(levels)):
        if are_apart(np.array(levels[start]), np.array(levels[end])):
            after = shown(levels[end])
            part = None if after is None or before is None else ARITHMETIC.subtract(after, before)
            parts.append((changes[start:end], part))
            before = before if after is None else after
    return [whole, _by_event(parts, new), _by_input(parts, new)]


def _intermediate_levels(
    changes: Sequence[Changed], first: float, last: float, level_after: Callable[[int], float]
) -> dict[int, float]:
    """Map numbers of changes applied to the level, at enough points to tell which changes moved it."""
    levels, spans = {0: first, len(changes): last}, deque([(0, len(changes))])
    while spans and len(levels) < MOST_TRIALS:
        start, end = spans.popleft()
        has_moved = are_apart(np.array(levels[start]), np.array(levels[end]))
        if end - start > 1 and (has_moved or len(changes) <= _MOST_TRIED_ALONE):
            middle = start + halfway(changes[start:end])
            levels[middle] = level_after(middle)
            spans += [(start, middle), (middle, end)]
    return levels


def _summary(
    new: Knowledge,
    old: Knowledge,
    variant: Variant,
    period: Period,
    first: Decimal | None,
    last: Decimal | None,
) -> Section:
    figures: dict[str, Figure] = {"id": variant.id, "period": str(period)}
    figures["against"] = (
        f"seq {old.prefix.seq}" if old.as_of == END_OF_TIME else moment_of(old.as_of, old.zone)
    )
    figures |= {"calculated_then": first, "calculated_now": last}
    if first is not None and last is not None:
        figures["change"] = ARITHMETIC.subtract(last, first)
        if first > 0:
            figures["change_bp"] = error_bp(last, first, None).copy_sign(ARITHMETIC.subtract(last, first))
    for knowledge, when in ((old, "then"), (new, "now")):
        found = History.of(knowledge, {variant.id}, (period.code, period.code)).changes().standing()
        if len(found):
            figures[f"published_{when}"] = found.facts.decimals()[0]
            if when == "now":
                figures |= {"status": status_word(new, int(found.seq[0])), "published_seq": int(found.seq[0])}
    notes = ["there was no level then, so there is no change to split"] if first is None else []
    if last is None:
        notes.append("the inputs now give no level")
    if scale_of(new, variant.index) != scale_of(old, variant.index):
        notes.append(
            "the index was rebased in between. Both calculated levels are on the base of the new side"
        )
    return evolve(Section.of_figures("Change", figures), notes=notes)


_Parts = Sequence[tuple[Sequence[Changed], Decimal | None]]


def _by_event(parts: _Parts, new: Knowledge) -> Section:
    rows: list[tuple[Figure, ...]] = []
    for seqs, alike in groupby(parts, lambda part: sorted({each.cause.seq for each in part[0]})):
        group = list(alike)
        sizes = [size for _, size in group if size is not None]
        total = reduce(ARITHMETIC.add, sizes) if sizes else None
        count = sum(len(changes) for changes, _ in group)
        if len(seqs) == 1 and seqs[0]:
            origin = new.prefix.entry(seqs[0]).provenance()
            known_on = moment_of(group[-1][0][-1].cause.known_at, new.zone).date()
            rows.append((seqs[0], known_on, origin.actor, origin.reason, count, total))
        else:
            what = "not known yet" if seqs == [0] else f"{counted(len(seqs), 'event')} together"
            rows.append((None, None, None, what, count, total))
    notes = (
        ["applied in the order they became known, so the parts sum to the change"] if len(rows) > 1 else []
    )
    return Section("Parts", ("seq", "known_on", "actor", "reason", "inputs", "part"), rows, notes)


def _by_input(parts: _Parts, new: Knowledge) -> Section:
    rows = [
        (*cause_row(each.cause, new), size if len(changes) == 1 else None)
        for changes, size in parts
        for each in changes
    ]
    has_groups = any(len(changes) > 1 for changes, _ in parts)
    notes = ["an input with no part was only tried together with its neighbours"] if has_groups else []
    return Section("Changed inputs", (*CAUSE_COLUMNS, "part"), rows, notes)
