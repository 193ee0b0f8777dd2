"""Vintages: every statement about a key in the order it became known, and what each one changed.

Nothing here is stored. An earlier release may be filled in later, and then a first print becomes a revision.
"""

from collections.abc import Sequence, Set
from enum import IntEnum
from typing import Self

import numpy as np
from attrs import frozen

from indexledger.domain import arrays
from indexledger.domain.arrays import Ints, Mask
from indexledger.domain.instants import END_OF_TIME
from indexledger.domain.observations import Observations
from indexledger.domain.periods import Frequency, frequencies_of
from indexledger.projections.knowledge import Knowledge


class Change(IntEnum):
    NONE = 0
    FIRST = 1
    REVISION = 2
    WITHDRAWAL = 3
    REINSTATEMENT = 4

    def __str__(self) -> str:
        return self.name.lower()


COUNTED_CHANGES = {
    "new": Change.FIRST,
    "revised": Change.REVISION,
    "unchanged": Change.NONE,
    "withdrawn": Change.WITHDRAWAL,
    "reinstated": Change.REINSTATEMENT,
}


@frozen(eq=False)
class History:
    """One row for each series, period and known_at, in that order, implied withdrawals included."""

    facts: Observations
    seq: Ints
    change: Ints

    @classmethod
    def of(cls, knowledge: Knowledge, ids: Set[str], periods: tuple[int, int] | None = None) -> Self:
        return cls.folded([(entry.seq, rows) for entry, _, rows in knowledge.statements(ids, periods)])

    @classmethod
    def folded(cls, statements: Sequence[tuple[int, Observations]], *, only_stated: bool = False) -> Self:
        """From each event's seq and rows, in order of seq. `only_stated` leaves out implied withdrawals."""
        facts = Observations.joined([rows for _, rows in statements])
        seqs = np.array([seq for seq, _ in statements], np.int64)
        seq: Ints = np.repeat(seqs, [len(rows) for _, rows in statements])
        if len(statements) > 1:
            facts, seq = _in_order(facts, seq)
        if not only_stated and facts.is_whole_vintage().any():
            facts, seq = _with_implied_withdrawals(facts, seq)
        return cls(facts, seq, _changes(facts))

    def __len__(self) -> int:
        return len(self.seq)

    def __getitem__(self, rows: Ints | Mask | slice) -> "History":
        return History(self.facts[rows], self.seq[rows], self.change[rows])

    def frequencies(self) -> list[Frequency]:
        """Those with a value, the finest first."""
        found = arrays.distinct(frequencies_of(self.facts.period[self.facts.has_value()]))
        return [Frequency(frequency) for frequency in found.tolist()]

    def within(self, periods: tuple[int, int]) -> "History":
        return self[(self.facts.period >= periods[0]) & (self.facts.period <= periods[1])]

    def changes(self) -> "History":
        return self[np.asarray(self.change != Change.NONE.value)]

    def first_prints(self) -> "History":
        return self[np.asarray(self.change == Change.FIRST.value)]

    def standing(self, as_of: int = END_OF_TIME) -> "History":
        """The latest value of each key that has one."""
        known = self if as_of == END_OF_TIME else self[self.facts.known_at <= as_of]
        return known[arrays.run_ends(known.facts.series, known.facts.period) & known.facts.has_value()]

    def rows_at(self, keys: Ints, instants: Ints) -> Ints:
        """The row that stood for each key at its instant, or -1."""
        return arrays.last_by(self.facts.keys(), self.facts.known_at, keys, instants)

    def tally(self, groups: Ints, size: int) -> Ints:
        """Counts by group and `Change`. Only a repeated value counts as no change."""
        counts = (self.change != Change.NONE.value) | self.facts.has_value()
        cells = groups[counts] * len(Change) + self.change[counts]
        return np.bincount(cells, minlength=size * len(Change)).reshape(size, len(Change))


def _in_order(facts: Observations, seq: Ints) -> tuple[Observations, Ints]:
    """Of several rows for one key and known_at, the last recorded stays: it replaced or repeated them."""
    keys = facts.keys()
    order = arrays.order_by(keys, facts.known_at)
    order = order[arrays.run_ends(keys[order], facts.known_at[order])]
    return facts[order], seq[order]


def _with_implied_withdrawals(facts: Observations, seq: Ints) -> tuple[Observations, Ints]:
    """A whole vintage withdraws each key that was stated before it and is not stated in it."""
    is_vintage = facts.is_whole_vintage()
    vintages, vintage_seq = facts[is_vintage], seq[is_vintage]
    vintage_keys = vintages.keys()
    values = np.flatnonzero(facts.has_value())
    stated = facts[values]
    wanted = stated.vintage_keys()
    # Only the first whole vintage after a value can withdraw it, and only if nothing is said in between.
    before = arrays.last_by(vintage_keys, vintages.known_at, wanted, stated.known_at)
    following = np.where(before < 0, arrays.position_in(vintage_keys, wanted), before + 1)
    exists = (following >= 0) & (following < len(vintages))
    following[~exists] = 0
    is_last = arrays.run_ends(facts.series, facts.period)
    next_said = np.where(is_last, END_OF_TIME, np.roll(facts.known_at, -1))[values]
    lapsed = exists & (vintage_keys[following] == wanted) & (vintages.known_at[following] < next_said)
    implied = stated[lapsed].as_withdrawn(vintages.known_at[following[lapsed]])
    return _in_order(Observations.joined([facts, implied]), np.append(seq, vintage_seq[following[lapsed]]))


def _changes(facts: Observations) -> Ints:
    has_value = facts.has_value()
    change = has_value.astype(np.int8) * np.int8(Change.FIRST)
    starts = arrays.run_starts(facts.series, facts.period)
    later = np.flatnonzero(~starts)
    if not len(later):
        return change
    values_before: Ints = np.cumsum(has_value) - has_value
    key_start = np.maximum.accumulate(np.where(starts[later - 1], later - 1, 0))
    ever_had_value: Mask = values_before[later] > values_before[key_start]
    has, had = has_value[later], has_value[later - 1]
    is_same = facts[later].agrees_with(facts[later - 1])
    change[later] = np.select(
        [has & had & ~is_same, has & ~had & ever_had_value, has & ~ever_had_value, ~has & had],
        [Change.REVISION, Change.REINSTATEMENT, Change.FIRST, Change.WITHDRAWAL],
        Change.NONE,
    )
    return change
