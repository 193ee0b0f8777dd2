"""Checks imported records, such as corporate actions, against the ledger's by the same rules as values."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from attrs import define, evolve

from indexledger._commands.imports.knowledge_dates import Present
from indexledger._commands.imports.value_admission import REPLACE_ADVICE, STALE_ADVICE
from indexledger._commands.session import refuse_if_sealed
from indexledger.adapters.readers.reading import Reading
from indexledger.domain.errors import ConflictError, InvalidInputError, quoted
from indexledger.domain.log.records import Record
from indexledger.domain.log.topics import RECORD_EVENTS, RECORD_KINDS
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.instants import UNDATED, shown
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.history import ChangeKind

_Key = tuple[type[Record], tuple[str, ...]]


@define
class _Incoming:
    """An imported record, with its `known_at` as stated, its place, and the position of its reading."""

    record: Record
    stated: Instant
    place: str
    reading: int
    is_held: bool = False


class RecordAdmission:
    """Decides which of an import's records are new, which are repeats and which conflict."""

    def __init__(
        self, readings: Sequence[Reading], prefix: Prefix, present: Present, *, replace: bool
    ) -> None:
        self._prefix, self._present, self._replace, self._readings = prefix, present, replace, len(readings)
        rows = [
            _Incoming(record, record.known_at, place, at)
            for at, reading in enumerate(readings)
            for record, place in reading.records
        ]
        stated = np.array([row.stated for row in rows], np.int64)
        settled = present.settled(stated, lambda at: rows[at].place)
        for row, known_at in zip(rows, settled.tolist(), strict=True):
            if known_at != row.stated:
                row.record = evolve(row.record, known_at=known_at)
        self.is_dated_today = bool((stated == present.today).any())
        self._rows = _without_duplicates(rows)
        self._held: dict[_Key, dict[Instant, Record]] = defaultdict(dict)
        self._todays: dict[Instant, set[Instant]] = defaultdict(set)
        subjects: dict[type[Record], set[str]] = defaultdict(set)
        for row in rows:
            subjects[RECORD_KINDS[type(row.record)]].add(row.record.key[0])
        for record_type, ids in subjects.items():
            for _, event in prefix.events(RECORD_EVENTS[record_type], ids):
                for instant in event.read_as_today:
                    self._todays[present.end_of_day(instant)].add(instant)
                for record in event.records:
                    self._held[record_type, record.key][record.known_at] = record
        for row in self._rows:
            self._compare(row)

    def has_news(self) -> Mask:
        """Return whether each reading has a record that the ledger lacks."""
        readings = [row.reading for row in self._rows if not row.is_held]
        return np.bincount(readings, minlength=self._readings) > 0

    def admit(self, has_news: Mask) -> tuple[list[Record], bool, Ints]:
        """Return the records to keep, whether they replace any, and each reading's counts by `ChangeKind`."""
        admitted, replaces = [], False
        counts = np.zeros((self._readings, len(ChangeKind)), np.int64)
        sealed = self._prefix.sealed_through
        for row in sorted(self._rows, key=lambda row: (row.record.key, row.record.known_at)):
            record, held = row.record, self._versions(row.record)
            before = held.get(max((at for at in held if at <= record.known_at), default=UNDATED))
            change = ChangeKind.FIRST
            if before is not None:
                change = ChangeKind.NONE if before == record else ChangeKind.REVISION
            counts[row.reading, change if has_news[row.reading] else ChangeKind.NONE] += record.is_binding
            if not has_news[row.reading]:
                is_undated_repeat = row.stated == UNDATED and row.is_held
                if is_undated_repeat and change is ChangeKind.REVISION and record.is_binding:
                    raise ConflictError(
                        f"{row.place}: this undated file was imported before, and {_named(record)} has since "
                        f"changed. {STALE_ADVICE}"
                    )
                continue
            if sealed is not None and record.known_at <= sealed:
                if row.is_held:
                    continue
                refuse_if_sealed(self._prefix, record.known_at, f"{row.place}: {_named(record)}")
            if record.is_binding and (other := held.get(record.known_at, record)) != record:
                if not self._replace:
                    raise ConflictError(
                        f"{row.place}: {_named(record)} as known at "
                        f"{shown(record.known_at, self._prefix.zone)} is "
                        f"{quoted(record.statement)} here, but the ledger has "
                        f"{quoted(other.statement)}. {REPLACE_ADVICE}"
                    )
                replaces = True
            held[record.known_at] = record
            admitted.append(record)
        return admitted, replaces, counts

    def _versions(self, record: Record) -> dict[Instant, Record]:
        return self._held[RECORD_KINDS[type(record)], record.key]

    def _compare(self, row: _Incoming) -> None:
        held = self._versions(row.record)
        if row.stated == UNDATED:
            row.is_held = row.record in held.values()
            return
        for instant in (row.record.known_at, *self._todays.get(row.stated, ())):
            if held.get(instant) == row.record:
                row.record, row.is_held = held[instant], True


def _without_duplicates(rows: Sequence[_Incoming]) -> list[_Incoming]:
    first: dict[tuple[_Key, Instant], _Incoming] = {}
    for row in rows:
        record = row.record
        other = first.setdefault(((RECORD_KINDS[type(record)], record.key), record.known_at), row)
        if other is not row and record.is_binding and other.record != record:
            raise InvalidInputError(
                f"{row.place}: {_named(record)} is {quoted(record.statement)} here, but "
                f"{quoted(other.record.statement)} "
                f"at {other.place}, with the same known_at. Remove one, or give each its own known_at"
            )
    return list(first.values())


def _named(record: Record) -> str:
    return " ".join(record.key)
