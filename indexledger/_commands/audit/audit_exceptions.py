"""The exceptions that an audit lists: every act that departs from importing facts and publishing on time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import groupby
from typing import Any

from attrs import evolve

from indexledger._commands.audit.log import duration_in_words, seconds_back_dated
from indexledger._commands.governance.held_proposals import proposals_in
from indexledger._commands.governance.proposals import proposals
from indexledger._commands.publication.report import report
from indexledger._commands.publication.review_rows import CLOCKS, COLUMNS, clocks_of, review_row
from indexledger._commands.series.revisions import revisions
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.domain.errors import NotFoundError
from indexledger.domain.indices.checks import Checks
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.events import Event, RecordsStated
from indexledger.domain.publication.holds import LevelChecked
from indexledger.domain.publication.levels import LevelsPublished
from indexledger.domain.publication.reviews import DECLINED, OPEN, ReviewOpened
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, moment_of
from indexledger.domain.values.periods import Frequency, Period, overlapping
from indexledger.domain.values.time_types import Instant, PeriodCode
from indexledger.projections.day_end.schedule import is_due, next_period
from indexledger.projections.indices.definitions import definitions, index_ids, index_versions
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.changes import first_few
from indexledger.projections.publication.findings import findings
from indexledger.projections.publication.publications import halt_of
from indexledger.projections.publication.reviews import Review, reviews
from indexledger.projections.series.catalogue import frequencies_held
from indexledger.projections.series.history import History
from indexledger.projections.series.revisions import BREACH
from indexledger.projections.series.series import policy_of

_Rows = Iterator[tuple[Figure, ...]]
_MOST_NAMED = 3
_PROPOSAL_COLUMNS = (
    "proposal", "state", "kind", "actor", "summary", "effect", "reason", "closed_by", "closing_reason", "seq",
)  # fmt: skip
_REVIEW_COLUMNS = (
    "review", "index", "first_period", "last_period", "error_bp", "state", "opened_on", "grounds",
    "closed_by", "reason",
)  # fmt: skip


def _periods_in(event: Event) -> Iterator[int]:
    """Yield the periods that an event of records, a review, a hold or a release is about."""
    match event:
        case RecordsStated(records=records):
            yield from (day.toordinal() for each in records if (day := each.period_day))
        case ReviewOpened(periods=periods):
            yield from periods
        case LevelChecked(period=period):
            yield period


class AuditedDays:
    """The days of an audit, and the exceptions that belong to them.

    One belongs if it was known or recorded in these days, or if it is about one of their periods.
    """

    def __init__(self, view: ViewState, start: Period, end: Period, now: Instant) -> None:
        self._view, self._knowledge, self._prefix = view, view._knowledge, view._knowledge.prefix
        self._first, self._last, self._now = start.first_day, end.last_day, now
        self.codes = {frequency: overlapping(frequency, start, end) for frequency in Frequency}
        self._reviews = reviews(self._knowledge)

    def exceptions(self, checkpoints: Sequence[Checkpoint]) -> list[Section]:
        """Return a table for each kind of exception."""
        reported = report(self._view).sections
        amended = reported["Corrections, replacements and voids"]
        no_holds = Table(("index", "period", "act"), (), seq=self._prefix.seq)
        return [
            self._back_dating(checkpoints),
            self._part("Voids", amended, lambda row: row["kind"] == "void"),
            self._part("Replacements", amended, lambda row: row["kind"] == "replacement"),
            self._part("Corrections", amended, lambda row: row["kind"] == "correction"),
            self._part("Overrides and other judgements", reported["Judgements"]),
            self._part("Holds and releases", reported.get("Holds and releases", no_holds)),
            Section(
                "Late publications",
                (
                    "index",
                    "first_period",
                    "last_period",
                    "periods",
                    "due_on",
                    "published_on",
                    "days_late",
                    "seq",
                ),
                [row for index in index_ids(self._knowledge) for row in self._late(index)],
                ["A level is late if it was not published by the end of the day on which it was due."],
            ),
            Section(
                "Breaches of a revision policy",
                ("id", "period", "known_on", "old", "new", "actor", "reason", "seq"),
                list(self._breaches()),
            ),
            Section("Open and declined reviews", _REVIEW_COLUMNS, list(self._unrestated())),
            Section(
                "Errors with no review",
                ("id", "period", "published", "recalculated", "error_bp"),
                list(self._unreviewed()),
                ["These are published levels that the latest inputs contradict. `review scan` reviews them."],
            ),
            self._proposals(),
            self._part("Restatements", reported["Restatements"]),
            self._part("Methodology changes", reported["Methodology changes"]),
            self._part("Redone rebalances", reported["Redone rebalances"]),
        ]

    def _has_period(self, code: int) -> bool:
        return any(low <= code <= high for low, high in self.codes.values())

    def _day(self, instant: int) -> date:
        return day_of(Instant(instant), self._prefix.zone)

    def _happened_within(self, entry: Entry) -> bool:
        header = entry.header
        is_known = self._day(header.known_from) <= self._last and self._first <= self._day(header.known_to)
        return is_known or self._first <= self._day(header.recorded_at) <= self._last

    def _concerns(self, entry: Entry) -> bool:
        header = entry.header
        is_about = header.period_from is not None and any(map(header.may_cover, self.codes.values()))
        if header.period_from is None and not self._happened_within(entry):
            is_about = self._is_about(entry.event())
        voided = (seq for seq, by in self._prefix.voided_by.items() if by == entry.seq)
        return (
            is_about
            or self._happened_within(entry)
            or any(map(self._concerns, map(self._prefix.entry, voided)))
        )

    def _concerns_review(self, review: Review) -> bool:
        seqs = review.seq, *(seq for seq, _ in review.closings)
        is_waiting = review.state == OPEN and self._day(review.opened.known_at) <= self._last
        is_about = any(map(self._has_period, review.opened.periods))
        return is_waiting or is_about or any(self._happened_within(self._prefix.entry(seq)) for seq in seqs)

    def _part(self, title: str, table: Table, is_wanted: Callable[[dict[str, Any]], bool] = bool) -> Section:
        """Return the rows that belong, out of one of `report`'s tables for all time."""

        def belongs(row: dict[str, Any]) -> bool:
            period = row.get("period") or row.get("effective")
            return bool(
                self._concerns(self._prefix.entry(row["seq"]))
                or (period and self._has_period(Period.parse(str(period)).code))
                or (row.get("review") and self._concerns_review(self._reviews[row["review"]]))
            )

        return Section(
            title, table.columns, [tuple(row.values()) for row in table if is_wanted(row) and belongs(row)]
        )

    def _proposals(self) -> Section:
        """Return the proposals that were made or closed in these days, or are about them, or still wait."""
        wanted = {
            each.entry.seq
            for each in proposals_in(self._knowledge)
            if self._happened_within(each.entry)
            or (self._concerns(each.closing) if each.closing else self._day(each.made.known_at) <= self._last)
            or any(self._is_about(event) for event in each.events)
        }
        rows = [
            tuple(row[name] for name in _PROPOSAL_COLUMNS)
            for row in proposals(self._view)
            if row["seq"] in wanted
        ]
        return Section("Proposals", _PROPOSAL_COLUMNS, rows)

    def _is_about(self, event: Event) -> bool:
        if stated := event.period_range:
            return any(low <= stated[1] and stated[0] <= high for low, high in self.codes.values())
        return any(map(self._has_period, _periods_in(event)))

    def _back_dating(self, checkpoints: Sequence[Checkpoint]) -> Section:
        ends = [(each, self._prefix.entry(each.size).header.recorded_at) for each in checkpoints]
        rows: list[tuple[Figure, ...]] = []
        for entry in self._prefix.entries:
            header, zone = entry.header, self._prefix.zone
            if (seconds := seconds_back_dated(entry)) and self._concerns(entry):
                shown_by = [
                    each.name for each, end in ends if each.size < entry.seq and header.known_from < end
                ]
                origin, ids = entry.provenance(), first_few(entry.ids(), _MOST_NAMED)
                times = (moment_of(at, zone) for at in (header.known_from, header.recorded_at))
                sources = first_few([source.name for source in origin.sources], _MOST_NAMED)
                why = origin.actor, origin.reason, sources, shown_by[-1] if shown_by else ""
                rows.append((entry.seq, header.topic, ids, *times, duration_in_words(seconds), *why))
        columns = (
            "seq", "type", "ids", "known_from", "recorded_at", "back_dated", "actor", "reason", "source",
            "absent_from",
        )  # fmt: skip
        note = (
            "`absent from` names a checkpoint that shows the back-dating, whatever the writer's clock says."
        )
        return Section("Back-dating", columns, rows, [note] if checkpoints else [])

    def _late(self, index: str) -> _Rows:
        """Yield a row for each run of levels that went out late together, and one for a level still due."""
        version = index_versions(self._knowledge, index)[-1]
        frequency = version.base_period.frequency
        wait = 0 if frequency is Frequency.DAILY else (version.checks or Checks()).due_after_days
        if wait is None:
            return
        first = History.stated(self._knowledge, {index}).first_prints()
        stated = zip(
            first.facts.period.tolist(), first.facts.known_at.tolist(), first.seq.tolist(), strict=True
        )
        late = [
            (seq, self._day(known_at), Period(code))
            for code, known_at, seq in stated
            if self._has_period(code)
            and self._prefix.entry(seq).header.topic == LevelsPublished.topic
            and self._day(known_at) > Period(code).last_day + timedelta(wait)
        ]
        for (seq, day), group in groupby(late, lambda each: each[:2]):
            periods = [period for *_, period in group]
            due = periods[0].last_day + timedelta(wait)
            yield index, str(periods[0]), str(periods[-1]), len(periods), due, day, (day - due).days, seq
        if len(first) and not halt_of(self._knowledge, index):
            inputs = Inputs(evolve(self._knowledge, as_of=self._now))
            waiting = next_period(inputs, index, PeriodCode(int(first.facts.period.max())))
            due = waiting.last_day + timedelta(wait)
            if (
                waiting.code <= self.codes[frequency][1]
                and is_due(inputs, index, waiting)
                and due < self._day(self._now)
            ):
                yield (
                    index,
                    str(waiting),
                    None,
                    None,
                    due,
                    "not published",
                    (self._day(self._now) - due).days,
                    None,
                )

    def _breaches(self) -> _Rows:
        for name, versions in sorted(definitions(self._knowledge).items()):
            policy = policy_of(self._knowledge, name)
            if versions[-1].kind == "contract" or policy.revision_window is None:
                continue
            held = frequencies_held(self._knowledge, set(policy.codes)).values()
            for frequency in [each for each in Frequency if any(each in found for found in held)]:
                with suppress(NotFoundError):
                    for row in revisions(self._view, name, frequency=str(frequency)):
                        is_about = self._has_period(Period.parse(row["period"]).code)
                        recorded_on = self._day(self._prefix.entry(row["seq"]).header.recorded_at)
                        is_within = any(
                            self._first <= day <= self._last for day in (row["known_on"], recorded_on)
                        )
                        if row["verdict"] == BREACH and (is_about or is_within):
                            keys = "period", "known_on", "old", "new", "actor", "reason", "seq"
                            yield name, *(row[key] for key in keys)

    def _unrestated(self) -> _Rows:
        for review in self._reviews.values():
            if review.state in (OPEN, DECLINED) and self._concerns_review(review):
                cells = *review_row(review, self._prefix.zone), *clocks_of(review, self._knowledge)
                row = dict(zip((*COLUMNS, *CLOCKS), cells, strict=True))
                yield tuple(row[name] for name in _REVIEW_COLUMNS)

    def _unreviewed(self) -> _Rows:
        knowledge = Knowledge(self._prefix, self._now)
        for index in index_ids(knowledge):
            found = findings(knowledge, index, with_causes=False)
            if found.has_failed:
                yield index, None, None, "; ".join(found.notes), None
            for verdict, _ in found.errors:
                for each in verdict.differences:
                    if self._has_period(each.period):
                        yield (
                            each.id,
                            str(Period(each.period)),
                            each.published,
                            each.calculated,
                            each.error_bp,
                        )
