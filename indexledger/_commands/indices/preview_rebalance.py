"""The `preview_rebalance` command."""

from indexledger._commands.declaration import command
from indexledger._commands.indices.constituents import preview
from indexledger._commands.parameters import Backtest, Id, Through
from indexledger._commands.questions import read_day
from indexledger._commands.state import ViewState
from indexledger._results import Table


@command(None, http=True, cacheable=False)
def preview_rebalance(
    self: ViewState, id: Id, *, through: Through = None, backtest: Backtest = False
) -> Table:
    """List the members that the next rebalance would have."""
    return preview(self._knowledge, id, read_day(through), backtest=backtest)
