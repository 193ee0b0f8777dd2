"""The `review show` command, which gives a reviewer all that is needed to decide a review."""

from indexledger._commands.declaration import command
from indexledger._commands.parameters import ReviewName
from indexledger._commands.publication.cause_rows import CAUSE_COLUMNS, cause_row
from indexledger._commands.publication.review_factors import factors
from indexledger._commands.publication.review_rows import (
    CLOCKS,
    COLUMNS,
    GLANCE,
    clocks_of,
    levels_of,
    review_row,
)
from indexledger._commands.questions import as_known
from indexledger._commands.reports import report_of
from indexledger._commands.state import ViewState
from indexledger._results import Report
from indexledger.domain.publication.judgements import NoteAttached
from indexledger.domain.publication.reviews import OPEN, SUPERSEDED
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, moment_of
from indexledger.domain.values.periods import Period
from indexledger.projections.day_end.cause_doubts import doubts_about_causes
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.comparison import compare
from indexledger.projections.publication.reviews import Review, review_named, reviews, sharing_a_cause


@command("review show", "review show R1", http=True)
def review(self: ViewState, review: ReviewName) -> Report:
    """Show a review's levels, its causes, every affected index, and the factors to weigh."""
    knowledge = Knowledge(self._knowledge.prefix.with_event_cache(), self._knowledge.as_of)
    held = reviews(knowledge)
    found = review_named(held, review, as_known(knowledge))
    affected = [
        found,
        *sharing_a_cause(found.opened, (each for each in held.values() if each.state != SUPERSEDED)),
    ]
    row = (*review_row(found, knowledge.zone), *clocks_of(found, knowledge))
    figures = {
        name: cell for name, cell in zip((*COLUMNS, *CLOCKS), row, strict=True) if cell not in (None, "")
    }
    sections = [
        Section.of_figures("Review", figures),
        levels_of(found),
        _causes(found, knowledge),
        *doubts_about_causes(knowledge, found.opened),
        Section("Affected indices", GLANCE[:7], [review_row(each, knowledge.zone)[:7] for each in affected]),
        factors(knowledge, found, affected),
        _notes(found, knowledge),
    ]
    is_stale = found.state == OPEN and not compare(Inputs(knowledge), found.index).still_holds(found)
    note = "the inputs have changed again, so these figures are stale. `review scan` supersedes it"
    return report_of(sections, knowledge, [note] if is_stale else [])


def _causes(review: Review, knowledge: Knowledge) -> Section:
    causes, notes = review.opened.causes, []
    recorded = {
        seq: moment_of(knowledge.prefix.entry(seq).header.recorded_at, knowledge.zone)
        for seq in {each.seq for each in causes} - {0}
    }
    if not causes:
        notes.append(
            "no recorded input has changed since these levels went out, as with levels calculated elsewhere"
        )
    if untried := sum(not each.is_proved for each in causes):
        notes.append(f"{untried:,} of these could not be tested alone, and still count")
    rows = [(*cause_row(each, knowledge), recorded.get(each.seq)) for each in causes]
    return Section("Causes", (*CAUSE_COLUMNS, "recorded_at"), rows, notes)


def _notes(review: Review, knowledge: Knowledge) -> Section:
    """Return the notes on the review, and those on its index since the error began."""
    began = Period(min(review.opened.periods)).first_day
    rows: list[tuple[Figure, ...]] = [
        (day, note.review or note.index, note.kind, note.text, entry.provenance().actor, entry.seq)
        for entry, note in knowledge.prefix.events(NoteAttached, {review.index}, knowledge.as_of)
        if (day := day_of(note.known_at, knowledge.zone)) >= began and note.review in ("", review.id)
    ]
    return Section("Notes", ("known_on", "on", "kind", "text", "actor", "seq"), rows)
