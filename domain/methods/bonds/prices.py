"""One instrument's prices: the latest on each day, and which of them can't be right."""

import numpy as np
from attrs import frozen

from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.methods.bonds.bond import BadBondError
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day

CLEAN = "clean"
# Wide enough for a long strip and an old index-linked gilt, and too narrow for a slipped decimal point.
LOWEST, HIGHEST, LARGEST_FACTOR = 2.0, 500.0, 5.0


@frozen(eq=False)
class Quotes:
    """One instrument's values of one field, in order of day."""

    days: Ints
    values: Floats

    def on(self, days: Ints) -> tuple[Floats, Ints]:
        """Return the latest value on or before each ascending day, and its day. NaN and 0 mean none."""
        if not len(self.days):
            return np.full(len(days), np.nan), np.zeros(len(days), np.int64)
        at = self.days[1:].searchsorted(days, side="right")
        values, dated, early = self.values[at], self.days[at], days.searchsorted(self.days[0])
        values[:early], dated[:early] = np.nan, 0
        return values, dated

    def latest(self, day: Day) -> tuple[float, Day]:
        """Return the latest value on or before a day, and its day. NaN and 0 mean none."""
        at = int(self.days.searchsorted(day, side="right")) - 1
        return (float(self.values[at]), Day(int(self.days[at]))) if at >= 0 else (np.nan, Day(0))


def check_prices(bond: str, quotes: Quotes, first: Day, last: Day, instruments: Instruments) -> None:
    """Refuse the earliest missing or implausible price that the days from `first` to `last` use."""
    start, end = quotes.days.searchsorted([first, last], side="right").tolist()
    if not start:
        raise BadBondError(bond, first, "it has no clean price. Import one, or redo the rebalance")
    days, prices = quotes.days[start - 1 : end], quotes.values[start - 1 : end]
    lowest, highest = prices.min(), prices.max()
    if lowest >= LOWEST and highest <= min(HIGHEST, lowest * LARGEST_FACTOR):
        return
    is_odd = (prices < LOWEST) | (prices > HIGHEST)
    is_odd[1:] |= (prices[1:] > prices[:-1] * LARGEST_FACTOR) | (prices[1:] * LARGEST_FACTOR < prices[:-1])
    for at in np.flatnonzero(is_odd).tolist():
        day, price = Day(int(days[at])), float(prices[at])
        may_be_distressed = 0 < price <= HIGHEST
        if not (may_be_distressed and _is_distressed(instruments, bond, max(day, first))):
            before = f", after {prices[at - 1]:g} on {iso(days[at - 1])}" if at else ""
            advice = (
                ", or if it is right, give the bond the attribute distressed" if may_be_distressed else ""
            )
            raise BadBondError(
                bond,
                day,
                f"the clean price {price:g}{before} is far from any plausible price per 100. Correct "
                f"it{advice}",
            )


def _is_distressed(instruments: Instruments, bond: str, day: Day) -> bool:
    flags = [instruments.on(bond, name, day) for name in ("distressed", "flat")]
    return "true" in flags or (instruments.on(bond, "rating", day) or "").upper() == "D"
