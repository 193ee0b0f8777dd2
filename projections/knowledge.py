"""What was known at one moment, according to one prefix of the log."""

from collections.abc import Iterator, Set
from zoneinfo import ZoneInfo

import numpy as np
from attrs import frozen

from indexledger.domain.entries import Entry
from indexledger.domain.events import RecordsStated, RecordT, ValuesStated
from indexledger.domain.instants import END_OF_TIME
from indexledger.domain.observations import Observations
from indexledger.projections.period_order import rows_near
from indexledger.projections.prefix import Prefix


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
        for entry, event in self.prefix.events(ValuesStated, ids, self.as_of, periods):
            rows = rows_near(event, periods, self.as_of) if periods else event.observations
            wanted = np.fromiter((name in ids for name in rows.ids), np.bool_, len(rows.ids))
            keep = np.ones(len(rows), np.bool_) if wanted.all() else wanted[rows.series]
            if entry.header.known_to > self.as_of:
                keep &= rows.known_at <= self.as_of
            if periods and not entry.header.speaks_only_of(periods):
                keep &= ((rows.period >= periods[0]) & (rows.period <= periods[1])) | rows.is_whole_vintage()
            if keep.any():
                yield entry, event, rows if keep.all() else rows[keep]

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
