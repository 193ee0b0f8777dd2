"""The `rebasings` command."""

from indexledger._commands.declaration import command
from indexledger._commands.parameters import Id
from indexledger._commands.series.rebase import rebasing_table
from indexledger._commands.state import ViewState
from indexledger._results import Table


@command("rebasings", "rebasings PCEPILFE", http=True)
def rebasings(self: ViewState, id: Id) -> Table:
    """List each change of base, with the factor that takes a level from the old base to the new."""
    return rebasing_table(self._knowledge, id)
