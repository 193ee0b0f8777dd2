"""The `diff` command."""

from typing import Annotated

from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import End, FrequencyName, Id, OnePeriod, Start
from indexledger._commands.questions import PeriodRange
from indexledger._commands.series.vintages import difference_table
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.domain.values.instants import When


@command("diff", "diff PCEPILFE --as-of 2004-08-03 --against 2004-06-28", http=True)
def diff(
    self: ViewState,
    id: Id,
    *,
    against: Annotated[When | ViewState, Help("The date of the old side.", "WHEN")],
    period: OnePeriod = None,
    start: Start = None,
    end: End = None,
    frequency: FrequencyName = None,
) -> Table:
    """Show the periods that differ between two dates, or between two positions of the log."""
    return difference_table(
        self._knowledge, self._knowledge_at(against), id, PeriodRange.of(period, start, end, frequency)
    )
