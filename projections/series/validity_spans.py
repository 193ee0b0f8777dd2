"""The span of time for which each value stood, and how the spans differ between two states of the log."""

from collections.abc import Iterator, Mapping, Set
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from attrs import frozen

from indexledger.domain.log.definitions import SeriesDefined
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import ValuesStated
from indexledger.domain.publication.levels import IndexRebased, LevelsRebased, LevelsRestated
from indexledger.domain.series.bases import Base
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.base_declarations import base_declarations
from indexledger.projections.series.history import ChangeKind, History, with_a_base
from indexledger.projections.series.shown_over_time import PresentForm, shown_over_time


class Label(NamedTuple):
    """The status and the base that `levels` shows beside a value."""

    status: str | None = None
    base: str | None = None


@frozen(eq=False)
class ValiditySpans:
    """A row for each change to a key, from its `known_at` up to the next one's. A withdrawal has no value.

    A row whose `change` is none keeps the value before it, under another status or base.
    """

    facts: Observations
    change: Ints
    # The event that first stated it.
    seq: Ints
    known_to: Ints
    # The row before it for the same key, or -1.
    earlier: Ints
    # Positions in `labels`.
    label: Ints
    labels: tuple[Label, ...]
    # The ids whose values can be worked out only from their whole history.
    rebased: frozenset[str]
    # For those ids, and for any whose base has a name.
    present: Mapping[str, PresentForm]

    @classmethod
    def of(
        cls, knowledge: Knowledge, ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None = None
    ) -> Self:
        """Return the spans of these ids.

        An id with aliases, or that is one, needs its definitions and all its codes in `knowledge`.
        """
        knowledge = _WithoutRepeats(knowledge.prefix, knowledge.as_of)
        history, base, bases, rebased, present = _shown(knowledge, ids, periods)
        label, labels = _labelled(knowledge, history, base, bases)
        rows = np.flatnonzero(
            (history.change != ChangeKind.NONE.value)
            | (history.facts.has_value() & (label != np.roll(label, 1)))
        )
        changes = history if len(rows) == len(history) else history[rows]
        facts = changes.facts.relabelled(tuple(sorted(ids)), changes.facts.flags)
        return cls(facts, changes.change, changes.seq, *_links(facts), label[rows], labels, rebased, present)

    def with_rows(self, facts: Observations, change: Ints, seq: Ints, label: Ints) -> Self:
        """Return the spans that other rows of the same series give."""
        return type(self)(facts, change, seq, *_links(facts), label, self.labels, self.rebased, self.present)

    def __len__(self) -> int:
        return len(self.facts)

    def differences(self, before: "ValiditySpans") -> tuple[Ints, Ints]:
        """Return the pairs of a row in `before` and a row here that differ, with -1 for an absent row.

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

    def _alike(self, rows: Ints, other: "ValiditySpans", others: Ints) -> Mask:
        earlier, other_earlier = self.earlier[rows], other.earlier[others]
        same_old = _written_alike(self.facts[earlier], other.facts[other_earlier])
        places = {label: at for at, label in enumerate(other.labels)}
        as_other = np.array([places.get(label, -1) for label in self.labels], np.int64)
        return np.asarray(
            _written_alike(self.facts[rows], other.facts[others])
            & np.where((earlier < 0) | (other_earlier < 0), earlier == other_earlier, same_old)
            & (self.change[rows] == other.change[others])
            & (self.known_to[rows] == other.known_to[others])
            & (self.seq[rows] == other.seq[others])
            & (as_other[self.label[rows]] == other.label[others])
        )


def _links(facts: Observations) -> tuple[Ints, Ints]:
    """Return when each row ends, and the row before it for the same key, or -1."""
    starts = arrays.run_starts(facts.series, facts.period)
    known_to = np.where(np.roll(starts, -1), END_OF_TIME, np.roll(facts.known_at, -1))
    return known_to, np.where(starts, -1, np.arange(len(facts)) - 1)


def _shown(
    knowledge: Knowledge, ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None
) -> tuple[History, Ints, list[str | None], frozenset[str], dict[str, PresentForm]]:
    """Return the history, each row's position in a list of bases, that list, `rebased` and `present`."""
    special = {name for entry in knowledge.prefix.select(SeriesDefined, ids) for name in entry.ids()} & ids
    history = History.of(knowledge, ids - special, periods)
    based, names = with_a_base(knowledge, ids - special), history.facts.ids
    declared = base_declarations(knowledge, {name: name for name in based}) if based else {}
    moved = arrays.distinct(history.facts.series[history.change == ChangeKind.REBASING.value])
    special |= based.intersection(names[at] for at in moved.tolist())
    special |= {name for name, declarations in declared.items() if declarations.may_rebase}
    shown = {name: shown_over_time(knowledge, name) for name in sorted(special)}
    if shown:
        is_plain = np.array([name not in shown for name in names], np.bool_)[history.facts.series]
        history = History.joined([history[is_plain], *(each.history for each in shown.values())])
    bases: dict[str | None, int] = {None: 0}
    only_base = {
        name: declarations.names[max(declarations.names)][0]
        for name, declarations in declared.items()
        if declarations.names
    }
    by_series = [bases.setdefault(only_base.get(name), len(bases)) for name in history.facts.ids]
    base = np.array(by_series, np.int64)[history.facts.series]
    for at, name in enumerate(history.facts.ids if shown else ()):
        if name in shown:
            start, end = np.searchsorted(history.facts.series, [at, at + 1]).tolist()
            base[start:end] = [bases.setdefault(each, len(bases)) for each in shown[name].bases]
    for _, rebasing in knowledge.prefix.events(IndexRebased, None, knowledge.as_of):
        is_own = np.array(
            [f"{name}/".startswith(f"{rebasing.index}/") for name in history.facts.ids], np.bool_
        )
        is_on_it = is_own[history.facts.series] & (history.facts.known_at >= rebasing.known_at)
        base[is_on_it] = bases.setdefault(rebasing.base, len(bases))
    present = {name: PresentForm((name,), Base(named), named) for name, named in only_base.items()}
    present |= {name: each.present for name, each in shown.items()}
    return history, base, list(bases), frozenset(special), present


