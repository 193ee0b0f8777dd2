"""Values a bond index's members on every day. All the days of one bond are valued in one step."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from indexledger.domain.indices.calendars import Calendar
from indexledger.domain.methods.bonds.bond import PAR, BadBondError, Bond
from indexledger.domain.methods.bonds.month_ends import calculation_days
from indexledger.domain.methods.bonds.prices import CLEAN, check_prices
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.bonds import market
from indexledger.projections.methods.bonds.currencies import BondRates
from indexledger.projections.methods.bonds.months import Months


class Valuation:
    """The total value of an index's members in currency, on each day and at the start of each month."""

    def __init__(
        self,
        months: Months,
        calendar: Calendar,
        inputs: Inputs,
        currency: str | None,
        earlier: "tuple[Valuation, int] | None" = None,
        first: int = 0,
    ) -> None:
        """Value the months from `first` on. `earlier` is a valuation, and how many of its months to reuse."""
        self.days = calculation_days(months.starts, months.last_day)
        self._months, self._calendar = months, calendar
        self._month_of = months.month_of(self.days)
        # A month may be fixed before it starts.
        self._rows = np.searchsorted(self.days, months.starts[months.starts <= months.last_day])
        # The numerator of the index formula by day, and its denominator by month.
        self.value, self.opening_value = np.zeros(len(self.days)), np.zeros(len(self._rows))
        # The same at dirty prices alone, which is what a hedge is weighed against.
        self._dirty, self._opening_dirty = np.zeros(len(self.days)), np.zeros(len(self._rows))
        self.has_members, self.is_priced, self.is_carried = np.zeros((3, len(self.days)), np.bool_)
        self.last_good_day = Day(int(self.days[-1]))
        self.bad_input: BadBondError | None = None

        # The first month that has levels, and the row of its start.
        self._first, self.top = first, int(self._rows[first])
        first = self._copy(*earlier) if earlier else first
        held = months.rebalances[: len(self._rows)]
        self.members = sorted({name for each in held[first:] for name in each.instruments})
        self.instruments = inputs.instruments(set(self.members))
        self._redemptions = market.redemptions(inputs, set(self.members))
        self._quotes = market.quotes(inputs, self.members, CLEAN, held[first].effective, months.last_day)
        self._rates = BondRates(
            inputs, currency, self.instruments, self.members, self.days[self._rows[first] :]
        )
        column = {name: at for at, name in enumerate(self.members)}
        notionals = np.zeros((len(self.members) + 1, len(held)))
        for month, each in enumerate(held):
            # The last row takes those that left before the months to be valued.
            notionals[list(map(column.get, each.instruments, repeat(-1))), month] = each.quantities
        for name, notional in zip(self.members, notionals, strict=False):
            bond = Bond(name, self.instruments, self._redemptions.get(name, ()), calendar)
            for joins, leaves in _membership_spells(notional):
                if leaves > first:
                    self._add_while_good(bond, notional, joins, max(joins, first), leaves)

    def market_value(self, day: Day) -> float:
        """Return the dirty value of what is held after the close of a calculation day."""
        month = np.flatnonzero(self.days[self._rows] == day)
        return float(self._opening_dirty[month[0]] if len(month) else self._dirty[self.days == day][0])

    def levels(self, base_level: float) -> Floats:
        """Return each day's level from the row `top` on, chained from month to month."""
        opening = self.opening_value[self._month_of]
        growth = np.divide(self.value, opening, out=np.ones(len(self.days)), where=opening > 0)
        growth[self.top] = 1.0
        at_start = np.cumprod([base_level, *growth[self._rows[self._first + 1 :]]])
        return np.asarray(
            at_start[np.maximum(self._month_of[self.top :] - self._first, 0)] * growth[self.top :]
        )

    def _copy(self, earlier: "Valuation", months: int) -> int:
        days = self._rows[months] + 1
        for name in ("value", "_dirty", "has_members", "is_priced", "is_carried"):
            getattr(self, name)[:days] = getattr(earlier, name)[:days]
        self.opening_value[:months] = earlier.opening_value[:months]
        self._opening_dirty[:months] = earlier._opening_dirty[:months]
        return months

    def _add_while_good(self, bond: Bond, notional: Floats, joins: int, first: int, until: int) -> None:
        start = self._months.rebalances[first].effective
        while start <= self.last_good_day:
            try:
                return self._add(bond, notional, self._months.rebalances[joins].effective, first, until)
            except BadBondError as bad:
                # The day on which a bond joins takes its level from the month before.
                self.last_good_day, self.bad_input = max(Day(bad.day - 1), start), bad
                if bad.day <= start:
                    break
        return None

    def _add(self, bond: Bond, notional: Floats, joined: Day, first: int, until: int) -> None:
        """Add one bond's value in the months from `first` up to, but not including, `until`."""
        top, end = int(self._rows[first]), int(self.days.searchsorted(self.last_good_day, side="right"))
        if until < len(self._rows):
            end = min(end, int(self._rows[until]) + 1)
        days, quotes = self.days[top:end], self._quotes[bond.id]
        position = bond.position(joined, days)
        if not (live := np.count_nonzero(position.outstanding)):
            return
        check_prices(bond.id, quotes, Day(int(days[0])), Day(int(days[live - 1])), self.instruments)
        clean, dated = quotes.on(days)
        rates, is_rate_carried = self._rates.of(bond.id, joined, days)
        dirty = position.outstanding * (clean + position.accrued)
        held = dirty + position.outstanding * position.coming_coupon
        cash = position.coupons + position.redemptions

        rows = self._rows[first:until] - top
        rows = rows[rows < len(days)]
        months = slice(first, first + len(rows))
        left = position.outstanding[rows]
        size = np.divide(notional[months] / PAR, left, out=np.zeros(len(rows)), where=left > 0)
        self.opening_value[months] += size * held[rows] * rates[rows]
        self._opening_dirty[months] += size * dirty[rows] * rates[rows]
        later = slice(top + 1, end)
        month = self._month_of[later] - first
        size = size[month]
        self.value[later] += size * (held[1:] + (cash[1:] - cash[rows][month])) * rates[1:]
        self._dirty[later] += size * dirty[1:] * rates[1:]
        is_priced, skipped = dated[:live] == days[:live], 1 if top else 0
        self.has_members[top + 1 : top + live] = True
        self.is_priced[top : top + live] |= is_priced
        self.is_carried[top + skipped : top + live] |= ~is_priced[skipped:] | is_rate_carried[skipped:live]


def _membership_spells(notional: Floats) -> Iterator[tuple[int, int]]:
    """Return each unbroken run of months as a member: its first month, and the first after it."""
    is_held = np.concatenate(((False,), notional > 0, (False,)))
    edges: Ints = (is_held[1:] != is_held[:-1]).nonzero()[0]
    return zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)
