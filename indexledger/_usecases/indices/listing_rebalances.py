"""When an index's members were set, and why."""

from datetime import date

from indexledger._results import Table
from indexledger._usecases.indices.index_levels import known_index
from indexledger._usecases.reports import table_of
from indexledger.domain.explanations import Figure, Section
from indexledger.domain.indices.rebalances import Membership, Rebalance
from indexledger.projections.inputs import Inputs
from indexledger.projections.knowledge import Knowledge


def list_rebalances(knowledge: Knowledge, given: str) -> Table:
    rows: list[tuple[Figure, ...]] = []
    before: set[str] = set()
    index, inputs = known_index(knowledge, given).index, Inputs(knowledge)
    # An index whose members are supplied has lists of them, where others have rebalances by rule.
    changes: dict[int, tuple[Membership | Rebalance, str, int]] = {
        listed.effective: (listed, "members supplied", seq) for listed, seq in inputs.memberships(index)
    }
    for ruled, seq in inputs.rebalances(index):
        changes[ruled.effective] = ruled, ruled.reason + " (backtest)" * ruled.is_backtest, seq
    for _, (rebalance, reason, seq) in sorted(changes.items()):
        members = set(rebalance.instruments)
        days = map(date.fromordinal, (rebalance.effective, rebalance.determined))
        counts = map(len, (members, members - before, before - members))
        rows.append((*days, *counts, reason, seq))
        before = members
    columns = ("effective", "determined", "members", "joined", "left", "reason", "seq")
    return table_of(Section("Rebalances", columns, rows), knowledge)