def _labelled(
    knowledge: Knowledge, history: History, base: Ints, bases: list[str | None]
) -> tuple[Ints, tuple[Label, ...]]:
    """Return each row's position in a list of labels, and that list.

    A row takes its flags from its own statement, and `published` or `restated` from the last change of value.
    """
    flags, words = history.facts.flags, ("published", "restated")
    code = (base * len(flags) + history.facts.flag) * len(words)
    restatements = [entry.seq for entry in knowledge.prefix.select(LevelsRestated)]
    restatements += [
        entry.seq for entry, each in knowledge.prefix.events(LevelsRebased) if each.status == words[1]
    ]
    if restatements:
        changed = np.where(history.change != ChangeKind.NONE.value, np.arange(len(history)), 0)
        code += np.isin(history.seq[np.maximum.accumulate(changed)], restatements)
    code[~history.facts.has_value()] = -1
    codes, labels = arrays.distinct(code), []
    for each in codes.tolist():
        rest, word = divmod(each, len(words))
        at, flag = divmod(rest, len(flags))
        labels.append(Label() if each < 0 else Label(f"{words[word]} {flags[flag]}".rstrip(), bases[at]))
    return np.searchsorted(codes, code), tuple(labels)


def _written_alike(one: Observations, other: Observations) -> Mask:
    """Return whether each pair of rows has the same digits, so that 1.0 differs from 1.00."""
    return np.asarray(
        (one.kind == other.kind) & (one.coefficient == other.coefficient) & (one.exponent == other.exponent)
    )


class _WithoutRepeats(Knowledge):
    """Knowledge without repeated statements, so that each comes from the event that first held it."""

    def statements(
        self, ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None = None
    ) -> Iterator[tuple[Entry, ValuesStated, Observations]]:
        found = list(super().statements(ids, periods))
        instants = sorted((entry.header.known_from, entry.header.known_to) for entry, _, _ in found)
        if all(earlier[1] < later[0] for earlier, later in pairwise(instants)):
            yield from found
            return
        stated = Observations.joined([rows for _, _, rows in found])
        keys = stated.keys()
        order = arrays.order_by(keys, stated.known_at)
        repeats = np.flatnonzero(~arrays.run_starts(keys[order], stated.known_at[order]))
        is_new = np.ones(len(stated), np.bool_)
        is_new[order[repeats]] = ~_written_alike(stated[order[repeats]], stated[order[repeats - 1]])
        start = 0
        for entry, event, rows in found:
            keep = is_new[start : (start := start + len(rows))]
            if keep.any():
                yield entry, event, rows if keep.all() else rows[keep]
