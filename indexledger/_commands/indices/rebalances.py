"""The `rebalances` command, which lists when an index's members were set, and why."""

from datetime import date

from indexledger._commands.declaration import command
from indexledger._commands.indices.index_levels import known_index
from indexledger._commands.parameters import Id
from indexledger._commands.reports import table_of
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.indices.rebalances import Membership, Rebalance
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs


@command("rebalances", "rebalances INFL", http=True)
def rebalances(self: ViewState, id: Id) -> Table:
    """List an index's recorded rebalances, with how many members joined and left."""
    knowledge = self._knowledge
    rows: list[tuple[Figure, ...]] = []
    before: set[str] = set()
    index, inputs = known_index(knowledge, id).index, Inputs(knowledge)
    # An index whose members are supplied has lists of them, where others have rebalances by rule.
    changes: dict[Day, tuple[Membership | Rebalance, str, int]] = {
        listed.effective: (listed, "members supplied", seq) for listed, seq in inputs.memberships(index)
    }
    for ruled, seq in inputs.rebalances(index):
        reason = f"{ruled.reason} (backtest)" if ruled.is_backtest else ruled.reason
        changes[ruled.effective] = ruled, reason, seq
    for _, (rebalance, reason, seq) in sorted(changes.items()):
        members = set(rebalance.instruments)
        days = map(date.fromordinal, (rebalance.effective, rebalance.determined))
        counts = map(len, (members, members - before, before - members))
        rows.append((*days, *counts, reason, seq))
        before = members
    columns = ("effective", "determined", "members", "joined", "left", "reason", "seq")
    return table_of(Section("Rebalances", columns, rows), knowledge)
