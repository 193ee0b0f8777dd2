"""Knowledge with some facts replaced, either by a person's judgement or by their earlier values."""

from collections.abc import Iterator, Mapping, Sequence, Set
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen

from indexledger.domain.indices.actions import CorporateActionsAnnounced
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import PricesCorrected, RecordsStated, RecordT, ValuesStated
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.judgements import LIFT, InputJudged, Judgement
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.observations import Kind, Observations
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.log.knowledge import Knowledge


class OverlaidValue(NamedTuple):
    """A value that replaces a series' own for one period. None withdraws it."""

    series: str
    period: PeriodCode
    value: Decimal | None


@frozen(eq=False)
class Overlaid(Knowledge):
    """Knowledge in which `values` and `pinned` take precedence over the facts in `beneath`."""

    beneath: Knowledge = field(kw_only=True)
    # Each set of rows comes with the entry that counts as its origin.
    values: Sequence[tuple[Entry, Observations]] = ()
    # Replacement records and their seqs, by topic and key. None removes a record.
    pinned: Mapping[str, Mapping[tuple[str, ...], tuple[Any, int] | None]] = field(factory=dict)

    @classmethod
    def over(
        cls,
        beneath: Knowledge,
        values: Sequence[tuple[Entry, Sequence[OverlaidValue]]],
        pinned: Mapping[str, Mapping[tuple[str, ...], tuple[Any, int] | None]],
    ) -> "Overlaid":
        """Return `beneath` with these values and records laid over it."""
        # Known at the last possible moment, and stated last, so that each outranks all beneath it.
        latest = min(beneath.as_of, Instant(UNDATED - 1))
        rows = [(entry, as_observations(stated, latest)) for entry, stated in values if stated]
        return cls(beneath.prefix, beneath.as_of, rows, pinned, beneath=beneath)

    def replaces_records(self, event_type: type[RecordsStated[Any]]) -> bool:
        """Return whether any record of this type is pinned, here or beneath."""
        if any(pins and issubclass(EVENT_TYPES[topic], event_type) for topic, pins in self.pinned.items()):
            return True
        return isinstance(self.beneath, Overlaid) and self.beneath.replaces_records(event_type)

    def statements(
        self, ids: Set[str], periods: tuple[PeriodCode, PeriodCode] | None = None
    ) -> Iterator[tuple[Entry, ValuesStated, Observations]]:
        yield from self.beneath.statements(ids, periods)
        for entry, rows in self.values:
            keep = np.array([name in ids for name in rows.ids])[rows.series]
            if periods:
                keep &= (rows.period >= periods[0]) & (rows.period <= periods[1])
            if keep.any():
                yield entry, PricesCorrected(rows), rows[keep]

    def records(
        self, event_type: type[RecordsStated[RecordT]], ids: Set[str] | None = None
    ) -> dict[tuple[str, ...], tuple[RecordT, int]]:
        standing = self.beneath.records(event_type, ids)
        for topic, pins in self.pinned.items():
            if issubclass(EVENT_TYPES[topic], event_type):
                for key, pin in pins.items():
                    standing.pop(key, None)
                    if pin and (ids is None or not ids.isdisjoint(pin[0].ids)):
                        standing[key] = pin
        return standing


def as_observations(values: Sequence[OverlaidValue], known_at: Instant) -> Observations:
    """Return the values as rows, in order of id and period. None becomes a withdrawal."""
    ordered = sorted(values, key=lambda each: each[:2])
    ids = {name: at for at, name in enumerate(dict.fromkeys(each.series for each in ordered))}
    parts = [(each.value or Decimal(0)).as_tuple() for each in ordered]
    return Observations.of(
        list(ids),
        series=np.array([ids[each.series] for each in ordered]),
        period=np.array([each.period for each in ordered]),
        known_at=known_at,
        kind=np.array([Kind.WITHDRAWN if each.value is None else Kind.VALUE for each in ordered]),
        coefficient=np.array([int(Decimal((sign, digits, 0))) for sign, digits, _ in parts]),
        exponent=np.array([exponent for *_, exponent in parts]),
    )


def judgements_in_force(knowledge: Knowledge) -> list[tuple[Judgement, int]]:
    """Return the judgements that have not been lifted, each with its seq."""
    return [pair for pair in knowledge.records(InputJudged).values() if pair[0].verdict != LIFT]


def as_judged(knowledge: Knowledge) -> Knowledge:
    """Return the knowledge with overrides in place of imported values, and disregarded inputs removed."""
    if not (judgements := judgements_in_force(knowledge)):
        return knowledge
    entries = {entry.seq: entry for entry in knowledge.prefix.select(InputJudged)}
    values = [
        (
            entries.get(seq, knowledge.prefix.head),
            [OverlaidValue(each.input, each.period, Decimal(each.value) if each.value else None)],
        )
        for each, seq in judgements
        if each.period
    ]
    actions: dict[tuple[str, ...], None] = {(each.input,): None for each, _ in judgements if not each.period}
    return Overlaid.over(knowledge, values, {CorporateActionsAnnounced.topic: actions})
