"""When an index's members were set, and why."""

from datetime import date

from indexledger._results import Table
from indexledger._usecases.index_levels import known_index
from indexledger._usecases.reports import table_of
from indexledger.domain.explanations import Figure, Section
from indexledger.projections.inputs import Inputs
from indexledger.projections.knowledge import Knowledge


def list_rebalances(knowledge: Knowledge, given: str) -> Table:
    rows: list[tuple[Figure, ...]] = []
    before: set[str] = set()
    for rebalance, seq in Inputs(knowledge).rebalances(known_index(knowledge, given).index):
        members = set(rebalance.instruments)
        days = map(date.fromordinal, (rebalance.effective, rebalance.determined))
        counts = map(len, (members, members - before, before - members))
        rows.append((*days, *counts, rebalance.reason + " (backtest)" * rebalance.is_backtest, seq))
        before = members
    columns = ("effective", "determined", "members", "joined", "left", "reason", "seq")
    return table_of(Section("Rebalances", columns, rows), knowledge)
