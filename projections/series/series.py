"""One series under all its codes: its policy, its bases, and each version of its values."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.log.definitions import SeriesDefinition
from indexledger.domain.log.events import PricesCorrected, ValuesStated
from indexledger.domain.publication.levels import IndexRebased, LevelsRestated
from indexledger.domain.series.base_detection import BaseDeclarations, find_bases, suspect_releases
from indexledger.domain.series.bases import Bases, is_market_data
from indexledger.domain.series.policy import Policy
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period, frequencies_of
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.indices.definitions import definitions, index_versions, resolve_index
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.stated_rows import StatedRows, are_of_one_event, seqs_of
from indexledger.projections.publication.rebasings import bases_of_index
from indexledger.projections.series.base_declarations import base_declarations
from indexledger.projections.series.history import ChangeKind, History, correction_seqs, with_a_base

_BYTES_PER_ROW = 48


def policy_of(knowledge: Knowledge, name: str) -> Policy:
    """Return the policy of the series with this id or alias.

    An index's revision window is that of its restatement policy.
    """
    for versions in definitions(knowledge, {name}).values():
        if isinstance(versions[-1], SeriesDefinition) and name in versions[-1].ids:
            return Policy.read(versions[-1].keys())
    if (found := resolve_index(knowledge, name)) and (in_force := index_versions(knowledge, found[0])):
        restatement = in_force[-1].restatement
        window = restatement.revision_window if restatement.policy in ("window", "never") else None
        return Policy("/".join(filter(None, found)), window, in_force[-1].title)
    return Policy(name)


@frozen(eq=False)
class Version:
    """The first, latest or final values of a series, in order of period.

    Each row counts from its instant in `since`. A withdrawal ends the value before it.
    """

    rows: History
    since: Ints

    def of(self, period: Period) -> "Version":
        """Return the rows of one period."""
        start, end = np.searchsorted(self.rows.facts.period, [period.code, period.code + 1]).tolist()
        return Version(self.rows[start:end], self.since[start:end])

    def at(self, instant: Instant) -> History:
        """Return each period's value as of an instant. The values may be on different bases."""
        return self.rows[self.since <= instant].standing()


@frozen(eq=False, slots=False)
class Series:
    """One series as known at some moment, with the values of all its codes merged."""

    policy: Policy
    # On the publisher's own bases, with their rebasings marked.
    stated: History
    bases: Bases
    # The seqs of the events imported as corrections, and of an index's restatements.
    corrections: frozenset[int]

    @classmethod
    def of(cls, knowledge: Knowledge, name: str) -> Self:
        """Read the series with this id or alias. An unknown one has an empty history."""
        policy = policy_of(knowledge, name)
        codes = set(policy.codes)
        stated, suspects = _cached_history(knowledge, policy) or _stated_history(knowledge, policy)
        restatements = (entry.seq for entry in knowledge.prefix.select(LevelsRestated, codes))
        corrections = frozenset([*correction_seqs(knowledge, codes), *restatements])
        if knowledge.prefix.select(IndexRebased) and (found := resolve_index(knowledge, policy.id)):
            bases = bases_of_index(knowledge, found[0])
            return cls(policy, stated.on(bases), bases, corrections)
        if not len(stated) or not with_a_base(knowledge, {policy.id}):
            return cls(policy, stated, Bases(), corrections)
        declared = base_declarations(knowledge, dict.fromkeys(codes, policy.id))
        bases = find_bases(
            stated.facts, stated.seq, suspects, declared.get(policy.id, BaseDeclarations()), corrections
        )
        return cls(policy, stated.on(bases), bases, corrections)

    @classmethod
    def within(cls, knowledge: Knowledge, name: str, periods: tuple[PeriodCode, PeriodCode]) -> Self | None:
        """Read only some periods of a series, or return None if its other periods may bear on them.

        They may for any series but market data, since a rebasing shows only in the whole history.
        """
        policy = policy_of(knowledge, name)
        if not is_market_data(policy.id):
            return None
        statements = _under_one_id(knowledge, policy, periods)
        stated = _as_first_recorded(History.folded(statements), statements)
        corrections = knowledge.prefix.select(PricesCorrected, set(policy.codes), periods=periods)
        return cls(policy, stated, Bases(), frozenset(entry.seq for entry in corrections))

    @property
    def id(self) -> str:
        return self.policy.id

    @cached_property
    def shown(self) -> History:
        """The history as users see it, on the base in force at each instant."""
        return self.stated.shown(self.bases)

    def changes_to(self, period: Period) -> History:
        """Return each change to one period's shown level, in the order in which they became known."""
        return self.shown.within((period.code, period.code)).changes()

    def version(self, name: str) -> Version:
        """Return the version named `first`, `final` or `latest`."""
        return self._first if name == "first" else self._final if name == "final" else self._latest

    def are_corrections(self, rows: History) -> Mask:
        """Return whether each row came from a correction or a restatement."""
        return np.isin(rows.seq, list(self.corrections))

    def closing(self, periods: Ints) -> Ints:
        """Return when each period's revision window closed, or `END_OF_TIME` if it is open.

        A window closes with the first release that reaches its end.
        """
        firsts = self._first.rows.facts
        if self.policy.revision_window is None or not len(firsts):
            return np.full(len(periods), END_OF_TIME)
        finest = frequencies_of(firsts.period[:1])
        firsts = firsts[np.asarray(frequencies_of(firsts.period) == finest)]
        distinct, at = np.unique(periods, return_inverse=True)
        ends = np.array([self.window_end(Period(code)).code for code in distinct.tolist()], np.int64)[at]
        reached = np.append(np.minimum.accumulate(firsts.known_at[::-1])[::-1], END_OF_TIME)
        closing: Ints = reached[np.searchsorted(firsts.period, ends)]
        return closing

    def window_end(self, period: Period) -> Period:
        """Return the period whose release makes this one final.

        It is at the series' finest frequency, so a year among months is final with its December.
        """
        firsts = self._first.rows.facts.period
        finest = Period(int(firsts[0])).frequency if len(firsts) else period.frequency
        return Period(Period.holding(period.last_day, finest).code + (self.policy.revision_window or 0))

    @cached_property
    def _first(self) -> Version:
        rows = self.stated.first_prints()
        return Version(rows, rows.facts.known_at)

    @cached_property
    def _latest(self) -> Version:
        rows = self.stated.changes()
        # A period that the first vintage on a new base lacks is left on the old one, and is not taken back.
        is_left = ~rows.facts.has_value() & np.isin(
            rows.facts.known_at, [b.since for b in self.bases.publishers]
        )
        return Version(rows[~is_left], rows.facts.known_at[~is_left])

    @cached_property
    def _final(self) -> Version:
        rows = self._latest.rows
        known_at, has_value = rows.facts.known_at, rows.facts.has_value()
        since = np.maximum(known_at, self.closing(rows.facts.period))
        next_known = np.where(arrays.run_ends(rows.facts.period), END_OF_TIME, np.roll(known_at, -1))
        # The value that stood when the window closed. If there was none, it is the next to be published.
        values = np.flatnonzero(has_value & (since < next_known))
        is_new_base = arrays.run_starts(rows.facts.period[values], self.bases.eras(known_at[values]))
        counts = self.are_corrections(rows) & (since < next_known)
        counts[values[is_new_base]] = True
        return Version(rows[counts], since[counts])


