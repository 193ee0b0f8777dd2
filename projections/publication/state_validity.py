"""Decides whether a recorded state still holds. An event that may not be harmless counts against it."""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from indexledger.domain.indices.actions import CorporateAction, CorporateActionsAnnounced
from indexledger.domain.indices.calendars import CalendarOverridden, CalendarRecorded
from indexledger.domain.indices.instruments import Attribute
from indexledger.domain.indices.rebalances import Membership, Rebalance
from indexledger.domain.indices.states import CalculationStateRecorded
from indexledger.domain.log.definitions import IndexDefined, SeriesDefined
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, RecordsStated, SeriesDescribed, ValuesStated
from indexledger.domain.log.records import Record
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.judgements import Judgement
from indexledger.domain.series.events import SeriesRebased
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period, overlapping
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.definitions import definitions
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.unseen import unseen_at, voided_after
from indexledger.projections.publication.changes import EARLIEST_DAY, LATEST_DAY, first_day_of
from indexledger.projections.publication.sources import Sources, states_inputs
from indexledger.projections.publication.timeline import knowledge_as_read
from indexledger.projections.series.history import History

# No unrounded level depends on these. A void counts through the events that it takes back.
NO_INPUT_TOPICS = frozenset(
    f"{name}.v1"
    for name in (
        "calculation-state-recorded", "import-voided", "index-judged", "index-rebased", "ledger-created",
        "ledger-sealed", "level-held", "level-released",
        "levels-imported", "levels-published", "levels-rebased", "levels-restated",
        "log-indexed", "note-attached", "review-closed", "review-opened", "source-kept", "token-created",
        "token-revoked", "ledger-governed", "person-enrolled", "person-removed", "key-replaced",
        "admin-recovered", "proposal-made", "proposal-approved", "proposal-rejected",
    )
)  # fmt: skip
# These can change how a series' whole history reads.
_ABOUT_SERIES = (SeriesDefined, SeriesDescribed, SeriesRebased)
# Every version of such a record is about the same day, since the day is part of its key.
_KEYED_BY_DAY = (Attribute, Judgement, Membership, Rebalance)


def first_changed_day(state: CalculationStateRecorded, sources: Sources, now: Knowledge) -> Day:
    """Return the first day whose inputs differ from those that the state read.

    The state holds if that is after its period. Changes about later days are not looked for.
    """
    return min(_Changes(state, sources, now).days(), default=LATEST_DAY)


