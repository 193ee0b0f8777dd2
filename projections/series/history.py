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
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.stated_rows import StatedRows, are_of_one_event, seqs_of
from indexledger.projections.series.base_declarations import base_declarations
from indexledger.projections.series.precedence import in_precedence, withdrawing_vintages

_OWN_LEVEL_EVENTS = [
    kind
    for kind in EVENT_TYPES.values()
    if issubclass(kind, ValuesStated) and kind not in (PricesPublished, PricesCorrected)
]


class ChangeKind(IntEnum):
    """What a statement did to the value of its series and period."""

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
    """Statements, one row for each series, period and `known_at`, in that order.

    Withdrawals that a whole vintage implies are included. `seq` is each row's event, and `change` is its
    `ChangeKind`. A key is a series and a period.
    """

    facts: Observations
    seq: Ints
    change: Ints

    @classmethod
    def of(
        cls, knowledge: Knowledge, ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None = None
    ) -> "History":
        """Return the values as shown at each instant: on the base then in force, never on two at once."""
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
    def stated(
        cls, knowledge: Knowledge, ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None = None
    ) -> Self:
        """Return the values as their sources stated them, with no regard to bases."""
        history = cls.folded(knowledge.stated_rows(ids, periods))
        if rescaling := [entry.seq for entry in knowledge.prefix.select(LevelsRebased, ids)]:
            is_rescaled = np.isin(history.seq, rescaling) & (history.change == ChangeKind.REVISION.value)
            history.change[is_rescaled] = ChangeKind.REBASING
        return history

    @classmethod
    def joined(cls, parts: Sequence["History"]) -> "History":
        """Merge histories. Of several rows for one key and `known_at`, that of the last part stays."""
        if len(parts) == 1:
            return parts[0]
        facts = Observations.joined([part.facts for part in parts])
        seq, change = (np.concatenate([getattr(part, name) for part in parts]) for name in ("seq", "change"))
        return cls(facts, seq, change)[in_precedence(facts.keys(), facts.known_at)]

    @classmethod
    def folded(cls, statements: Sequence[StatedRows], *, only_stated: bool = False) -> Self:
        """Build a history from each event's seq and rows, given in order of seq.

        `only_stated` leaves out the withdrawals that whole vintages imply.
        """
        facts, seq = Observations.joined([rows for _, rows in statements]), seqs_of(statements)
        if not are_of_one_event(statements):
            facts, seq = _in_order(facts, seq)
        if not only_stated and facts.is_whole_vintage().any():
            facts, seq = _with_implied_withdrawals(facts, seq)
        return cls(facts, seq, _changes(facts))

    def __len__(self) -> int:
        return len(self.seq)

    def __getitem__(self, rows: Ints | Mask | slice) -> "History":
        return History(self.facts[rows], self.seq[rows], self.change[rows])

    def frequencies(self) -> list[Frequency]:
        """Return the frequencies that have a value, the finest first."""
        found = arrays.distinct(frequencies_of(self.facts.period[self.facts.has_value()]))
        return [Frequency(frequency) for frequency in found.tolist()]

    def within(self, periods: tuple[PeriodCode, PeriodCode]) -> "History":
        """Return the rows from the first to the last of `periods`, both included."""
        return self[(self.facts.period >= periods[0]) & (self.facts.period <= periods[1])]

    def of_series(self, name: str) -> "History":
        """Return the rows of one series."""
        at = bisect_left(self.facts.ids, name)
        if self.facts.ids[at : at + 1] != (name,):
            return self[:0]
        start, end = np.searchsorted(self.facts.series, [at, at + 1]).tolist()
        return self[start:end]

    def bases(self, knowledge: Knowledge, ids: Set[str]) -> dict[str, Bases]:
        """Find, in a stated history, the bases of the `ids` that were rebased or jumped as if they were."""
        names = self.facts.ids
        is_wanted = np.array([name in ids for name in names], np.bool_)[self.facts.series]
        suspects = suspect_releases(self.facts, is_wanted & (self.change == ChangeKind.REVISION.value))
        declared = base_declarations(knowledge, {name: name for name in names if name in ids})
        likely = {names[at]: set(instants) for at, instants in suspects.items()}
        likely = {
            name: set[Instant]() for name, declarations in declared.items() if declarations.may_rebase
        } | likely
        corrections = correction_seqs(knowledge, likely.keys()) if likely else set()
        found = {}
        for name, instants in likely.items():
            own = self.of_series(name)
            bases = find_bases(
                own.facts, own.seq, instants, declared.get(name, BaseDeclarations()), corrections
            )
            if bases.rebasings or bases.jumps:
                found[name] = bases
        return found

    def on(self, bases: Bases) -> "History":
        """Return one series' stated history, with each period's first value on a new base as a rebasing."""
        if len(bases.publishers) == 1:
            return self
        has_value, eras = self.facts.has_value(), bases.eras(self.facts.known_at)
        restated = has_value & np.roll(has_value, 1) & ~arrays.run_starts(self.facts.period)
        change = self.change.copy()
        change[restated & (eras != np.roll(eras, 1))] = ChangeKind.REBASING
        return evolve(self, change=change)

    def shown(self, bases: Bases) -> "History":
        """Return the result of `on` as users see it.

        Periods that were left on an old base end there, and each `rebase` converts the values.
        """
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

    def _re_referenced(self, bases: Bases, since: Instant, end: Instant) -> list["History"]:
        base, known_at = bases.at(since), self.facts.known_at
        carried = self.standing(since)
        carried = carried[carried.facts.known_at >= bases.stated_on(since).since]
        carried = carried._rebased(evolve(carried.facts, known_at=np.full(len(carried), since)), base.seq)
        is_news = (known_at > since) | ((known_at == since) & (self.change != ChangeKind.NONE.value))
        later = self[is_news & (known_at < end) & self.facts.has_value()]
        return [carried.converted(base), later.converted(base)]

    def converted(self, base: Base) -> "History":
        """Return stated values as they are shown on this base."""
        if base.kind != RE_REFERENCED:
            return self
        return evolve(self, facts=marked(scaled(self.facts, base.scale), "rebased"))

    def _rebased(self, facts: Observations, seq: int) -> "History":
        return History(facts, np.full(len(self), seq), np.full(len(self), ChangeKind.REBASING, np.int8))

    def changes(self) -> "History":
        """Return the rows that changed something, without those that only confirm a value."""
        return self[np.asarray(self.change != ChangeKind.NONE.value)]

    def first_prints(self) -> "History":
        """Return the first value that was stated for each key."""
        return self[np.asarray(self.change == ChangeKind.FIRST.value)]

    def standing(self, as_of: Instant = END_OF_TIME) -> "History":
        """Return the latest value, as of that instant, of each key that has one."""
        known = self if as_of == END_OF_TIME else self[self.facts.known_at <= as_of]
        return known[arrays.run_ends(known.facts.series, known.facts.period) & known.facts.has_value()]

    def rows_at(self, keys: Ints, instants: Ints) -> Ints:
        """Return the row that stood for each key at its instant, or -1."""
        return arrays.last_by(self.facts.keys(), self.facts.known_at, keys, instants)

    def tally(self, groups: Ints, size: int) -> Ints:
        """Count stated values and withdrawals, in a matrix of `size` groups x `ChangeKind`."""
        counts = (self.change == ChangeKind.WITHDRAWAL.value) | self.facts.has_value()
        cells = groups[counts] * len(ChangeKind) + self.change[counts]
        return np.bincount(cells, minlength=size * len(ChangeKind)).reshape(size, len(ChangeKind))


