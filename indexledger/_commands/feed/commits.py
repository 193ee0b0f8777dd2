"""What the feed hands out: commits, with their events and their changes."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import attrs
import numpy as np

from indexledger._commands.feed.effects import Effect, Effects
from indexledger._commands.feed.event_data import data_of, map_distinct, moment, moments, period_text
from indexledger._commands.feed.selection import FeedFilter
from indexledger.domain.log import events
from indexledger.domain.log.entries import Entry
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.decimals import plain
from indexledger.projections.series import history
from indexledger.projections.series.validity_spans import ValiditySpans

EVENT_SCHEMA, CHANGE_SCHEMA = "indexledger.event.v1", "indexledger.change.v1"
_ROWS_AT_ONCE = 10_000


class Event:
    """One event of the log. With a filter, `ids` and `data` hold only what passes it."""

    def __init__(self, entry: Entry, zone: ZoneInfo, selection: FeedFilter) -> None:
        self._entry, self._zone, self._selection = entry, zone, selection
        self.seq: int = entry.seq
        self.type: str = entry.header.topic
        self.hash: str = entry.hash
        # When the latest fact in it became known.
        self.known_at: datetime = moment(entry.header.known_to, zone)
        self.recorded_at: datetime = moment(entry.header.recorded_at, zone)
        self.ids: tuple[str, ...] = tuple(selection.among(entry.ids()))
        provenance = entry.provenance()
        self.actor: str = provenance.actor
        self.reason: str = provenance.reason

    @cached_property
    def data(self) -> dict[str, Any]:
        """The event's fields. Instants are `datetime`s, values `Decimal`s, and periods and days text."""
        return data_of(self._entry.event(), self._zone, self._selection)

    def _line(self, with_data: bool) -> dict[str, Any]:
        header, provenance, event = self._entry.header, self._entry.provenance(), self._entry.event()
        return {
            "schema": EVENT_SCHEMA,
            "seq": self.seq,
            "type": self.type,
            "known_at": self.known_at,
            "recorded_at": self.recorded_at,
            "actor": self.actor,
            "hash": self.hash,
            "previous": header.previous,
            "commit_first": header.commit_first,
            "commit_last": header.commit_last,
            "earliest_known_at": moment(header.known_from, self._zone),
            "reason": self.reason,
            "login": provenance.login,
            **({"signed_by": provenance.signature.signer} if provenance.signature else {}),
            "software": provenance.software,
            "sources": [attrs.asdict(source) for source in provenance.sources],
            "summary": event.summary,
            "ids": self.ids,
            "data": data_of(event, self._zone, self._selection) if with_data else None,
        }

    def __repr__(self) -> str:
        return f"<Event {self.seq} {self.type}>"


class Span(NamedTuple):
    """A row as it stood before a commit: the value `new`, which followed `old`, held until `known_to`."""

    change: str
    old: Decimal | None
    new: Decimal | None
    known_to: datetime | None
    stated_seq: int | None
    status: str | None = None
    base: str | None = None


class Change(NamedTuple):
    """What a commit does to the row whose key is `id`, `period` and `known_from`.

    The value is `new` from `known_from` up to, and not at, `known_to`. A removed row ends where it starts.
    """

    seq: int
    type: str
    action: Literal["add", "alter", "remove"]
    id: str
    period: str
    known_from: datetime
    change: str
    old: Decimal | None
    new: Decimal | None
    known_to: datetime | None
    stated_seq: int | None
    # The row as it stood before this commit.
    was: Span | None
    # Whether the commit overruled facts recorded for the same moment.
    replaces: bool
    # As `levels` shows them. Both are None where there is no value.
    status: str | None = None
    base: str | None = None


