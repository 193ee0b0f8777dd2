"""For how long each value stood, and how one state of the log differs from another in that."""

from collections.abc import Set
from typing import Self

import numpy as np
from attrs import frozen

from indexledger.domain import arrays
from indexledger.domain.arrays import Ints, Mask
from indexledger.domain.instants import END_OF_TIME
from indexledger.domain.observations import Observations
from indexledger.projections.history import History
from indexledger.projections.knowledge import Knowledge


@frozen(eq=False)
class Spans:
    """A row for each change to a key, from its `known_at` up to the next one's. A withdrawal has no value."""

    facts: Observations
    change: Ints
    # The event that first said so. A longer download repeats earlier releases, and must not disturb it.
    seq: Ints
    known_to: Ints
    # The row before it for the same key, or -1.
    earlier: Ints

    @classmethod
    def of(cls, knowledge: Knowledge, ids: Set[str], periods: tuple[int, int] | None = None) -> Self:
        changes = History.of(knowledge, ids, periods).changes()
        names = tuple(sorted(ids))
        facts = changes.facts.relabelled(names, changes.facts.flags)
        starts = arrays.run_starts(facts.series, facts.period)
        return cls(
            facts,
            changes.change,
            _first_said(knowledge, ids, periods, facts, changes.seq),
            np.where(np.roll(starts, -1), END_OF_TIME, np.roll(facts.known_at, -1)),
            np.where(starts, -1, np.arange(len(facts)) - 1),
        )

    def __len__(self) -> int:
        return len(self.facts)

    def differences(self, before: "Spans") -> tuple[Ints, Ints]:
        """Pairs of a row in `before` and a row here that are not alike, with -1 where one is absent.

        They are in order of key. Within a key, rows that are gone come first, and then it is by `known_at`.
        """
        if not len(before):
            return np.full(len(self), -1), np.arange(len(self))
        keys, old_keys = self.facts.keys(), before.facts.keys()
        was = arrays.exactly_at(old_keys, before.facts.known_at, keys, self.facts.known_at)
        both = np.flatnonzero(was >= 0)
        differs = np.ones(len(self), np.bool_)
        differs[both] = ~self._alike(both, before, was[both])
        is_gone = np.ones(len(before), np.bool_)
        is_gone[was[both]] = False
        gone, now = np.flatnonzero(is_gone), np.flatnonzero(differs)
        order = np.argsort(np.append(old_keys[gone], keys[now]), kind="stable")
        return np.append(gone, was[now])[order], np.append(np.full(len(gone), -1), now)[order]

    def _alike(self, rows: Ints, other: "Spans", others: Ints) -> Mask:
        earlier, other_earlier = self.earlier[rows], other.earlier[others]
        same_old = _written_alike(self.facts[earlier], other.facts[other_earlier])
        return np.asarray(
            _written_alike(self.facts[rows], other.facts[others])
            & np.where((earlier < 0) | (other_earlier < 0), earlier == other_earlier, same_old)
            & (self.change[rows] == other.change[others])
            & (self.known_to[rows] == other.known_to[others])
            & (self.seq[rows] == other.seq[others])
        )


def _written_alike(one: Observations, other: Observations) -> Mask:
    return np.asarray(
        (one.kind == other.kind) & (one.coefficient == other.coefficient) & (one.exponent == other.exponent)
    )


def _first_said(
    knowledge: Knowledge, ids: Set[str], periods: tuple[int, int] | None, facts: Observations, seq: Ints
) -> Ints:
    """The first event to state each row's value at its `known_at`, or the whole vintage that withdrew it."""
    statements = list(knowledge.statements(ids, periods))
    if len(statements) < 2 or not len(facts):
        return seq
    stated = Observations.joined([rows for _, _, rows in statements])
    stated = stated.relabelled(facts.ids, stated.flags)
    stated_seq = np.repeat([entry.seq for entry, _, _ in statements], [len(rows) for *_, rows in statements])
    first = seq.copy()
    at = arrays.exactly_at(facts.keys(), facts.known_at, stated.keys(), stated.known_at)
    agreeing = np.flatnonzero(at >= 0)
    agreeing = agreeing[stated[agreeing].agrees_with(facts[at[agreeing]])]
    np.minimum.at(first, at[agreeing], stated_seq[agreeing])
    if (whole := np.flatnonzero(stated.is_whole_vintage())).size:
        # Of equal vintages the look-up finds the last, so they go in from the latest event to the earliest.
        whole = whole[::-1]
        whole = whole[arrays.order_by(stated[whole].keys(), stated.known_at[whole])]
        is_implied = ~facts.has_value()
        is_implied[at[agreeing]] = False
        implied, vintages = facts[is_implied], stated[whole]
        found = arrays.exactly_at(
            vintages.keys(), vintages.known_at, implied.vintage_keys(), implied.known_at
        )
        first[is_implied] = np.where(found < 0, seq[is_implied], stated_seq[whole[found]])
    return first
