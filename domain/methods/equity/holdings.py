"""Carries holdings through corporate actions, as spans of days in which they don't change."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from math import prod

import numpy as np
from attrs import field, frozen

from indexledger.domain.indices.actions import LEAVING
from indexledger.domain.methods.equity.market import ActionEffect, BadInput, EquityMarket, block
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day

# Business days from a spun-off child's first trade to the close at which it must be in the universe.
DAYS_TO_QUALIFY = 2


@frozen(eq=False)
class HoldingPeriod:
    """The market's rows `first` to `last`, over which the quantities held are constant.

    Quantities are by column, and 0 for what is not held.
    """

    first: int
    last: int
    quantities: Floats
    # The quantities after the close of `last`.
    after: Floats
    # The part of a holding that was spun off on `first`, and opens at no price.
    spun_off: Mapping[int, float] = field(factory=dict)
    # The price at which each leaving member closes. Such a span is one day long.
    closes_at: Mapping[int, float] = field(factory=dict)
    # Under market-value weighting, each member's capping factor, and those after the close of `last`.
    factors: Floats | None = None
    closing_factors: Floats | None = None

    def prices(self, market: EquityMarket, held: Ints) -> Floats:
        """Return what `own_prices` does, in the index's currency."""
        prices = self.own_prices(market, held)
        if market.conversion:
            rates = market.conversion.between(self.first - 1, self.last, held)
            if self.spun_off:
                # A new child opens at nothing, and may have had no currency the day before.
                rates[0, prices[0] == 0] = 0
            prices *= rates
        return prices

    def factors_after(self, row: int) -> Floats | None:
        """Return the capping factors after a row's close, if the holdings are weighted by market value."""
        return self.factors if row < self.last else self.closing_factors

    def own_prices(self, market: EquityMarket, held: Ints) -> Floats:
        """Return the held columns' adjusted previous closes for `first`, then each day's closes."""
        prices = block(market.close, self.first - 1, self.last, held)
        if self.first in market.openings:
            opening = market.opening_prices(self.first)
            for column, quantity in self.spun_off.items():
                share = 1 - quantity / self.quantities[column]
                opening[column] = opening[column] * share if share else 0.0
            prices[0] = opening[held]
        for column, price in self.closes_at.items():
            prices[-1, np.searchsorted(held, column)] = price
        return prices


class Holdings:
    """One rebalance's quantities, as they stand after the close of `row`."""

    factors: Floats | None = None

    def __init__(
        self,
        market: EquityMarket,
        quantities: Floats,
        row: int,
        is_in_universe: Callable[[int, Day], bool] | None,
    ) -> None:
        self.quantities, self.row = quantities, row
        # The bad input that stopped `carry_to`, if any.
        self.fault: BadInput | None = None
        self._market, self._is_in_universe = market, is_in_universe
        # For each spun-off child, the row at whose close it is dropped unless it is in the universe.
        self._tested_at: dict[int, int] = {}

    def carry_to(self, last: int) -> Iterator[HoldingPeriod]:
        """Advance to the close of the row `last`, or to the first fault, and yield each span on the way."""
        acting: list[int] = self._acting_rows(last, self.quantities).tolist()
        while self.row < last and not self.fault:
            first = self.row + 1
            quantities, spun_off, leaving = self._apply_at_open(first)
            steps = self._market.openings[first].steps if first in self._market.openings else ()
            # A child may join with no quantity, as when its parent has no free float.
            if any(step.action.action == "spin-off" for step in steps):
                acting = self._acting_rows(last, quantities).tolist()
            next_opening = acting[(at := bisect_left(acting, first + 1)) : at + 1]
            end = min(
                first if leaving else last,
                *(row - 1 for row in next_opening),
                *self._tested_at.values(),
                last,
            )
            self.fault = self._first_fault(first, end, quantities)
            if self.fault and (end := self.fault.row - 1) < first:
                return
            factors, after = self.factors, self._apply_at_close(end, quantities, leaving)
            closes_at = {step.column: float(step.action.amount) for step in leaving}
            yield HoldingPeriod(first, end, quantities, after, spun_off, closes_at, factors, self.factors)
            self.quantities, self.row = after, end

    def _acting_rows(self, last: int, quantities: Floats) -> Ints:
        """Return in order the coming rows, through `last`, at whose open these holdings may change."""
        return self._market.acting_rows(self.row + 1, last, quantities != 0)

    def _await_qualifying(self, child: int, row: int) -> None:
        traded = self._market.traded[row:, child]
        if self._is_in_universe and traded.any():
            self._tested_at[child] = row + int(np.argmax(traded)) + DAYS_TO_QUALIFY

    def _apply_at_open(self, row: int) -> tuple[Floats, dict[int, float], list[ActionEffect]]:
        """Return the quantities at a row's open, those spun off, and the departures due at its close."""
        market, spun_off, leaving = self._market, dict[int, float](), list[ActionEffect]()
        if row not in market.openings:
            return self.quantities, spun_off, leaving
        quantities = self.quantities.copy()
        for step in market.openings[row].steps:
            action, column, other = step.action, step.column, step.other
            if not quantities[column]:
                continue
            if action.action in LEAVING:
                if action.amount:
                    leaving.append(step)
                else:
                    self._leave(quantities, step, 1.0)
            elif market.is_price_weighted:
                continue
            elif action.action == "spin-off" and other is not None:
                if not quantities[other]:
                    self._await_qualifying(other, row)
                received = quantities[column] * float(action.exact_ratio)
                quantities[other] += received
                spun_off[other] = spun_off.get(other, 0) + received
            else:
                quantities[column] *= step.share_factor
        spun_off = {column: quantity for column, quantity in spun_off.items() if quantities[column]}
        return quantities, spun_off, [step for step in leaving if quantities[step.column]]

    def _apply_at_close(self, row: int, quantities: Floats, leaving: list[ActionEffect]) -> Floats:
        tested = [column for column, at in self._tested_at.items() if at == row]
        if not (leaving or tested):
            return quantities
        market, after = self._market, quantities.copy()
        for step in leaving:
            # The ratio is in the buyer's shares before the splits that follow the merger.
            steps = market.openings[row].steps
            later = [s.action.share_factor for s in steps[steps.index(step) :] if s.column == step.other]
            self._leave(after, step, prod(later))
        for column in tested:
            del self._tested_at[column]
            if self._is_in_universe and not self._is_in_universe(column, market.day(row)):
                self._drop(after, column)
        return after

    def _drop(self, quantities: Floats, column: int) -> None:
        quantities[column] = 0

    def _leave(self, quantities: Floats, step: ActionEffect, buyers_split: float) -> None:
        is_paid_in_shares = step.action.ratio and not self._market.is_price_weighted
        if is_paid_in_shares and step.other is not None and quantities[step.other]:
            quantities[step.other] += quantities[step.column] * float(step.action.exact_ratio) * buyers_split
        quantities[step.column] = 0

    def _first_fault(self, first: int, last: int, quantities: Floats) -> BadInput | None:
        faults = self._market.faults
        for fault in faults[bisect_left(faults, first, key=lambda fault: fault.row) :]:
            if fault.row > last:
                break
            if quantities[fault.column]:
                return fault
        return None
