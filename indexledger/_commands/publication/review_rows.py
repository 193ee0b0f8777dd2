"""A review as rows of a table."""

from zoneinfo import ZoneInfo

from indexledger.adapters.writers.cells import Cell
from indexledger.domain.values.decimals import ARITHMETIC
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.instants import day_of, moment_of
from indexledger.domain.values.periods import Period
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.reviews import Review

# The columns that a terminal shows.
GLANCE = (
    "review", "index", "first_period", "last_period", "error_bp", "state", "levels", "age_days", "opened_on",
)  # fmt: skip
COLUMNS = (*GLANCE, "policy", "grounds", "outcome")
CLOCKS = (
    "opened_known_at", "opened_recorded_at", "opened_seq", "opened_by",
    "closed_known_at", "closed_recorded_at", "closed_seq", "closed_by", "reason",
)  # fmt: skip


def review_row(review: Review, zone: ZoneInfo) -> tuple[Cell, ...]:
    """Return a review as a row of `COLUMNS`."""
    opened = review.opened
    return (
        review.id,
        review.index,
        str(Period(min(opened.periods))),
        str(Period(max(opened.periods))),
        opened.error_bp,
        review.state,
        len(opened.periods),
        opened.age_days,
        day_of(opened.known_at, zone),
        opened.policy,
        opened.grounds,
        review.closings[-1][1].outcome if review.closings else "",
    )


def clocks_of(review: Review, knowledge: Knowledge) -> list[Cell]:
    """Return the `CLOCKS` cells: when a review was opened and closed, by both clocks, and by whom."""
    entries = [knowledge.prefix.entry(seq) for seq in (review.seq, *(seq for seq, _ in review.closings[-1:]))]
    cells: list[Cell] = []
    for entry in entries:
        moments = (moment_of(at, knowledge.zone) for at in (entry.header.known_to, entry.header.recorded_at))
        cells += [*moments, entry.seq, entry.provenance().actor]
    return [*cells, entries[-1].provenance().reason] if review.closings else [*cells, *[None] * 5]


def levels_of(review: Review) -> Section:
    """Return a review's published levels beside their recalculation."""
    rows: list[tuple[Figure, ...]] = [
        (name, str(Period(period)), old, new, None if new is None else ARITHMETIC.subtract(new, old), size)
        for name, period, old, new, size in review.opened.differences()
    ]
    return Section("Levels", ("id", "period", "published", "recalculated", "difference", "error_bp"), rows)
