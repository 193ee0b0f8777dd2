"""The facts that can change an index's levels: all that it read, and that the indices beneath it read."""

import json
from collections.abc import Mapping, Set
from typing import Any, Self

from attrs import field, frozen

from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, RecordsStated, ValuesStated
from indexledger.domain.log.records import Record
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.judgements import InputJudged
from indexledger.domain.publication.levels import LevelsStated
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, Instant, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.reads import Reads
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.unseen import unseen_at
from indexledger.projections.series.catalogue import ids_starting

# The prefix that every id starts with.
ANY_SERIES = ""


@frozen
class Sources:
    """The series and records that a calculation read."""

    series: frozenset[str] = frozenset()
    id_starts: frozenset[str] = frozenset()
    # By topic: the ids, or None for all of that kind.
    records: Mapping[str, frozenset[str] | None] = field(factory=dict)

    @classmethod
    def of(cls, inputs: Inputs, index: str) -> Self:
        """Return the sources of an index that `inputs` has calculated."""
        series: set[str] = set()
        starts: set[str] = set()
        records: dict[str, frozenset[str] | None] = {}
        for reads in map(inputs.reads_of.__getitem__, indices_behind(inputs, index)):
            series.update(*(ids for ids, _ in reads.values))
            starts |= reads.id_starts
            for kind, ids in reads.records:
                _add(records, kind.topic, ids)
        covered = tuple(starts)
        return cls(frozenset(n for n in series if not n.startswith(covered)), frozenset(starts), records)

    @classmethod
    def from_json(cls, text: str) -> Self:
        stored = json.loads(text)
        records = {topic: ids if ids is None else frozenset(ids) for topic, ids in stored["records"].items()}
        return cls(frozenset(stored["series"]), frozenset(stored["id_starts"]), records)

    def to_json(self) -> str:
        stored = {"series": self.series, "id_starts": self.id_starts, "records": self.records}
        return json.dumps(stored, default=sorted, sort_keys=True, separators=(",", ":"))

    def as_reads(self) -> Reads:
        """Return the sources as the reads of a calculation, of no periods in particular."""
        kinds = {kind.topic: kind for kind in self.record_types()}
        return Reads(
            [(tuple(self.series), (PeriodCode(0), PeriodCode(0)))],
            set(self.id_starts),
            [(kinds[topic], ids) for topic, ids in self.records.items()],
        )

    def __or__(self, other: "Sources") -> "Sources":
        records = dict(self.records)
        for topic, ids in other.records.items():
            _add(records, topic, ids)
        return Sources(self.series | other.series, self.id_starts | other.id_starts, records)

    def series_in(self, entry: Entry) -> Set[str]:
        """Return the ids in the entry that are among these sources."""
        ids = entry.ids()
        return self.series.intersection(ids).union(
            *(ids_starting([entry], start) for start in self.id_starts)
        )

    def record_types(self) -> list[type[RecordsStated[Any]]]:
        """Return the types of event that state these records, or judgements on inputs."""
        kinds = [EVENT_TYPES[topic] for topic in sorted({*self.records, InputJudged.topic})]
        return [kind for kind in kinds if issubclass(kind, RecordsStated)]

    def has(self, topic: str, record: Record) -> bool:
        """Return whether the record is one of these sources, or a judgement that may bear on one."""
        if topic != InputJudged.topic:
            return (ids := self.records[topic]) is None or not ids.isdisjoint(record.ids)
        name, period = record.key
        if not period:
            return CorporateActionsAnnounced.topic in self.records
        return name in self.series or name.startswith(tuple(self.id_starts))


def indices_behind(inputs: Inputs, index: str) -> list[str]:
    """Return the index, followed by every index that it read, directly or not."""
    found = [index]
    for name in found:
        found += sorted(inputs.reads_of[name].indices.intersection(inputs.reads_of).difference(found))
    return found


def last_day_read(inputs: Inputs, index: str, day: Day) -> Day:
    """Return the last day that the level of `day` reads, which is later only for a later reference period."""
    rules = [each.rules for name in indices_behind(inputs, index) for each in inputs.versions(name)]
    references: list[Period | None] = [getattr(each, "reference", None) for each in rules]
    return max([day, *(Day(each.last_day.toordinal()) for each in references if each)])


def states_inputs(kind: type[Event]) -> bool:
    """Return whether events of this type state input values.

    Published levels are no input, since an index that is built on another reads its calculated levels.
    """
    return issubclass(kind, ValuesStated) and not issubclass(kind, LevelsStated)


def value_entries(prefix: Prefix, seq: int, known_at: Instant) -> list[Entry]:
    """Return the entries of input values that come after `seq`, or hold a value known after `known_at`."""
    kinds = filter(states_inputs, EVENT_TYPES.values())
    return [entry for kind in kinds for entry in unseen_at(prefix, kind, seq, known_at)]


def _add(records: dict[str, frozenset[str] | None], topic: str, ids: Set[str] | None) -> None:
    held = records.get(topic, frozenset())
    records[topic] = None if ids is None or held is None else held.union(ids)
