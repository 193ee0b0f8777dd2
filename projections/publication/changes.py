"""Finds the facts that differ between two states of knowledge, and reverts chosen ones."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from datetime import date
from decimal import Decimal
from itertools import zip_longest
from typing import Any, cast

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.indices.actions import CorporateAction, CorporateActionsAnnounced
from indexledger.domain.indices.calendars import CalendarDay
from indexledger.domain.indices.rebalances import Membership, Rebalance
from indexledger.domain.log.definitions import Definition
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, ImportVoided, RecordsStated, SeriesDescribed
from indexledger.domain.log.records import Record
from indexledger.domain.log.topics import EVENT_TYPES, RECORD_KINDS
from indexledger.domain.publication.reviews import Cause
from indexledger.domain.series.events import SeriesRebased
from indexledger.domain.values.arrays import position_in
from indexledger.domain.values.decimals import plain
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import FIRST_YEAR, LAST_YEAR, Frequency, Period, overlapping
from indexledger.domain.values.time_types import Day, Instant
from indexledger.projections.indices.judged_knowledge import Overlaid, OverlaidValue
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.log.unseen import unseen_at, voided_after
from indexledger.projections.publication.sources import Sources, states_inputs
from indexledger.projections.series.history import History

EARLIEST_DAY = Day(date(FIRST_YEAR, 1, 1).toordinal())
LATEST_DAY = Day(date(LAST_YEAR, 12, 31).toordinal())
_MOST_NAMED = 8
# The seq and the known_at of the event that changed a fact.
_Origin = tuple[int, Instant]
_NO_ORIGIN: _Origin = (0, Instant(0))


@frozen(eq=False)
class Changed:
    """One fact that changed, with what is needed to revert it."""

    cause: Cause
    # No level before this day can depend on it.
    first_day: Day
    # The fact as it was: a value, or a record's topic, key, and the record with its seq if there was one.
    # For a `rebase`, it is the seq to take back.
    was: OverlaidValue | int | tuple[str, tuple[str, ...], tuple[Record, int] | None]

    @property
    def order(self) -> tuple[Instant, int, tuple[str, ...]]:
        """The key that sorts changes in the order in which they became known."""
        return self.cause.known_at, self.cause.seq, self.cause.fact


def changes_between(
    old: Knowledge, new: Knowledge, sources: Sources, last_day: Day, first_day: Day = EARLIEST_DAY
) -> Iterator[Changed]:
    """Yield the changes to the sources that can bear on a level up to `last_day`.

    Values for periods that end before `first_day` are not examined.
    """
    if last_day >= (first_day := max(first_day, EARLIEST_DAY)):
        yield from _changed_values(old, new, sources, (Period(first_day), Period(min(last_day, LATEST_DAY))))
    yield from _changed_references(old, new, sources)
    for kind in sources.record_types():
        yield from (each for each in _changed_records(old, new, sources, kind) if each.first_day <= last_day)


def reverted(knowledge: Knowledge, changes: Iterable[Changed]) -> Knowledge:
    """Return the knowledge with each of these facts as it was before its change."""
    values, pinned = [], dict[str, dict[tuple[str, ...], tuple[Any, int] | None]]()
    for was in (each.was for each in changes):
        if isinstance(was, OverlaidValue):
            values.append(was)
        elif isinstance(was, int):
            prefix, void = knowledge.prefix, ImportVoided(Instant(0), was, was, ())
            knowledge = Knowledge(
                with_pending(prefix, [void], prefix.head.provenance(), Instant(0)), knowledge.as_of
            )
        else:
            pinned.setdefault(was[0], {})[was[1]] = was[2]
    return Overlaid.over(knowledge, [(knowledge.prefix.head, values)], pinned)


def first_day_of(versions: Sequence[Record], prefix: Prefix) -> Day:
    """Return the first day whose level can depend on a record.

    It takes all versions of the record, since an amendment may move its day. A holiday can move the days
    before it, so it has no first day.
    """
    splits = [each for each in versions if isinstance(each, CorporateAction) and each.share_factor != 1]
    # A split moves earlier levels too, where closes are described as adjusted for it.
    if splits and prefix.select(SeriesDescribed, {field_id(each.instrument, "close") for each in splits}):
        return EARLIEST_DAY
    days = [each.period_day for each in versions if not isinstance(each, CalendarDay)]
    return min((Day(day.toordinal()) for day in days if day), default=EARLIEST_DAY)


def action_ids(prefix: Prefix, entries: Iterable[Entry]) -> set[str]:
    """Return the ids of the actions that these entries announce, amend or cancel."""
    events = (cast(CorporateActionsAnnounced, prefix.event_of(entry)) for entry in entries)
    return {action.action_id for event in events for action in event.records}


def _differing(old: Knowledge, new: Knowledge, kind: type[Event]) -> list[Entry]:
    """Return the entries of which one state of knowledge sees more than the other."""
    early, late = sorted((old.as_of, new.as_of))
    shorter, longer = sorted((old.prefix, new.prefix), key=lambda prefix: prefix.seq)
    entries = [*unseen_at(longer, kind, shorter.seq, early), *voided_after(longer, kind, shorter.seq)]
    return [
        entry
        for entry in entries
        if entry.header.known_from <= late
        and (early < late or entry.seq > shorter.seq or entry.seq in longer.voided_by)
    ]


def _changed_values(
    old: Knowledge, new: Knowledge, sources: Sources, days: tuple[Period, Period]
) -> Iterator[Changed]:
    entries = [e for kind in filter(states_inputs, EVENT_TYPES.values()) for e in _differing(old, new, kind)]
    for frequency in Frequency if entries else ():
        low, high = overlapping(frequency, *days)
        near = [
            (entry.header, sources.series_in(entry))
            for entry in entries
            if entry.header.may_cover((low, high))
        ]
        if ids := {name for _, names in near for name in names}:
            low = max(low, min(header.period_from or low for header, names in near if names))
            high = min(high, max(header.period_to or high for header, names in near if names))
            before, after = (
                History.folded([(entry.seq, rows) for entry, _, rows in each.statements(ids, (low, high))])
                for each in (old, new)
            )
            yield from _compared(before, after, new)


def _compared(before: History, after: History, new: Knowledge) -> Iterator[Changed]:
    before, after = before.changes(), after.changes()
    ids = tuple(sorted({*before.facts.ids, *after.facts.ids}))
    was, now = before.standing(), after.standing()
    old_rows, new_rows = (each.facts.relabelled(ids, each.facts.flags) for each in (was, now))
    at = position_in(old_rows.keys(), new_rows.keys())
    is_same = at >= 0
    is_same[is_same] = new_rows[is_same].agrees_with(old_rows[at[is_same]])
    earlier = iter(old_rows[at[~is_same & (at >= 0)]].decimals())
    for value, row, seq, known_at in zip(
        _values(new_rows[~is_same]),
        at[~is_same].tolist(),
        now.seq[~is_same].tolist(),
        new_rows.known_at[~is_same].tolist(),
        strict=True,
    ):
        held = next(earlier) if row >= 0 else None
        origin = _void_of(int(was.seq[row]), new) if row >= 0 else None
        yield _changed_value(value._replace(value=held), value.value, origin or (seq, known_at))
    gone = position_in(new_rows.keys(), old_rows.keys()) < 0
    keys = after.facts.relabelled(ids, after.facts.flags).keys()
    lasts = np.searchsorted(keys, old_rows.keys()[gone], side="right") - 1
    for value, key, last, seq in zip(
        _values(old_rows[gone]), old_rows.keys()[gone], lasts.tolist(), was.seq[gone].tolist(), strict=True
    ):
        is_withdrawn = last >= 0 and keys[last] == key
        origin = (
            (int(after.seq[last]), Instant(int(after.facts.known_at[last]))) if is_withdrawn else _NO_ORIGIN
        )
        yield _changed_value(value, None, _void_of(seq, new) or origin)


def _values(rows: Observations) -> Iterator[OverlaidValue]:
    return map(
        OverlaidValue, [rows.ids[at] for at in rows.series.tolist()], rows.period.tolist(), rows.decimals()
    )


def _changed_value(was: OverlaidValue, now: Decimal | None, origin: _Origin) -> Changed:
    period, (old, new) = Period(was.period), ("" if v is None else plain(v) for v in (was.value, now))
    return Changed(
        Cause("value", was.series, str(period), old, new, *origin), Day(period.first_day.toordinal()), was
    )


def _void_of(seq: int, new: Knowledge) -> _Origin | None:
    void = new.prefix.voided_by.get(seq)
    return None if void is None else (void, new.prefix.entry(void).header.known_to)


def _changed_references(old: Knowledge, new: Knowledge, sources: Sources) -> Iterator[Changed]:
    """Yield the rebasings of series, each of which converts a whole history and can move a level."""
    before, after = (
        {entry.seq: event for entry, event in each.prefix.events(SeriesRebased, sources.series, each.as_of)}
        for each in (old, new)
    )
    for seq in sorted(before.keys() ^ after.keys()):
        event = before.get(seq) or after[seq]
        origin = (seq, event.known_at) if seq in after else _void_of(seq, new) or _NO_ORIGIN
        was, now = (event.summary if seq in each else "" for each in (before, after))
        yield Changed(Cause("rebasing", event.codes[0], event.period, was, now, *origin), EARLIEST_DAY, seq)


def _changed_records(
    old: Knowledge, new: Knowledge, sources: Sources, kind: type[RecordsStated[Any]]
) -> Iterator[Changed]:
    ids: Set[str] | None = sources.records.get(kind.topic)
    entries = _differing(old, new, kind)
    if is_action := kind is CorporateActionsAnnounced:
        # An amendment may name another instrument, and a cancellation none.
        ids = action_ids(new.prefix, entries)
    if not any(ids is None or entry.touches(ids) for entry in entries):
        return
    before, after = old.records(kind, ids), new.records(kind, ids)
    origins: dict[tuple[str, ...], _Origin] = {}
    for key in {**before, **after}:
        was, now = before.get(key), after.get(key)
        if (was and now and was[0] == now[0]) or (is_action and ids and key[0] not in ids):
            continue
        versions = [pair[0] for pair in (was, now) if pair]
        if any(sources.has(kind.topic, each) for each in versions):
            origins = origins or _origins(new, kind, ids)
            origin = (was and _void_of(was[1], new)) or origins.get(key, _NO_ORIGIN)
            # A definition's versions have keys of their own, and each is compared with the one before.
            previous = was or (_version_before(now[0], after) if now else None)
            statements = statements_of(previous[0] if previous else None, now[0] if now else None)
            cause = Cause(_kind_of(versions[0]), key[0], " ".join(key[1:]), *statements, *origin)
            yield Changed(cause, first_day_of(versions, new.prefix), (kind.topic, key, was))


def _origins(
    knowledge: Knowledge, kind: type[RecordsStated[Any]], ids: Set[str] | None
) -> dict[tuple[str, ...], _Origin]:
    """Return the origin of each record's last change, ignoring feeds that repeat it later."""
    stated = {
        (record.known_at, record.key): (record, entry.seq)
        for entry, event in knowledge.prefix.events(kind, ids, knowledge.as_of)
        for record in event.records
        if record.known_at <= knowledge.as_of
    }
    standing, origins = dict[tuple[str, ...], Record](), {}
    for known_at, key in sorted(stated):
        record, seq = stated[known_at, key]
        if standing.get(key) != record:
            standing[key], origins[key] = record, (seq, known_at)
    return origins


