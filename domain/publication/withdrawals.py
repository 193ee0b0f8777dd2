"""Rebalances that were recorded, and that corrected rules or inputs do not call for."""

from datetime import date
from typing import ClassVar

from attrs import frozen

from indexledger.domain.indices.calendars import iso
from indexledger.domain.log.events import RecordsStated
from indexledger.domain.log.records import Record
from indexledger.domain.values.time_types import Day


@frozen
class RebalanceWithdrawal(Record):
    """Takes back the rebalance that the event at `seq` recorded. A later one for the same day stands."""

    index: str
    effective: Day
    seq: int

    @property
    def key(self) -> tuple[str, ...]:
        return self.index, "rebalance", iso(self.effective)

    @property
    def period_day(self) -> date:
        return date.fromordinal(self.effective)

    @property
    def statement(self) -> str:
        return "withdrawn"


@frozen(eq=False)
class RebalancesWithdrawn(RecordsStated[RebalanceWithdrawal]):
    """Recorded rebalances were taken back."""

    topic: ClassVar[str] = "rebalances-withdrawn.v1"
    record_type: ClassVar[type[Record]] = RebalanceWithdrawal
    is_import: ClassVar[bool] = False

    @property
    def summary(self) -> str:
        return f"withdraws the rebalance of {', '.join(iso(each.effective) for each in self.records)}"
