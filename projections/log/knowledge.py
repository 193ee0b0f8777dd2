"""What was known at one moment, according to one prefix of the log."""

from bisect import bisect_left
from collections.abc import Iterator, Set
from functools import partial
from itertools import islice
from typing import cast
from zoneinfo import ZoneInfo

import numpy as np
from attrs import frozen

from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import RecordsStated, RecordT, ValuesStated
from indexledger.domain.values.arrays import Ints, spans
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log import threads
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.rows_by_period import rows_near
from indexledger.projections.log.selection import Selection
from indexledger.projections.log.stated_rows import StatedRows, seqs_of
from indexledger.projections.log.value_chains import CHAINS

# Events of this size are worth a thread each.
_HEAVY_BYTES = 100_000
# Fewer events than this are read from the log itself.
EVENTS_WORTH_SEGMENTS = 64
_FEW_SERIES = 16


@frozen
class Knowledge:
    """The facts that were known at the instant `as_of`, according to one prefix of the log."""

    prefix: Prefix
    as_of: Instant = END_OF_TIME

    @property
    def zone(self) -> ZoneInfo:
        return self.prefix.zone

    def statements(
        self, ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None = None
    ) -> Iterator[tuple[Entry, ValuesStated, Observations]]:
        """Yield each event with its known rows for these series and periods, in order of seq.

        Rows that mark a whole vintage are included whatever the periods.
        """
        return self._read(self.prefix.select(ValuesStated, ids, self.as_of, periods), ids, periods)

    def stated_rows(
        self, ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None = None
    ) -> list[StatedRows]:
        """Return the rows of `statements` with their seqs. Those of many events come from segments."""
        prefix = self.prefix
        # A subclass changes what is stated, which segments know nothing of.
        if not prefix.segments or type(self) is not Knowledge:
            return [(entry.seq, rows) for entry, _, rows in self.statements(ids, periods)]
        compacted: list[StatedRows] = []
        entries: list[Entry] = []
        for chain, topics in CHAINS.items():
            selection = Selection(topics, ids, self.as_of, periods, voided=prefix.voided_by.keys())
            found = list(islice(prefix.matching_newest_first(selection), EVENTS_WORTH_SEGMENTS))
            if _is_worth_segments(found, ids):
                through, parts = prefix.segments.rows(prefix, chain, selection)
                compacted += parts
                found = prefix.matching(selection._replace(first_seq=through + 1))
            entries += found
        entries.sort(key=lambda entry: entry.seq)
        stated: list[StatedRows] = [(entry.seq, rows) for entry, _, rows in self._read(entries, ids, periods)]
        return self._selected_in_order([*compacted, *stated], ids, periods) if compacted else stated

    def _selected_in_order(
        self, statements: list[StatedRows], ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None
    ) -> list[StatedRows]:
        """Return, in order of seq, the rows that `statements` would give. Segments hold others too."""
        rows, seqs = Observations.joined([rows for _, rows in statements]), seqs_of(statements)
        keep = (seqs <= self.prefix.seq) & (rows.known_at <= self.as_of)
        if self.prefix.voided_by:
            keep &= ~np.isin(seqs, list(self.prefix.voided_by))
        if periods:
            if (is_vintage := rows.is_whole_vintage()).any():
                covering = self.prefix.select(ValuesStated, ids, self.as_of, periods)
                is_vintage = is_vintage & np.isin(seqs, [entry.seq for entry in covering])
            keep &= ((rows.period >= periods[0]) & (rows.period <= periods[1])) | is_vintage
        order = np.flatnonzero(keep)[np.argsort(seqs[keep], kind="stable")]
        return [(seqs[order], rows[order])] if len(order) else []

    def _read(
        self, entries: list[Entry], ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None
    ) -> Iterator[tuple[Entry, ValuesStated, Observations]]:
        # A daily feed names the same ids day after day.
        positions: dict[str, Ints] = {}

        def read_rows(entry: Entry) -> tuple[Entry, ValuesStated, Observations]:
            event = cast(ValuesStated, self.prefix.event_of(entry))
            rows, header = event.observations, entry.header
            if periods and (header.known_to > self.as_of or not header.lies_within(periods)):
                rows = rows_near(event, periods, self.as_of)
            if (wanted := positions.get(header.ids_sha256)) is None:
                wanted = positions[header.ids_sha256] = _positions(rows.ids, ids)
            if len(wanted) < len(rows.ids):
                rows = _of_series(rows, wanted)
            keep = np.ones(len(rows), np.bool_)
            if header.known_to > self.as_of:
                keep &= rows.known_at <= self.as_of
            if periods and not header.lies_within(periods):
                keep &= ((rows.period >= periods[0]) & (rows.period <= periods[1])) | rows.is_whole_vintage()
            return entry, event, rows if keep.all() else rows[keep]

        is_heavy = len(entries) > 2 and self.prefix.bytes_to_decode(entries) > _HEAVY_BYTES * len(entries)
        yield from (
            each for each in threads.map_in_threads(read_rows, entries, is_heavy=is_heavy) if len(each[2])
        )

    def records(
        self, event_type: type[RecordsStated[RecordT]], ids: Set[str] | None = None
    ) -> dict[tuple[str, ...], tuple[RecordT, int]]:
        """Return the latest known record for each key, with its seq.

        Events that touch none of `ids` are not read.
        """
        standing: dict[tuple[str, ...], tuple[RecordT, int]] = {}
        newest = -END_OF_TIME
        for entry, event in self.prefix.events(event_type, ids, self.as_of):
            seq, header = entry.seq, entry.header
            supersedes_all = newest <= header.known_from == header.known_to
            newest = max(newest, header.known_to)
            if supersedes_all:
                standing.update(self.prefix.keyed_records(entry, partial(_by_key, event, seq)))
                continue
            for record in event.records:
                if record.known_at <= self.as_of:
                    key = record.key
                    if key not in standing or standing[key][0].known_at <= record.known_at:
                        standing[key] = record, seq
        return standing


def _by_key(event: RecordsStated[RecordT], seq: int) -> dict[tuple[str, ...], tuple[RecordT, int]]:
    return {record.key: (record, seq) for record in event.records}


def _is_worth_segments(latest: list[Entry], ids: Set[str]) -> bool:
    """Judge from a question's latest events. Many series of a bulk load are quicker from the events."""
    is_bulk = len(ids) > _FEW_SERIES and sum(entry.size for entry in latest) > _HEAVY_BYTES * len(latest)
    return len(latest) == EVENTS_WORTH_SEGMENTS and not is_bulk


def _positions(held: tuple[str, ...], wanted: Set[str]) -> Ints:
    """Return the positions of the wanted ids in `held`, which is sorted."""
    if len(wanted) * 16 < len(held):
        found = [at for name in wanted if held[(at := bisect_left(held, name)) : at + 1] == (name,)]
        return np.array(sorted(found), np.int32)
    is_wanted = np.fromiter(map(wanted.__contains__, held), np.bool_, len(held))
    return np.flatnonzero(is_wanted).astype(np.int32)


def _of_series(rows: Observations, wanted: Ints) -> Observations:
    """Return the rows of the wanted series. Each series' rows are adjacent, so no others are read."""
    starts, ends = (np.searchsorted(rows.series, wanted, side) for side in ("left", "right"))
    if np.array_equal(starts[1:], ends[:-1]) and len(wanted) and 2 * (ends[-1] - starts[0]) > len(rows):
        return rows[starts[0] : ends[-1]]
    # A copy, since a slice would keep all of the event in memory.
    return rows[spans(starts, ends - starts)]
