"""What was known at one moment, according to one prefix of the log."""

from collections.abc import Iterator, Set
from typing import cast
from zoneinfo import ZoneInfo

import numpy as np
from attrs import frozen

from indexledger.domain.entries import Entry
from indexledger.domain.events import RecordsStated, RecordT, ValuesStated
from indexledger.domain.instants import END_OF_TIME
from indexledger.domain.observations import Observations
from indexledger.projections import threads
from indexledger.projections.period_order import rows_near
from indexledger.projections.prefix import Prefix

# Events of this size are worth a thread each.
_HEAVY_BYTES = 100_000


@frozen
class Knowledge:
    prefix: Prefix
    as_of: int = END_OF_TIME

    @property
    def zone(self) -> ZoneInfo:
        return self.prefix.zone

    def statements(
        self, ids: Set[str], periods: tuple[int, int] | None = None
    ) -> Iterator[tuple[Entry, ValuesStated, Observations]]:
        """Each event's rows for these series and periods, in order of seq. Whole-vintage rows always come."""

        def stated(entry: Entry) -> tuple[Entry, ValuesStated, Observations]:
            event = cast(ValuesStated, self.prefix.event_of(entry))
            rows = rows_near(event, periods, self.as_of) if periods else event.observations
            keep = np.ones(len(rows), np.bool_)
            if not all(map(ids.__contains__, rows.ids)):
                keep = np.fromiter(map(ids.__contains__, rows.ids), np.bool_, len(rows.ids))[rows.series]
            if entry.header.known_to > self.as_of:
                keep &= rows.known_at <= self.as_of
            if periods and not entry.header.speaks_only_of(periods):
                keep &= ((rows.period >= periods[0]) & (rows.period <= periods[1])) | rows.is_whole_vintage()
            return entry, event, rows if keep.all() else rows[keep]

        entries = self.prefix.select(ValuesStated, ids, self.as_of, periods)
        is_heavy = len(entries) > 2 and sum(each.size for each in entries) > _HEAVY_BYTES * len(entries)
        yield from (each for each in threads.mapped(stated, entries, is_heavy=is_heavy) if len(each[2]))

    def records(
        self, event_type: type[RecordsStated[RecordT]], ids: Set[str] | None = None
    ) -> dict[tuple[str, ...], tuple[RecordT, int]]:
        """The record that stands for each key, with its seq. Events that touch none of `ids` are not read."""
        standing: dict[tuple[str, ...], tuple[RecordT, int]] = {}
        for entry, event in self.prefix.events(event_type, ids, self.as_of):
            seq = entry.seq
            for record in event.records:
                if record.known_at <= self.as_of:
                    key = record.key
                    if key not in standing or standing[key][0].known_at <= record.known_at:
                        standing[key] = record, seq
        return standing
