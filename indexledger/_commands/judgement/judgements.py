"""The `judgements` command."""

from typing import Annotated

from indexledger._commands.declaration import Help, command
from indexledger._commands.judgement.recording import list_judgements
from indexledger._commands.state import ViewState
from indexledger._results import Table


@command("judgements", "judgements AAPL:close", http=True)
def judgements(
    self: ViewState, id: Annotated[str | None, Help("Only this input or index.", "[ID]")] = None
) -> Table:
    """List overrides beside the imported values, and suspensions and notes."""
    return list_judgements(self._knowledge, id)
