"""Vintages: every statement about a key in the order it became known, and what each one changed.

Nothing here is stored. An earlier release may be filled in later, and then a first print becomes a revision,
or a revision a rebasing.
"""

from bisect import bisect_left
from collections.abc import Sequence, Set
from enum import IntEnum
from itertools import pairwise
from typing import Self

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.log.events import PricesCorrected, PricesPublished, ValuesStated
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.levels import LevelsRebased
from indexledger.domain.series.base_conversion import marked, scaled
from indexledger.domain.series.base_detection import BaseDeclarations, find_bases, suspect_releases
from indexledger.domain.series.bases import RE_REFERENCED, Base, Bases, is_market_data
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, frequencies_of
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.base_declarations import base_declarations

_OUR_OWN_VALUES = [
    kind
    for kind in EVENT_TYPES.values()
    if issubclass(kind, ValuesStated) and kind not in (PricesPublished, PricesCorrected)
]


class ChangeKind(IntEnum):
    NONE = 0
    FIRST = 1
    REVISION = 2
    WITHDRAWAL = 3
    REINSTATEMENT = 4
    # With no value, the period was not republished on the new base.
    REBASING = 5

    def __str__(self) -> str:
        return self.name.lower()


COUNTED_CHANGES = {
    "new": ChangeKind.FIRST,
    "revised": ChangeKind.REVISION,
    "unchanged": ChangeKind.NONE,
    "withdrawn": ChangeKind.WITHDRAWAL,
    "reinstated": ChangeKind.REINSTATEMENT,
    "rebased": ChangeKind.REBASING,
}