def with_a_base(knowledge: Knowledge, ids: Set[str]) -> set[str]:
    """Return the ids that a publisher may rebase: neither market data nor the ledger's own indices."""
    based = {name for name in ids if not is_market_data(name)}
    for kind in _OWN_LEVEL_EVENTS if based else ():
        based.difference_update(*(entry.ids() for entry in knowledge.prefix.id_lists(kind, based)))
    return based


def correction_seqs(knowledge: Knowledge, ids: Set[str]) -> set[int]:
    """Return the seqs of the events that were imported as corrections to these series."""
    return {entry.seq for entry in knowledge.prefix.select(PricesCorrected, ids)}


def _in_order(facts: Observations, seq: Ints) -> tuple[Observations, Ints]:
    order = in_precedence(facts.keys(), facts.known_at)
    return facts[order], seq[order]


def _with_implied_withdrawals(facts: Observations, seq: Ints) -> tuple[Observations, Ints]:
    """Add a withdrawal for each key that was stated before a whole vintage and is not stated in it."""
    is_vintage = facts.is_whole_vintage()
    vintages, vintage_seq = facts[is_vintage], seq[is_vintage]
    values = np.flatnonzero(facts.has_value())
    stated = facts[values]
    # Only the first whole vintage after a value can withdraw it, and only if nothing is stated in between.
    following = withdrawing_vintages(
        vintages.keys(), vintages.known_at, stated.vintage_keys(), stated.known_at
    )
    is_last = arrays.run_ends(facts.series, facts.period)
    next_stated = np.where(is_last, END_OF_TIME, np.roll(facts.known_at, -1))[values]
    lapsed = (following >= 0) & (vintages.known_at[following] < next_stated)
    implied = stated[lapsed].as_withdrawn(vintages.known_at[following[lapsed]])
    return _in_order(Observations.joined([facts, implied]), np.append(seq, vintage_seq[following[lapsed]]))


def _changes(facts: Observations) -> Ints:
    """Return each row's `ChangeKind`."""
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
