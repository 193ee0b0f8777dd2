"""Recorded rebalances that corrected inputs would change. Each stands until it is redone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.rebalances import Composition, DueRebalance, IndexRebalanced, Rebalance
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.log.topics import RECORD_EVENTS
from indexledger.domain.publication.withdrawals import RebalancesWithdrawn
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.chaining import ruling
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods import method_named
from indexledger.projections.publication.changes import first_few
from indexledger.projections.publication.sources import ANY_SERIES, Sources
from indexledger.projections.publication.timeline import Timeline

_MOST_NAMED = 5


class RebalanceCheck(NamedTuple):
    """When an index's rebalances were last checked, and the effective days of the stale ones."""

    seq: int
    known_at: Instant
    stale: tuple[Day, ...]


def stale_rebalances(inputs: Inputs, index: str, checked: RebalanceCheck | None) -> Iterator[tuple[Day, str]]:
    """Yield the effective day of each rebalance that the inputs would change, and how it would differ."""
    for old in _doubtful(inputs, index, checked):
        rules = ruling(inputs.versions(index), Day(old.effective + 1))
        read_on = Day(day_of(old.read_known_at, inputs.knowledge.zone).toordinal())
        due = DueRebalance(
            old.effective, old.determined, read_on if old.is_backtest else old.determined, old.reason
        )
        try:
            new = method_named(rules.method).compose(rules, inputs, due)
        except (InvalidInputError, NotFoundError) as cause:
            yield old.effective, f"it could not be decided: {cause}"
        else:
            if not old.holds_the_same_as(new):
                yield old.effective, _difference(old, new)


def _doubtful(inputs: Inputs, index: str, checked: RebalanceCheck | None) -> list[Rebalance]:
    """Return the rebalances about whose days anything has been learned since they were last checked."""
    recorded, now = inputs.rebalances(index), inputs.unjudged
    if not recorded:
        return []
    moments = [(each.read_seq, each.read_known_at) for each, _ in recorded]
    for at, (each, seq) in enumerate(recorded):
        was_checked = checked and seq <= checked.seq and each.known_at <= checked.known_at
        if checked and was_checked and each.effective not in checked.stale:
            moments[at] = checked[:2]
    # A timeline never goes back, so each moment is moved back to the earliest that follows it.
    seqs, instants = np.minimum.accumulate(np.array([*moments, (now.prefix.seq, now.as_of)])[::-1])[::-1].T
    determined = np.array([each.determined for each, _ in recorded])
    timeline = Timeline(now.prefix, seqs, instants, np.maximum.accumulate(np.append(determined, 0)))
    topics: dict[str, frozenset[str] | None] = {
        kind.topic: None for record, kind in RECORD_EVENTS.items() if kind.is_import and record.is_binding
    }
    beneath = frozenset(
        n for each in inputs.versions(index) for n in method_named(each.method).built_on(each)
    )
    topics |= {
        IndexDefined.topic: beneath | {index},
        IndexRebalanced.topic: beneath,
        RebalancesWithdrawn.topic: beneath,
    }
    timeline.watch(Sources(id_starts=frozenset({ANY_SERIES}), records=topics))
    learned_since = np.minimum.accumulate(timeline.earliest[:0:-1])[::-1]
    return [
        each
        for (each, _), day in zip(recorded, learned_since.tolist(), strict=True)
        if day <= each.determined
    ]


def _difference(old: Rebalance, new: Composition) -> str:
    moves = {
        "join": set(new.instruments) - set(old.instruments),
        "be out": set(old.instruments) - set(new.instruments),
    }
    parts = [
        f"{first_few(sorted(names), _MOST_NAMED)} would {move}" for move, names in moves.items() if names
    ]
    return "; ".join(parts) or "its weights or quantities would differ"
