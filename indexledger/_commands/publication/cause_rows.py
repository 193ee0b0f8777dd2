"""A changed fact as one row, with who recorded it and why."""

from indexledger.domain.publication.reviews import Cause
from indexledger.domain.values.explanations import Figure
from indexledger.domain.values.instants import day_of
from indexledger.projections.log.knowledge import Knowledge

CAUSE_COLUMNS = ("kind", "input", "period", "old", "new", "known_on", "seq", "actor", "reason")


def cause_row(cause: Cause, knowledge: Knowledge) -> tuple[Figure, ...]:
    """Return a cause as a row of `CAUSE_COLUMNS`."""
    fact = (*cause.fact, cause.old, cause.new)
    if not cause.seq:
        return (*fact, None, None, None, None)
    origin = knowledge.prefix.entry(cause.seq).provenance()
    return (*fact, day_of(cause.known_at, knowledge.zone), cause.seq, origin.actor, origin.reason)
