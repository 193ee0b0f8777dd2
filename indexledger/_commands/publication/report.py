"""The `report` command, which lists errors, restatements, judgements and changes for oversight."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import cast

from indexledger._commands.declaration import command
from indexledger._commands.judgement.judgements import JUDGEMENT_COLUMNS, judgement_rows
from indexledger._commands.parameters import End, Start
from indexledger._commands.publication.review_rows import GLANCE, review_row
from indexledger._commands.questions import PeriodRange
from indexledger._commands.reports import report_of
from indexledger._commands.state import ViewState
from indexledger._results import Report
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.rebalances import IndexRebalanced, Rebalance
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import FactsImported, ImportVoided, PricesCorrected
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.publication.holds import LevelChecked
from indexledger.domain.publication.judgements import NoteAttached
from indexledger.domain.publication.levels import IndexRebased
from indexledger.domain.publication.reviews import OPEN, RESTATED, STATES
from indexledger.domain.publication.withdrawals import RebalancesWithdrawn
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, moment_of
from indexledger.domain.values.periods import Period
from indexledger.projections.day_end.records import act_of
from indexledger.projections.indices.definitions import definitions
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.changes import statements_of
from indexledger.projections.publication.reviews import reviews

_ORIGIN = ("known_on", "actor", "reason", "recorded_at", "seq")
_HOLD_COLUMNS = ("index", "period", "act", "level", "why", *_ORIGIN)
_Rows = Iterator[tuple[Figure, ...]]


@command("report", "report --from 2024-Q1 --to 2024-Q1", http=True)
def report(self: ViewState, *, start: Start = None, end: End = None) -> Report:
    """Report errors, restatements, judgements and methodology changes, for oversight."""
    knowledge, periods = self._knowledge, PeriodRange.of(None, start, end, None)
    first = periods.start.first_day if periods.start else date.min
    last = periods.end.last_day if periods.end else date.max
    if first > last:
        raise InvalidInputError(f"the range starts at {periods.start}, after its end at {periods.end}")
    span = _ReportedDays(knowledge, first, last)
    judged = [row for row in judgement_rows(knowledge, None) if span.holds(int(str(row[-1])))]
    notes = {e.seq: note for e, note in knowledge.prefix.events(NoteAttached) if span.holds(e.seq)}
    note = "this includes any review that was opened earlier and is still open"
    errors = Section("Errors", (*GLANCE, "outcome"), list(span.errors()), [note] if periods.start else [])
    restatements, amendments = list(span.restatements()), list(span.amendments())
    held = list(span.holds_and_releases())
    sections = [
        errors,
        Section("Restatements", ("review", "index", "levels", "error_bp", "by", *_ORIGIN), restatements),
        Section(
            "Judgements",
            (*JUDGEMENT_COLUMNS[:-3], *JUDGEMENT_COLUMNS[-2:]),
            [(*row[:-3], *row[-2:]) for row in judged if row[-1] not in notes],
        ),
        *([Section("Holds and releases", _HOLD_COLUMNS, held)] if held else []),
        Section(
            "Methodology changes", ("index", "version", "old", "new", *_ORIGIN), list(span.redefinitions())
        ),
        Section("Redone rebalances", ("index", "effective", "old", "new", *_ORIGIN), list(span.redone())),
        Section("Corrections, replacements and voids", ("kind", "summary", "source", *_ORIGIN), amendments),
        Section(
            "Notes and complaints",
            ("index", "review", "kind", "text", *_ORIGIN),
            [
                (n.index, n.review, n.kind, n.text, *span.origin(seq))
                for seq, n in notes.items()
                if n.known_at <= knowledge.as_of
            ],
        ),
    ]
    states = Counter(row[GLANCE.index("state")] for row in errors.rows)
    summary: dict[str, Figure] = {
        "from": first if periods.start else None,
        "to": last if periods.end else None,
    }
    summary |= {each.title.lower(): len(each.rows) for each in sections}
    summary |= {f"reviews {state}": states[state] for state in STATES if states[state]}
    return report_of([Section.of_figures("Summary", summary), *sections], knowledge)


class _ReportedDays:
    """The days that a report covers, and the rows of its sections.

    An act belongs if it was either known or recorded in these days, so that back-dating hides nothing.
    """

    def __init__(self, knowledge: Knowledge, first: date, last: date) -> None:
        self._knowledge, self._prefix, self._first, self._last = knowledge, knowledge.prefix, first, last
        self._reviews = list(reviews(knowledge).values())

    def holds(self, seq: int) -> bool:
        header = self._prefix.entry(seq).header
        start, end, recorded = (
            day_of(at, self._prefix.zone) for at in (header.known_from, header.known_to, header.recorded_at)
        )
        return (start <= self._last and self._first <= end) or self._first <= recorded <= self._last

    def origin(self, seq: int) -> tuple[Figure, ...]:
        entry, zone = self._prefix.entry(seq), self._prefix.zone
        by = entry.provenance()
        recorded_at = moment_of(entry.header.recorded_at, zone)
        return day_of(entry.header.known_to, zone), by.actor, by.reason, recorded_at, seq

    def errors(self) -> _Rows:
        for review in self._reviews:
            is_waiting = (
                review.state == OPEN and day_of(review.opened.known_at, self._prefix.zone) <= self._last
            )
            if is_waiting or any(map(self.holds, (review.seq, *(seq for seq, _ in review.closings)))):
                row = review_row(review, self._prefix.zone)
                yield (*row[: len(GLANCE)], row[-1])

    def restatements(self) -> _Rows:
        for review in self._reviews:
            for seq, closing in review.closings:
                if closing.state == RESTATED and self.holds(seq):
                    levels, error_bp = len(review.opened.periods), review.opened.error_bp
                    yield (review.id, review.index, levels, error_bp, closing.by, *self.origin(seq))

    def holds_and_releases(self) -> _Rows:
        for entry in self._prefix.select(LevelChecked, None, self._knowledge.as_of):
            if self.holds(entry.seq):
                event = cast(LevelChecked, entry.event())
                level = Decimal(event.level) if event.level else None
                act = event.index, str(Period(event.period)), act_of(event), level, event.grounds
                yield (*act, *self.origin(entry.seq))

    def redefinitions(self) -> _Rows:
        held = definitions(self._knowledge)
        for definition, seq in self._knowledge.records(IndexDefined).values():
            if self.holds(seq):
                before = held[definition.id][definition.version - 2] if definition.version > 1 else None
                change = statements_of(before, definition) if before else ("", "launched")
                yield (definition.id, definition.version, *change, *self.origin(seq))
        for entry, rebasing in self._prefix.events(IndexRebased, None, self._knowledge.as_of):
            if self.holds(entry.seq):
                yield (rebasing.index, None, "", rebasing.summary, *self.origin(entry.seq))

    def redone(self) -> _Rows:
        standing: dict[tuple[str, ...], Rebalance] = {}
        for entry, event in self._prefix.events(IndexRebalanced, None, self._knowledge.as_of):
            for new in event.records:
                if new.key in standing and self.holds(entry.seq):
                    change = statements_of(standing[new.key], new)
                    yield (new.index, iso(new.effective), *change, *self.origin(entry.seq))
                standing[new.key] = new
        for entry, withdrawals in self._prefix.events(RebalancesWithdrawn, None, self._knowledge.as_of):
            for each in withdrawals.records if self.holds(entry.seq) else ():
                (old,) = cast(IndexRebalanced, self._prefix.entry(each.seq).event()).records
                change = old.statement, each.statement
                yield (each.index, iso(each.effective), *change, *self.origin(entry.seq))

    def amendments(self) -> _Rows:
        for entry in self._prefix.entries:
            is_known = entry.header.known_from <= self._knowledge.as_of
            if is_known and self.holds(entry.seq) and (kind := _amendment_kind(entry)):
                sources = ", ".join(source.name for source in entry.provenance().sources)
                yield (kind, entry.event().summary, sources, *self.origin(entry.seq))


def _amendment_kind(entry: Entry) -> str:
    kind = EVENT_TYPES[entry.header.topic]
    if kind is ImportVoided:
        return "void"
    # A replacement needs a reason, which spares opening most imports.
    if issubclass(kind, FactsImported) and kind.is_import and entry.provenance().reason:
        event = entry.event()
        if isinstance(event, FactsImported) and event.replaces:
            return "replacement"
    return "correction" if kind is PricesCorrected else ""
