"""Recalculates an index as of many past moments, with few calculations.

A level depends on no value dated after its period. So one calculation serves a whole run of moments, until a
fact arrives late, which means that it is about a day that an earlier moment in the run already covers.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Set
from typing import Any

import numpy as np

from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import RecordsStated, ValuesStated
from indexledger.domain.log.records import Record
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.series.events import SeriesRebased
from indexledger.domain.values.arrays import Ints, distinct
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.inputs import EarlierCalculations, Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.unseen import unseen_at
from indexledger.projections.publication.changes import (
    EARLIEST_DAY,
    LATEST_DAY,
    action_ids,
    changes_between,
    first_day_of,
)
from indexledger.projections.publication.sources import Sources, states_inputs, value_entries


def knowledge_as_read(prefix: Prefix, seq: int, known_at: Instant) -> Knowledge:
    """Return the knowledge that a calculation read, given its seq and `known_at`.

    The log is cut at that very event, since a publication may read the rebalances of its own commit.
    """
    whole = prefix.at_seq(seq)
    return Knowledge(
        whole if whole.seq == seq else whole.followed_by(prefix.entries[whole.seq : seq]), known_at
    )


class Timeline:
    """A sequence of past moments, and the first day about which each one learns something.

    A moment is a seq, an instant and a `reach`, the last day that it covers. None of the three ever
    decreases. Methods take and return moments by position.
    """

    def __init__(self, prefix: Prefix, seqs: Ints, instants: Ints, reach: Ints) -> None:
        self._prefix, self._seqs, self._instants, self.reach = (
            prefix.with_event_cache(),
            seqs,
            instants,
            reach,
        )
        self.sources = Sources()
        # For each moment but the first: the earliest day that a fact first seen then is about.
        self.earliest: Ints = np.full(len(seqs), LATEST_DAY)
        self.brings_values = np.zeros(len(seqs), np.bool_)
        # One series that is late at each moment, which is quicker to look at than all.
        self._late_series: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._seqs)

    def knowledge(self, at: int) -> Knowledge:
        """Return what was known at a moment."""
        return knowledge_as_read(self._prefix, int(self._seqs[at]), Instant(int(self._instants[at])))

    def watch(self, sources: Sources) -> bool:
        """Add the facts of these sources to the timeline, and return whether any source is new."""
        watched, self.sources = self.sources, self.sources | sources
        if self.sources == watched:
            return False
        start = int(self._seqs[0]), Instant(int(self._instants[0]))
        voided = [self._prefix.entry(seq) for seq in self._prefix.voided_by]
        if (watched.series, watched.id_starts) != (self.sources.series, self.sources.id_starts):
            voided_values = [entry for entry in voided if states_inputs(EVENT_TYPES[entry.header.topic])]
            for entry in [*value_entries(self._prefix, *start), *voided_values]:
                if self._varies(entry) and (ids := self.sources.series_in(entry) - watched.series_in(entry)):
                    self._add_values(entry, set(ids))
        for entry in [*self._prefix.select(SeriesRebased), *voided]:
            if issubclass(EVENT_TYPES[entry.header.topic], SeriesRebased) and self.sources.series_in(entry):
                self._add_facts(entry, np.array([entry.header.known_to]), np.array([EARLIEST_DAY]))
        for kind in self.sources.record_types():
            # An amendment of an action may name another instrument, and a cancellation none.
            is_action = kind is CorporateActionsAnnounced
            named: Set[str] | None = None if is_action else self.sources.records.get(kind.topic)
            taken_back = [entry for entry in voided if issubclass(EVENT_TYPES[entry.header.topic], kind)]
            varying = list(filter(self._varies, [*unseen_at(self._prefix, kind, *start, named), *taken_back]))
            if varying:
                named = action_ids(self._prefix, varying) if is_action else named
                self._add_records(kind, [*self._prefix.select(kind, named), *taken_back])
        return True

    def late_moments(self, after: int = 0) -> list[int]:
        """Return the moments after this one that learn a fact about a day already covered."""
        is_late = self.earliest[after + 1 :] <= self.reach[after:-1]
        return [at + after + 1 for at in np.flatnonzero(is_late).tolist()]

    def late_days(self, at: int) -> tuple[Day, Day]:
        """Return the last and then the first day that a late fact at this moment can bear on."""
        return Day(int(self.reach[at - 1])), Day(int(self.earliest[at]))

    def end_of_run(self, first: int) -> int:
        """Return the last moment that can share one calculation with `first`."""
        for at in self.late_moments(first):
            # A feed may repeat the last few days, which changes nothing.
            days = self.late_days(at)
            before, after = self.knowledge(at - 1), self.knowledge(at)
            likely = [Sources(frozenset({self._late_series[at]}))] if at in self._late_series else []
            if any(any(changes_between(before, after, each, *days)) for each in (*likely, self.sources)):
                return at - 1
        return len(self) - 1

    def _varies(self, entry: Entry) -> bool:
        """Return whether the moments differ in what they see of the entry."""
        header, void = entry.header, self._prefix.voided_by.get(entry.seq, 0)
        if header.seq > self._seqs[-1] or header.known_from > self._instants[-1]:
            return False
        return bool(max(header.seq, void) > self._seqs[0] or header.known_to > self._instants[0])

    def _add_values(self, entry: Entry, ids: set[str]) -> None:
        event = self._prefix.event_of(entry)
        assert isinstance(event, ValuesStated)
        rows = event.observations
        rows = rows[np.array([name in ids for name in rows.ids])[rows.series]]
        days = rows.period
        if len(days) and days.max() > Frequency.DAILY.codes[1]:
            codes = distinct(days)
            lowest = {frequency.codes[0] for frequency in Frequency}
            firsts = [0 if code in lowest else Period(code).first_day.toordinal() for code in codes.tolist()]
            days = np.array(firsts)[np.searchsorted(codes, days)]
        at = self._add_facts(entry, rows.known_at, days)
        self.brings_values[at[at < len(self)]] = True
        late = np.flatnonzero((at > 0) & (days <= self.reach[at - 1]))
        moments, first = np.unique(at[late], return_index=True)
        names = (rows.ids[series] for series in rows.series[late[first]].tolist())
        self._late_series.update(zip(moments.tolist(), names, strict=True))

    def _add_records(self, kind: type[RecordsStated[Any]], entries: list[Entry]) -> None:
        versions: dict[tuple[str, ...], list[Record]] = defaultdict(list)
        stated = []
        for entry in entries:
            event = self._prefix.event_of(entry)
            assert isinstance(event, RecordsStated)
            stated.append((entry, event.records))
            for record in event.records:
                versions[record.key].append(record)
        first_days = {
            key: first_day_of(records, self._prefix)
            for key, records in versions.items()
            if any(self.sources.has(kind.topic, each) for each in records)
        }
        for entry, every in stated:
            if records := [record for record in every if record.key in first_days]:
                known_at = np.array([record.known_at for record in records])
                self._add_facts(entry, known_at, np.array([first_days[record.key] for record in records]))

    def _add_facts(self, entry: Entry, known_at: Ints, days: Ints) -> Ints:
        """Note the facts' days, and return the moment that first sees each, or the length if none does."""
        days = np.maximum(days, EARLIEST_DAY).astype(self.earliest.dtype)
        at = np.maximum(np.searchsorted(self._instants, known_at), np.searchsorted(self._seqs, entry.seq))
        is_seen = at < len(self)
        np.minimum.at(self.earliest, at[is_seen], days[is_seen])
        if len(days) and (void := self._prefix.voided_by.get(entry.seq)) and void <= self._seqs[-1]:
            np.minimum.at(self.earliest, np.searchsorted(self._seqs, void), days.min())
        return at


