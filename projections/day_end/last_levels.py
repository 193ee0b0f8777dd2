"""An index's latest published levels, found without reading its history."""

from collections.abc import Mapping, Set
from decimal import Decimal
from typing import NamedTuple

from indexledger.domain.publication.levels import LevelsStated
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.history import History


class PublishedLevels(NamedTuple):
    """The levels that stand for one period, by id."""

    period: PeriodCode
    levels: Mapping[str, Decimal]


def last_published(
    knowledge: Knowledge, index: str, variant_ids: Set[str] = frozenset(), before: PeriodCode | None = None
) -> PublishedLevels | None:
    """Return the last period for which the index itself has a published level, with these variants' too."""
    prefix, as_of = knowledge.prefix, knowledge.as_of
    if not (newest := next(prefix.newest_first(LevelsStated, {index}, as_of), None)):
        return None
    # The newest event may restate an old period, so those that reach further are needed too.
    onwards = newest.header.period_to or PeriodCode(0), PeriodCode(2**31)
    entries = prefix.select(LevelsStated, {index}, as_of, onwards)
    if not (last := max((entry.header.period_to or 0 for entry in entries), default=0)):
        return None
    last = last if before is None else min(last, before - 1)
    # The last period that an event states may be withdrawn, or be a variant's alone.
    for first in (last, Period(last).frequency.codes[0]):
        periods = PeriodCode(first), PeriodCode(last)
        rows = History.of(knowledge, {index, *variant_ids}, periods).standing().facts
        if index in rows.ids and len(own := rows.period[rows.series == rows.ids.index(index)]):
            rows = rows[rows.period == own.max()]
            pairs = zip(rows.series.tolist(), rows.decimals(), strict=True)
            levels = {rows.ids[at]: level for at, level in pairs if level is not None}
            return PublishedLevels(PeriodCode(int(own.max())), levels)
    return None