def _version_before(
    record: Record, held: Mapping[tuple[str, ...], tuple[Record, int]]
) -> tuple[Record, int] | None:
    if not isinstance(record, Definition):
        return None
    return held.get(evolve(record, version=record.version - 1).key)


def statements_of(old: Record | None, new: Record | None) -> tuple[str, str]:
    """Describe the old and the new record. Of definitions and member lists, give only what differs."""
    was, now = _parts_of(old), _parts_of(new)
    if was and now and was != now:
        return _only(was, now), _only(now, was)
    return old.statement if old else "", new.statement if new else ""


def _parts_of(record: Record | None) -> list[str]:
    if isinstance(record, Definition):
        keys = json.loads(record.text).items()
        return [f"{key} = {value if isinstance(value, str) else json.dumps(value)}" for key, value in keys]
    if isinstance(record, Membership | Rebalance):
        sizes = (
            record.weights
            if isinstance(record, Membership)
            else map("{:.10g}".format, record.quantities or record.weights)
        )
        return [
            f"{name} {size}".rstrip() for name, size in zip_longest(record.instruments, sizes, fillvalue="")
        ]
    return []


def _only(parts: Sequence[str], others: Sequence[str]) -> str:
    own = sorted(set(parts).difference(others))
    return first_few(own, _MOST_NAMED)


def _kind_of(record: Record) -> str:
    name = Definition.__name__ if isinstance(record, Definition) else RECORD_KINDS[type(record)].__name__
    return re.sub(r"(?<=.)([A-Z])", r" \1", name).lower()


def first_few(names: Sequence[str], most: int) -> str:
    """Join the first `most` names with commas, and count the rest."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most:,} more" if len(names) > most else listed
