"""Many past moments at the price of a few calculations.

A level depends on no value dated after its period. So one calculation serves a whole run of moments, until a
fact arrives late: about a day that an earlier moment in the run has already answered for.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import RecordsStated, ValuesStated
from indexledger.domain.log.records import Record
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.levels import LevelsStated
from indexledger.domain.series.events import SeriesRebased
from indexledger.domain.values.arrays import Ints, distinct
from indexledger.domain.values.periods import Frequency, Period
from indexledger.projections.indices.inputs import EarlierCalculations, Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.publication.changes import (
    EARLIEST_DAY,
    LATEST_DAY,
    changes_between,
    first_day_of,
)
from indexledger.projections.publication.sources import Sources, value_entries


def as_read(prefix: Prefix, seq: int, known_at: int) -> Knowledge:
    """Cut at that very event, since a publication may read the rebalances of its own commit."""
    whole = prefix.at_seq(seq)
    return Knowledge(
        whole if whole.seq == seq else whole.followed_by(prefix.entries[whole.seq : seq]), known_at
    )


class Timeline:
    """Moments whose seq, instant and reach never fall. `reach` is the last day that each answers for."""

    def __init__(self, prefix: Prefix, seqs: Ints, instants: Ints, reach: Ints) -> None:
        self._prefix, self._seqs, self._instants, self.reach = prefix.keeping(), seqs, instants, reach
        self.sources = Sources()
        # For each moment but the first: the earliest day that a fact first seen then is about.
        self.earliest: Ints = np.full(len(seqs), LATEST_DAY)
        self.brings_values = np.zeros(len(seqs), np.bool_)
        # One series that is late at each moment, which is quicker to look at than all.
        self._late_series: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._seqs)

    def knowledge(self, at: int) -> Knowledge:
        return as_read(self._prefix, int(self._seqs[at]), int(self._instants[at]))

    def watch(self, sources: Sources) -> bool:
        """Take in these sources too. True if any is new."""
        watched, self.sources = self.sources, self.sources | sources
        if self.sources == watched:
            return False
        voided = [self._prefix.entry(seq) for seq in self._prefix.voided_by]
        if (watched.series, watched.id_starts) != (self.sources.series, self.sources.id_starts):
            for entry in [*value_entries(self._prefix), *(e for e in voided if _is_input_value(e))]:
                if self._unfolds(entry) and (ids := self.sources.series_in(entry) - watched.series_in(entry)):
                    self._take_values(entry, set(ids))
        for entry in [*self._prefix.select(SeriesRebased), *voided]:
            if issubclass(EVENT_TYPES[entry.header.topic], SeriesRebased) and self.sources.series_in(entry):
                self._take(entry, np.array([entry.header.known_to]), np.array([EARLIEST_DAY]))
        for kind in self.sources.record_types():
            entries = self._prefix.select(kind, self.sources.records.get(kind.topic))
            entries += [entry for entry in voided if issubclass(EVENT_TYPES[entry.header.topic], kind)]
            if any(map(self._unfolds, entries)):
                self._take_records(kind, entries)
        return True

    def late_moments(self, after: int = 0) -> list[int]:
        is_late = self.earliest[after + 1 :] <= self.reach[after:-1]
        return [at + after + 1 for at in np.flatnonzero(is_late).tolist()]

    def end_of_run(self, first: int) -> int:
        for at in self.late_moments(first):
            # A feed may repeat the last few days, which changes nothing.
            days = int(self.reach[at - 1]), int(self.earliest[at])
            before, after = self.knowledge(at - 1), self.knowledge(at)
            likely = [Sources(frozenset({self._late_series[at]}))] if at in self._late_series else []
            if any(any(changes_between(before, after, each, *days)) for each in (*likely, self.sources)):
                return at - 1
        return len(self) - 1

    def _unfolds(self, entry: Entry) -> bool:
        """Whether the moments differ in what they see of it."""
        header, void = entry.header, self._prefix.voided_by.get(entry.seq, 0)
        if header.seq > self._seqs[-1] or header.known_from > self._instants[-1]:
            return False
        return bool(max(header.seq, void) > self._seqs[0] or header.known_to > self._instants[0])

    def _take_values(self, entry: Entry, ids: set[str]) -> None:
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
        at = self._take(entry, rows.known_at, days)
        self.brings_values[at[at < len(self)]] = True
        late = np.flatnonzero((at > 0) & (days <= self.reach[at - 1]))
        moments, first = np.unique(at[late], return_index=True)
        names = (rows.ids[series] for series in rows.series[late[first]].tolist())
        self._late_series.update(zip(moments.tolist(), names, strict=True))

    def _take_records(self, kind: type[RecordsStated[Any]], entries: list[Entry]) -> None:
        versions: dict[tuple[str, ...], list[Record]] = defaultdict(list)
        stated = []
        for entry in entries:
            event = self._prefix.event_of(entry)
            assert isinstance(event, RecordsStated)
            stated.append((entry, [each for each in event.records if self.sources.has(kind.topic, each)]))
            for record in stated[-1][1]:
                versions[record.key].append(record)
        first_days = {key: first_day_of(records, self._prefix) for key, records in versions.items()}
        for entry, records in stated:
            if records:
                known_at = np.array([record.known_at for record in records])
                self._take(entry, known_at, np.array([first_days[record.key] for record in records]))

    def _take(self, entry: Entry, known_at: Ints, days: Ints) -> Ints:
        """Gives the moment that first sees each fact, which is past the end if none does."""
        days = np.maximum(days, EARLIEST_DAY).astype(self.earliest.dtype)
        at = np.maximum(np.searchsorted(self._instants, known_at), np.searchsorted(self._seqs, entry.seq))
        is_seen = at < len(self)
        np.minimum.at(self.earliest, at[is_seen], days[is_seen])
        if len(days) and (void := self._prefix.voided_by.get(entry.seq)) and void <= self._seqs[-1]:
            np.minimum.at(self.earliest, np.searchsorted(self._seqs, void), days.min())
        return at


class Replay:
    """One index along a timeline. Each calculation resumes from the end of the run before."""

    def __init__(self, index: str, timeline: Timeline) -> None:
        self._index, self._timeline = index, timeline
        self._last_run: tuple[int, Inputs] | None = None

    def runs(self) -> Iterator[tuple[int, int, Inputs]]:
        """The first and last moment of each run, and the inputs at the last, with the index calculated."""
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
        """For a moment in the present run."""
        earlier = None
        if self._last_run:
            last, before = self._last_run
            since = min(self._timeline.earliest[last + 1 : moment + 1].min(), self._timeline.reach[last] + 1)
            earlier = EarlierCalculations(before.calculations, int(since))
        inputs = Inputs(self._timeline.knowledge(moment), earlier=earlier)
        inputs.calculation(self._index)
        return inputs


def _is_input_value(entry: Entry) -> bool:
    kind = EVENT_TYPES[entry.header.topic]
    return issubclass(kind, ValuesStated) and not issubclass(kind, LevelsStated)
