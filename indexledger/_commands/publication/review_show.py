"""The queue of reviews, and all that a reviewer needs to decide one."""

from indexledger._commands.declaration import command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.parameters import ReviewName
from indexledger._commands.publication.cause_rows import CAUSE_COLUMNS, cause_row
from indexledger._commands.publication.review_factors import factors
from indexledger._commands.publication.review_rows import COLUMNS, GLANCE, review_row
from indexledger._commands.questions import as_known, as_of_moment
from indexledger._commands.reports import report_of
from indexledger._commands.state import ViewState
from indexledger._results import Report, Table
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import one_of
from indexledger.domain.publication.judgements import NoteAttached
from indexledger.domain.publication.reviews import OPEN, STATES, SUPERSEDED
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, moment_of
from indexledger.domain.values.periods import Period
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.comparison import compare
from indexledger.projections.publication.reviews import Review, review_named, reviews, sharing_a_cause

CLOCKS = (
    "opened_known_at", "opened_recorded_at", "opened_seq", "opened_by",
    "closed_known_at", "closed_recorded_at", "closed_seq", "closed_by", "reason",
)  # fmt: skip


@command("review show", "review show R1", http=True)
def review(self: ViewState, review: ReviewName) -> Report:
    """Show a review's levels, its causes, every affected index, and the factors to weigh."""
    return show_review(self._knowledge, review)


def list_reviews(knowledge: Knowledge, given: str | None, state: str | None) -> Table:
    indices = None if given is None else {known_index(Knowledge(knowledge.prefix), given).index}
    states = STATES if state is None else [one_of("--state", state, STATES)]
    rows = tuple(
        (*review_row(each, knowledge.zone), *clocks_of(each, knowledge))
        for each in reviews(knowledge, indices).values()
        if each.state in states
    )
    return Table(
        (*COLUMNS, *CLOCKS),
        rows,
        seq=knowledge.prefix.seq,
        as_of=as_of_moment(knowledge),
        notes=("an error is listed only once `review scan` has found it",) * (not rows),
        _glance=(*GLANCE, "opened_recorded_at"),
    )


def clocks_of(review: Review, knowledge: Knowledge) -> list[Cell]:
    """When it was opened and closed, by both clocks, and by whom."""
    entries = [knowledge.prefix.entry(seq) for seq in (review.seq, *(seq for seq, _ in review.closings[-1:]))]
    cells: list[Cell] = []
    for entry in entries:
        moments = (moment_of(at, knowledge.zone) for at in (entry.header.known_to, entry.header.recorded_at))
        cells += [*moments, entry.seq, entry.provenance().actor]
    return [*cells, entries[-1].provenance().reason] if review.closings else [*cells, *[None] * 5]


def show_review(knowledge: Knowledge, given: str) -> Report:
    knowledge = Knowledge(knowledge.prefix.keeping(), knowledge.as_of)
    held = reviews(knowledge)
    review = review_named(held, given, as_known(knowledge))
    affected = [
        review,
        *sharing_a_cause(review.opened, (each for each in held.values() if each.state != SUPERSEDED)),
    ]
    row = (*review_row(review, knowledge.zone), *clocks_of(review, knowledge))
    figures = {
        name: cell for name, cell in zip((*COLUMNS, *CLOCKS), row, strict=True) if cell not in (None, "")
    }
    sections = [
        Section.of_figures("Review", figures),
        levels_of(review),
        _causes(review, knowledge),
        Section("Affected indices", GLANCE[:7], [review_row(each, knowledge.zone)[:7] for each in affected]),
        factors(knowledge, review, affected),
        _notes(review, knowledge),
    ]
    is_stale = review.state == OPEN and not compare(Inputs(knowledge), review.index).still_holds(review)
    notes = [
        "the inputs have changed again, so these figures are stale. `review scan` supersedes it"
    ] * is_stale
    return report_of(sections, knowledge, notes)


def levels_of(review: Review) -> Section:
    rows: list[tuple[Figure, ...]] = [
        (name, str(Period(period)), old, new, None if new is None else ARITHMETIC.subtract(new, old), size)
        for name, period, old, new, size in review.opened.differences()
    ]
    return Section("Levels", ("id", "period", "published", "recalculated", "difference", "error_bp"), rows)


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
    """Those on the review, and those on its index since the error began."""
    began = Period(min(review.opened.periods)).first_day
    rows: list[tuple[Figure, ...]] = [
        (day, note.review or note.index, note.kind, note.text, entry.provenance().actor, entry.seq)
        for entry, note in knowledge.prefix.events(NoteAttached, {review.index}, knowledge.as_of)
        if (day := day_of(note.known_at, knowledge.zone)) >= began and note.review in ("", review.id)
    ]
    return Section("Notes", ("known_on", "on", "kind", "text", "actor", "seq"), rows)
