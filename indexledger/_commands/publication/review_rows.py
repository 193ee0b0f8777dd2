"""A review as one row."""

from zoneinfo import ZoneInfo

from indexledger.adapters.writers.cells import Cell
from indexledger.domain.values.instants import day_of
from indexledger.domain.values.periods import Period
from indexledger.projections.publication.reviews import Review

GLANCE = (
    "review",
    "index",
    "first_period",
    "last_period",
    "error_bp",
    "state",
    "levels",
    "age_days",
    "opened_on",
)
COLUMNS = (*GLANCE, "policy", "grounds", "outcome")


def review_row(review: Review, zone: ZoneInfo) -> tuple[Cell, ...]:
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
