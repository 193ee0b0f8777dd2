"""The recorded rebalances of a monthly index, which decide how far its levels can run."""

from typing import Any

import numpy as np

from indexledger.domain.errors import NotFoundError, quoted
from indexledger.domain.indices.calendars import LAST_DAY, iso
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.indices.states import CannotResumeError
from indexledger.domain.indices.stops import Stop
from indexledger.domain.methods.bonds.month_ends import rebalance_days
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs


class Months:
    """A monthly index's rebalances, from its base day up to the first that is not recorded."""

    def __init__(self, index: Index[Any], inputs: Inputs) -> None:
        self._id, self._base = index.id, Day(index.base_period.code)
        # A rebalance that another method recorded has no quantities.
        recorded = {
            each.effective: (each, seq)
            for each, seq in inputs.rebalances(index.id)
            if len(each.quantities) == len(each.instruments)
        }
        self.rebalances: list[Rebalance] = []
        self.seqs: list[int] = []
        self.next_due = LAST_DAY
        for day in rebalance_days(self._base):
            if day not in recorded:
                self.next_due = day
                break
            self.rebalances.append(recorded[day][0])
            self.seqs.append(recorded[day][1])
        self.starts: Ints = np.array([each.effective for each in self.rebalances], np.int64)
        self.last_day = min(self.next_due, inputs.last_known_day or LAST_DAY)

    @property
    def has_begun(self) -> bool:
        return bool(self.rebalances) and self.last_day >= self._base

    @property
    def why_not_begun(self) -> str:
        return f"its base day is {iso(self._base)}" if self.rebalances else self.not_recorded

    @property
    def not_recorded(self) -> str:
        return not_recorded(self._id, self.next_due)

    def month_of(self, days: Ints) -> Ints:
        """Return the position of the rebalance whose holdings give each day its level.

        The base day gets the first.
        """
        return np.maximum(np.searchsorted(self.starts, days) - 1, 0)

    def starting_on(self, day: Day) -> int:
        """Return the position of the rebalance at whose close a state was saved."""
        if day not in self.starts or day > self.last_day:
            raise CannotResumeError(f"no month starts on {iso(day)}")
        return int(np.searchsorted(self.starts, day))

    def drop_before(self, day: Day) -> None:
        """Forget the months before the one that starts on a day."""
        first = self.starting_on(day)
        self.rebalances, self.seqs, self.starts = (
            self.rebalances[first:],
            self.seqs[first:],
            self.starts[first:],
        )

    def after_close(self, day: Day) -> int:
        """Return the position of the rebalance whose holdings stand after a day's close."""
        check_held(self._id, day, self._base, self.next_due)
        return int(np.searchsorted(self.starts, day, side="right")) - 1


def not_recorded(index: str, day: Day) -> str:
    """Return the note that says a due rebalance is not recorded, and how to record it."""
    return Stop(f"the rebalance of {iso(day)} is due and not recorded. Run `rebalance {index}`")


def check_held(index: str, day: Day, base: Day, next_due: Day) -> None:
    """Refuse a day that is before the base day, or not before the first unrecorded rebalance."""
    if not base <= day < next_due:
        cause = f"its base day is {iso(base)}" if day < base else not_recorded(index, next_due)
        raise NotFoundError(f"{quoted(index)} has no holdings for {iso(day)}: {cause}")