class Replay:
    """Calculates one index along a timeline, resuming each calculation from the end of the run before."""

    def __init__(
        self, index: str, timeline: Timeline, inputs_of: Callable[[Knowledge], Inputs] | None = None
    ) -> None:
        """Prepare the replay. `inputs_of` may start each calculation from a recorded state instead."""
        self._index, self._timeline, self._inputs_of = index, timeline, inputs_of
        self._last_run: tuple[int, Inputs] | None = None

    def runs(self) -> Iterator[tuple[int, int, Inputs]]:
        """Yield each run's first and last moment, and the inputs at the last, with the index calculated."""
        timeline, first = self._timeline, 0
        while first < len(timeline):
            last = timeline.end_of_run(first)
            inputs = self.at(last)
            # What it read only now may have late facts of its own.
            if timeline.watch(Sources.of(inputs, self._index)) and timeline.end_of_run(first) < last:
                continue
            yield first, last, inputs
            first, self._last_run = last + 1, (last, inputs)

    def at(self, moment: int) -> Inputs:
        """Return the inputs at a moment of the present run, with the index calculated."""
        earlier = None
        if self._last_run:
            last, before = self._last_run
            since = min(self._timeline.earliest[last + 1 : moment + 1].min(), self._timeline.reach[last] + 1)
            earlier = EarlierCalculations(before.calculations, Day(int(since)))
        knowledge = self._timeline.knowledge(moment)
        inputs = self._inputs_of(knowledge) if self._inputs_of else Inputs(knowledge, earlier=earlier)
        inputs.calculation(self._index)
        return inputs