class _Changes:
    """The differences between what a state read and what is known now."""

    def __init__(self, state: CalculationStateRecorded, sources: Sources, now: Knowledge) -> None:
        self._state, self._sources, self._now = state, sources, now
        self._then = knowledge_as_read(now.prefix, state.read_seq, state.known_at)
        self._last = Period(state.period)

    def days(self) -> Iterator[Day]:
        """Yield the first day that each change can bear on."""
        for topic, kind in EVENT_TYPES.items():
            if topic in NO_INPUT_TOPICS:
                continue
            if states_inputs(kind):
                yield from self._of_values(self._entries(kind))
            elif self._changes_every_day(kind):
                yield EARLIEST_DAY
        for records in self._sources.record_types():
            # The versions of a definition are compared when the calculation resumes.
            if records is not IndexDefined:
                yield from self._of_records(records)

    def _entries(self, kind: type[Event]) -> list[Entry]:
        prefix, state = self._now.prefix, self._state
        unseen = unseen_at(prefix, kind, state.read_seq, state.known_at)
        # A calendar applies whatever the as-of date.
        known = [
            e for e in unseen if e.header.known_from <= self._now.as_of or issubclass(kind, CalendarRecorded)
        ]
        return [*known, *voided_after(prefix, kind, state.read_seq)]

    def _changes_every_day(self, kind: type[Event]) -> bool:
        sources = self._sources
        if issubclass(kind, _ABOUT_SERIES):
            return any(map(sources.series_in, self._entries(kind)))
        if issubclass(kind, CalendarRecorded):
            names = sources.records.get(CalendarOverridden.topic) or frozenset()
            return any(e.seq > self._state.read_seq and e.touches(names) for e in self._entries(kind))
        if kind is IndexDefined:
            # A series that was read may have become an index's id, variant or ticker.
            new = {name for entry in self._entries(kind) for name in entry.ids()}
            new -= {name for name, found in definitions(self._then, new).items() if found[-1].kind == "index"}
            starts = tuple(f"{name}/" for name in new)
            own = sources.records.get(kind.topic) or frozenset()
            is_voided = any(
                e.touches(own) for e in voided_after(self._now.prefix, kind, self._state.read_seq)
            )
            return is_voided or bool(new and any(n in new or n.startswith(starts) for n in sources.series))
        # A method notes every kind of record that it reads, so any other kind can't matter.
        return not issubclass(kind, RecordsStated) and bool(self._entries(kind))

    def _of_values(self, entries: Sequence[Entry]) -> Iterator[Day]:
        for frequency in Frequency if entries else ():
            low, high = overlapping(frequency, None, self._last)
            near = [entry for entry in entries if entry.header.may_cover((low, high))]
            ids, firsts = set[str](), []
            for entry in near:
                if names := self._sources.series_in(entry):
                    rows = cast(ValuesStated, self._now.prefix.event_of(entry)).observations
                    is_read = np.array([name in names for name in rows.ids])[rows.series]
                    if len(rows := rows[is_read & (rows.period >= low) & (rows.period <= high)]):
                        ids.update(rows.ids[at] for at in np.unique(rows.series).tolist())
                        firsts.append(rows.period_range())
            if ids:
                # A feed may repeat the last few days, which changes nothing.
                periods = min(first for first, _ in firsts), min(max(last for _, last in firsts), high)
                was, now = (History.stated(each, ids, periods).changes() for each in (self._then, self._now))
                if differing := _stated(was.facts) ^ _stated(now.facts):
                    yield Day(Period(min(period for period, *_ in differing)).first_day.toordinal())

    def _of_records(self, kind: type[RecordsStated[Any]]) -> Iterator[Day]:
        sources, prefix = self._sources, self._now.prefix
        ids, entries = sources.records.get(kind.topic), self._entries(kind)
        # An amendment may name another instrument, and a cancellation none.
        is_action = kind is CorporateActionsAnnounced
        keys = {
            record.key
            for entry in entries
            if is_action or ids is None or entry.touches(ids)
            for record in cast(RecordsStated[Record], prefix.event_of(entry)).records
            if not self._is_surely_later(record)
        }
        if not keys:
            return
        names = {key[0] for key in keys}
        before, after = self._then.records(kind, names), self._now.records(kind, names)
        for key in keys:
            was, now = before.get(key), after.get(key)
            is_repeat = was and now and was[0] == now[0] and isinstance(now[0], Attribute | CorporateAction)
            versions = [pair[0] for pair in (was, now) if pair]
            if not is_repeat and (was != now) and any(sources.has(kind.topic, each) for each in versions):
                yield self._first_day(versions)

    def _is_surely_later(self, record: Record) -> bool:
        day = record.period_day
        return isinstance(record, _KEYED_BY_DAY) and day is not None and day > self._last.last_day

    def _first_day(self, versions: Sequence[Record]) -> Day:
        if isinstance(judged := versions[0], Judgement) and not judged.period:
            kind = CorporateActionsAnnounced
            found = (
                each.records(kind, {judged.input}).get((judged.input,)) for each in (self._then, self._now)
            )
            versions = [pair[0] for pair in found if pair]
            if not any(self._sources.has(kind.topic, each) for each in versions):
                return LATEST_DAY
        return first_day_of(versions, self._now.prefix)


def _stated(rows: Observations) -> set[tuple[Any, ...]]:
    """Return each row as a tuple that starts with its period."""
    columns = rows.period, rows.series, rows.flag, rows.known_at, rows.kind, rows.coefficient, rows.exponent
    return {
        (period, rows.ids[series], rows.flags[flag], *rest)
        for period, series, flag, *rest in zip(*(each.tolist() for each in columns), strict=True)
    }