class Commit:
    """The events that were recorded in one transaction. Use it only while its ledger is open.

    `seq` and `hash` are those of its last event, whatever the filter.
    """

    def __init__(
        self, entries: Sequence[Entry], zone: ZoneInfo, selection: FeedFilter, effects: Effects
    ) -> None:
        self._entries, self._zone, self._selection, self._effects = entries, zone, selection, effects
        self._selected = [entry for entry in entries if selection.has(entry)]
        self.seq: int = entries[-1].seq
        self.hash: str = entries[-1].hash
        self.recorded_at: datetime = moment(entries[-1].header.recorded_at, zone)

    def events(self) -> Iterator[Event]:
        """Yield the commit's events that pass the filter, in order."""
        return (Event(entry, self._zone, self._selection) for entry in self._selected)

    def changes(self) -> Iterator[Change]:
        """Yield the rows that the commit adds, alters or removes, an id at a time and by period.

        Each period's removals come first, and the rest follow in order of `known_from`.
        """
        replacing: dict[int, bool] = {}
        for effect in self._effects.of(self._entries, self._selected):
            for name in effect.after.facts.ids:
                if (cause := effect.causes[name]).seq not in replacing:
                    event = cause.event()
                    replacing[cause.seq] = isinstance(event, events.FactsImported) and event.replaces
            was, now = effect.after.differences(effect.before)
            for start in range(0, len(now), _ROWS_AT_ONCE):
                part = slice(start, start + _ROWS_AT_ONCE)
                yield from self._changes(effect, was[part], now[part], replacing)

    def json_lines(self, *, changes: bool = False) -> Iterator[str]:
        """Yield the lines that the `events` command prints for this commit, without line feeds."""
        for line, following in pairwise(chain(self._lines(changes, with_data=True), [None])):
            yield _ENCODER.encode({**(line or {}), "ends_commit": following is None})

    def _lines(self, changes: bool, *, with_data: bool) -> Iterator[dict[str, Any]]:
        if not changes:
            yield from (event._line(with_data) for event in self.events())
            return
        provenance = self._entries[-1].provenance()
        shared = {
            "recorded_at": self.recorded_at,
            "actor": provenance.actor,
            "reason": provenance.reason,
            "hash": self.hash,
        }
        for change in self.changes():
            was = change.was and change.was._asdict()
            known_at = change.known_from
            yield {"schema": CHANGE_SCHEMA, **change._asdict(), "was": was, "known_at": known_at, **shared}

    def _changes(self, effect: Effect, was: Ints, now: Ints, replacing: dict[int, bool]) -> Iterator[Change]:
        old_rows = self._rows(effect.before, was[was >= 0])
        new_rows = self._rows(effect.after, now[now >= 0])
        for had, has in zip((was >= 0).tolist(), (now >= 0).tolist(), strict=True):
            if had:
                key, before = next(old_rows)
            if has:
                key, span = next(new_rows)
            else:
                span = Span(str(history.ChangeKind.NONE), None, None, key[2], None)
            action: Literal["add", "alter", "remove"] = "remove" if not has else "alter" if had else "add"
            name, period, known_from = key
            cause = effect.causes[name]
            yield Change(
                self.seq,
                cause.header.topic,
                action,
                name,
                period,
                known_from,
                span.change,
                span.old,
                span.new,
                span.known_to,
                span.stated_seq,
                before if had else None,
                replacing[cause.seq],
                span.status,
                span.base,
            )

    def _rows(self, spans: ValiditySpans, rows: Ints) -> Iterator[tuple[tuple[str, str, datetime], Span]]:
        facts, earlier = spans.facts[rows], spans.earlier[rows]
        old = np.full(len(rows), None)
        old[earlier >= 0] = spans.facts[earlier[earlier >= 0]].decimals()
        keys = zip(
            map_distinct(facts.series, facts.ids.__getitem__),
            map_distinct(facts.period, period_text),
            map_distinct(facts.known_at, lambda instant: moment(instant, self._zone)),
            strict=True,
        )
        kinds = map_distinct(
            spans.change[rows], lambda code: str(history.ChangeKind(code)) if code else "relabelling"
        )
        ends = moments(spans.known_to[rows], self._zone)
        statuses = map_distinct(spans.label[rows], lambda at: spans.labels[at].status)
        bases = map_distinct(spans.label[rows], lambda at: spans.labels[at].base)
        seqs = spans.seq[rows].tolist()
        return zip(keys, map(Span, kinds, old, facts.decimals(), ends, seqs, statuses, bases), strict=True)

    def __repr__(self) -> str:
        return f"<Commit of seq {self._entries[0].seq} to {self.seq}>"


def _as_json(value: object) -> str:
    """Encode a datetime or a decimal as a string. Most JSON readers would round a number to a float."""
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, Decimal):
        return plain(value)
    raise TypeError(f"{type(value).__name__} has no form in the feed")


_ENCODER = json.JSONEncoder(default=_as_json, separators=(",", ":"), allow_nan=False)
