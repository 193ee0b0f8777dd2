"""The `review list` command, which shows the queue of reviews."""

from typing import Annotated

from indexledger._commands.declaration import Help, command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.parameters import OptionalIndex
from indexledger._commands.publication.review_rows import (
    CLOCKS,
    COLUMNS,
    GLANCE,
    clocks_of,
    review_row,
)
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.errors import one_of
from indexledger.domain.publication.reviews import OPEN, STATES
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.publication.reviews import open_reviews
from indexledger.projections.publication.reviews import reviews as known_reviews


@command("review list", "review list --state open", http=True)
def reviews(
    self: ViewState,
    id: OptionalIndex = None,
    *,
    state: Annotated[str | None, Help("open, restated, declined, immaterial or superseded.", "STATE")] = None,
) -> Table:
    """List the reviews of one index, or of all."""
    knowledge = self._knowledge
    indices = None if id is None else {known_index(Knowledge(knowledge.prefix), id).index}
    states = STATES if state is None else [one_of("--state", state, STATES)]
    is_queue = states == [OPEN]
    found = open_reviews(knowledge, indices) if is_queue else known_reviews(knowledge, indices).values()
    rows = tuple(
        (*review_row(each, knowledge.zone), *clocks_of(each, knowledge))
        for each in found
        if each.state in states
    )
    return Table(
        (*COLUMNS, *CLOCKS),
        rows,
        seq=knowledge.prefix.seq,
        as_of=as_of_moment(knowledge),
        notes=() if rows else ("an error is listed only once `review scan` has found it",),
        _glance=(*GLANCE, "opened_recorded_at"),
    )
