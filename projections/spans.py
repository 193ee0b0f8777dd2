"""For how long each value stood, and how one state of the log differs from another in that."""

from collections.abc import Iterator, Set
from itertools import pairwise
from typing import Self

import numpy as np
from attrs import frozen

from indexledger.domain import arrays
from indexledger.domain.arrays import Ints, Mask
from indexledger.domain.entries import Entry
from indexledger.domain.events import ValuesStated
from indexledger.domain.instants import END_OF_TIME
from indexledger.domain.observations import Observations
from indexledger.projections.history import History
from indexledger.projections.knowledge import Knowledge


@frozen(eq=False)
class Spans:
    """A row for each change to a key, from its `known_at` up to the next one's. A withdrawal has no value."""

    facts: Observations
    change: Ints
    # The event that first said so.
    seq: Ints
    known_to: Ints
    # The row before it for the same key, or -1.
    earlier: Ints

    @classmethod
    def of(cls, knowledge: Knowledge, ids: Set[str], periods: tuple[int, int] | None = None) -> Self:
        changes = History.of(_WithoutRepeats(knowledge.prefix, knowledge.as_of), ids, periods).changes()
        names = tuple(sorted(ids))
        facts = changes.facts.relabelled(names, changes.facts.flags)
        starts = arrays.run_starts(facts.series, facts.period)
        return cls(
            facts,
            changes.change,
            changes.seq,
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


class _WithoutRepeats(Knowledge):
    """A longer download repeats earlier releases, which still come from the event that first held them."""

    def statements(
        self, ids: Set[str], periods: tuple[int, int] | None = None
    ) -> Iterator[tuple[Entry, ValuesStated, Observations]]:
        found = list(super().statements(ids, periods))
        instants = sorted((entry.header.known_from, entry.header.known_to) for entry, _, _ in found)
        if all(earlier[1] < later[0] for earlier, later in pairwise(instants)):
            yield from found
            return
        stated = Observations.joined([rows for _, _, rows in found])
        keys = stated.keys()
        order = arrays.order_by(keys, stated.known_at)
        again = np.flatnonzero(~arrays.run_starts(keys[order], stated.known_at[order]))
        is_new = np.ones(len(stated), np.bool_)
        is_new[order[again]] = ~_written_alike(stated[order[again]], stated[order[again - 1]])
        start = 0
        for entry, event, rows in found:
            keep = is_new[start : (start := start + len(rows))]
            if keep.any():
                yield entry, event, rows if keep.all() else rows[keep]