@frozen(eq=False)
class History:
    """One row for each series, period and known_at, in that order, implied withdrawals included."""

    facts: Observations
    seq: Ints
    change: Ints

    @classmethod
    def of(cls, knowledge: Knowledge, ids: Set[str], periods: tuple[int, int] | None = None) -> "History":
        """As the values were shown at each instant: on the base then in force, and never on two at once."""
        if not (based := with_a_base(knowledge, ids)):
            return cls.stated(knowledge, ids, periods)
        # A rebasing shows in a series' whole history, whichever periods are wanted.
        history = cls.stated(knowledge, ids if periods is None else based)
        if found := history.bases(knowledge, based):
            is_plain = np.array([name not in found for name in history.facts.ids])
            parts = [history.of_series(name).on(bases).shown(bases) for name, bases in found.items()]
            history = cls.joined([history[is_plain[history.facts.series]], *parts])
        if periods is None:
            return history
        others = [cls.stated(knowledge, ids - based, periods)] if len(based) < len(ids) else []
        return cls.joined([history.within(periods), *others])

    @classmethod
    def stated(cls, knowledge: Knowledge, ids: Set[str], periods: tuple[int, int] | None = None) -> Self:
        """As the sources stated them, with no regard to bases."""
        history = cls.folded([(entry.seq, rows) for entry, _, rows in knowledge.statements(ids, periods)])
        if rescaling := [entry.seq for entry in knowledge.prefix.select(LevelsRebased, ids)]:
            is_rescaled = np.isin(history.seq, rescaling) & (history.change == ChangeKind.REVISION.value)
            history.change[is_rescaled] = ChangeKind.REBASING
        return history

    @classmethod
    def joined(cls, parts: Sequence["History"]) -> "History":
        """Of several rows for one key and known_at, that of the last part stays."""
        if len(parts) == 1:
            return parts[0]
        facts = Observations.joined([part.facts for part in parts])
        seq, change = (np.concatenate([getattr(part, name) for part in parts]) for name in ("seq", "change"))
        return cls(facts, seq, change)[_order(facts)]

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

    def of_series(self, name: str) -> "History":
        at = bisect_left(self.facts.ids, name)
        if self.facts.ids[at : at + 1] != (name,):
            return self[:0]
        start, end = np.searchsorted(self.facts.series, [at, at + 1]).tolist()
        return self[start:end]

    def bases(self, knowledge: Knowledge, ids: Set[str]) -> dict[str, Bases]:
        """From stated history, for those of `ids` that were rebased or that jumped as if they were."""
        names = self.facts.ids
        is_wanted = np.array([name in ids for name in names], np.bool_)[self.facts.series]
        suspects = suspect_releases(self.facts, is_wanted & (self.change == ChangeKind.REVISION.value))
        said = base_declarations(knowledge, {name: name for name in names if name in ids})
        likely = {names[at]: set(instants) for at, instants in suspects.items()}
        likely = {name: set[int]() for name, news in said.items() if news.may_rebase} | likely
        corrections = correction_seqs(knowledge, likely.keys()) if likely else set()
        found = {}
        for name, instants in likely.items():
            own = self.of_series(name)
            bases = find_bases(own.facts, own.seq, instants, said.get(name, BaseDeclarations()), corrections)
            if bases.rebasings or bases.jumps:
                found[name] = bases
        return found

    def on(self, bases: Bases) -> "History":
        """One series' stated history, with each period's first value on a new base marked as a rebasing."""
        if len(bases.publishers) == 1:
            return self
        has_value, eras = self.facts.has_value(), bases.eras(self.facts.known_at)
        restated = has_value & np.roll(has_value, 1) & ~arrays.run_starts(self.facts.period)
        change = self.change.copy()
        change[restated & (eras != np.roll(eras, 1))] = ChangeKind.REBASING
        return evolve(self, change=change)

    def shown(self, bases: Bases) -> "History":
        """From `on`: periods left on an old base end there, and each `rebase` converts the values."""
        parts = [self]
        for base, end in zip(
            bases.all, [*(base.since for base in bases.rebasings), END_OF_TIME], strict=True
        ):
            if base.kind == RE_REFERENCED:
                parts += self._re_referenced(bases, base.since, end)
        for old, new in pairwise(bases.publishers):
            left = self.standing(new.since)
            left = left[(left.facts.known_at >= old.since) & (left.facts.known_at < new.since)]
            parts.append(left._rebased(left.facts.as_withdrawn(np.array(new.since)), new.seq))
        return History.joined(parts)

    def _re_referenced(self, bases: Bases, since: int, end: int) -> list["History"]:
        base, known_at = bases.at(since), self.facts.known_at
        carried = self.standing(since)
        carried = carried[carried.facts.known_at >= bases.stated_on(since).since]
        carried = carried._rebased(evolve(carried.facts, known_at=np.full(len(carried), since)), base.seq)
        is_news = (known_at > since) | ((known_at == since) & (self.change != ChangeKind.NONE.value))
        later = self[is_news & (known_at < end) & self.facts.has_value()]
        return [carried.converted(base), later.converted(base)]

    def converted(self, base: Base) -> "History":
        """Stated values as they are shown on this base."""
        if base.kind != RE_REFERENCED:
            return self
        return evolve(self, facts=marked(scaled(self.facts, base.scale), "rebased"))

    def _rebased(self, facts: Observations, seq: int) -> "History":
        return History(facts, np.full(len(self), seq), np.full(len(self), ChangeKind.REBASING, np.int8))

    def changes(self) -> "History":
        return self[np.asarray(self.change != ChangeKind.NONE.value)]

    def first_prints(self) -> "History":
        return self[np.asarray(self.change == ChangeKind.FIRST.value)]

    def standing(self, as_of: int = END_OF_TIME) -> "History":
        """The latest value of each key that has one."""
        known = self if as_of == END_OF_TIME else self[self.facts.known_at <= as_of]
        return known[arrays.run_ends(known.facts.series, known.facts.period) & known.facts.has_value()]

    def rows_at(self, keys: Ints, instants: Ints) -> Ints:
        """The row that stood for each key at its instant, or -1."""
        return arrays.last_by(self.facts.keys(), self.facts.known_at, keys, instants)

    def tally(self, groups: Ints, size: int) -> Ints:
        """Counts by group and `ChangeKind`. Only stated values and withdrawals count."""
        counts = (self.change == ChangeKind.WITHDRAWAL.value) | self.facts.has_value()
        cells = groups[counts] * len(ChangeKind) + self.change[counts]
        return np.bincount(cells, minlength=size * len(ChangeKind)).reshape(size, len(ChangeKind))


def with_a_base(knowledge: Knowledge, ids: Set[str]) -> set[str]:
    """Those that a publisher may rebase: neither market data nor the levels of the ledger's own indices."""
    based = {name for name in ids if not is_market_data(name)}
    for kind in _OUR_OWN_VALUES if based else ():
        lists = {entry.header.ids_sha256: entry for entry in knowledge.prefix.select(kind, based)}
        based.difference_update(*(entry.ids() for entry in lists.values()))
    return based


def correction_seqs(knowledge: Knowledge, ids: Set[str]) -> set[int]:
    return {entry.seq for entry in knowledge.prefix.select(PricesCorrected, ids)}


def _order(facts: Observations) -> Ints:
    """Of several rows for one key and known_at, the last recorded stays: it replaced or repeated them."""
    keys = facts.keys()
    order = arrays.order_by(keys, facts.known_at)
    return order[arrays.run_ends(keys[order], facts.known_at[order])]


def _in_order(facts: Observations, seq: Ints) -> tuple[Observations, Ints]:
    order = _order(facts)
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
    change = has_value.astype(np.int8) * np.int8(ChangeKind.FIRST)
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
        [ChangeKind.REVISION, ChangeKind.REINSTATEMENT, ChangeKind.FIRST, ChangeKind.WITHDRAWAL],
        ChangeKind.NONE,
    )
    return change
