"""The `review list` command."""

from typing import Annotated

from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import OptionalIndex
from indexledger._commands.publication.review_show import list_reviews
from indexledger._commands.state import ViewState
from indexledger._results import Table


@command("review list", "review list --state open", http=True)
def reviews(
    self: ViewState,
    id: OptionalIndex = None,
    *,
    state: Annotated[str | None, Help("open, restated, declined, immaterial or superseded.", "STATE")] = None,
) -> Table:
    """List the reviews of one index, or of all."""
    return list_reviews(self._knowledge, id, state)