def _stated_history(knowledge: Knowledge, policy: Policy) -> tuple[History, set[Instant]]:
    """Return a series' stated history, and the instants of the releases that may have rebased it."""
    statements = _under_one_id(knowledge, policy)
    stated = _as_first_recorded(History.folded(statements), statements)
    suspects = suspect_releases(stated.facts, np.asarray(stated.change == ChangeKind.REVISION.value))
    return stated, set(suspects.get(0, ()))


def _cached_history(knowledge: Knowledge, policy: Policy) -> tuple[History, set[Instant]] | None:
    """Return what `_stated_history` would, from the cache, or None if there is no cache or no row.

    No row depends on one known later, so the history as of any date is a cut of the whole.
    """
    prefix, as_of = knowledge.prefix, knowledge.as_of
    if not prefix.memo:
        return None
    # The last event that states the series, and the last void, fix which events do.
    latest = next(prefix.newest_first(ValuesStated, set(policy.codes)), None)
    whole = prefix.memo.get_if_repeated(
        (policy.id, *policy.codes),
        (latest.seq if latest else 0, max(prefix.voided_by.values(), default=0)),
        lambda: _stated_history(Knowledge(prefix), policy),
        lambda made: len(made[0]) * _BYTES_PER_ROW,
    )
    if not whole or not len(known := whole[0][whole[0].facts.known_at <= as_of]):
        return None
    return known, {instant for instant in whole[1] if instant <= as_of}


def _under_one_id(
    knowledge: Knowledge, policy: Policy, periods: tuple[PeriodCode, PeriodCode] | None = None
) -> list[StatedRows]:
    """Return the statements of all a series' codes, under its id.

    Where two codes state one period at one instant, the id prevails, and then the aliases in order.
    """
    return [
        (seq, evolve(rows, ids=(policy.id,), series=np.zeros(len(rows), np.int32)))
        for code in reversed(policy.codes)
        for seq, rows in knowledge.stated_rows({code}, periods)
    ]


def _as_first_recorded(history: History, statements: Sequence[StatedRows]) -> History:
    """Give each row the seq of the first event that held it, since downloads repeat earlier releases."""
    if are_of_one_event(statements) or not len(history):
        return history
    stated, facts = Observations.joined([rows for _, rows in statements]), history.facts
    at = arrays.exactly_at(facts.period, facts.known_at, stated.period, stated.known_at)
    agreeing = np.flatnonzero(stated.agrees_with(facts[at]))
    seq = history.seq.copy()
    np.minimum.at(seq, at[agreeing], seqs_of(statements)[agreeing])
    return evolve(history, seq=seq)
