"""Carrying holdings through corporate actions, as spans of days in which they don't change."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from math import prod

import numpy as np
from attrs import field, frozen

from indexledger.domain.indices.actions import LEAVING
from indexledger.domain.methods.equity.market import ActionEffect, BadInput, EquityMarket
from indexledger.domain.values.arrays import Floats, Ints

# Business days from a spun-off child's first trade to the close at which it must be in the universe.
_DAYS_TO_QUALIFY = 2


@frozen(eq=False)
class HoldingPeriod:
    """Rows `first` to `last`. Quantities are by column, and 0 for what is not held."""

    first: int
    last: int
    quantities: Floats
    # After the close of `last`.
    after: Floats
    # The part of a holding that was spun off on `first`, and opens at no price.
    spun_off: Mapping[int, float] = field(factory=dict)
    # What a leaving member closes at. Such a span is one day long.
    closes_at: Mapping[int, float] = field(factory=dict)

    def prices(self, market: EquityMarket, held: Ints) -> Floats:
        """Of the held columns: the adjusted previous closes of `first`, then each day's closes."""
        prices = np.take(market.close[self.first - 1 : self.last + 1], held, axis=1)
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
    """One rebalance's holdings, after the close of `row`."""

    def __init__(
        self,
        market: EquityMarket,
        quantities: Floats,
        row: int,
        is_in_universe: Callable[[int, int], bool] | None,
    ) -> None:
        self.quantities, self.row = quantities, row
        # Set where they could be carried no further.
        self.fault: BadInput | None = None
        self._market, self._is_in_universe = market, is_in_universe
        # Children on trial, and the row at whose close each is judged.
        self._judged_at: dict[int, int] = {}

    def carry_to(self, last: int) -> Iterator[HoldingPeriod]:
        market = self._market
        while self.row < last and not self.fault:
            first = self.row + 1
            quantities, spun_off, leaving = self._opened(first)
            next_opening = market.opening_rows[bisect_left(market.opening_rows, first + 1) :][:1]
            ends = [
                last,
                *(row - 1 for row in next_opening),
                *self._judged_at.values(),
                first if leaving else last,
            ]
            end = min(ends)
            self.fault = self._first_fault(first, end, quantities)
            if self.fault and (end := self.fault.row - 1) < first:
                return
            after = self._closed(end, quantities, leaving)
            closes_at = {step.column: float(step.action.amount) for step in leaving}
            yield HoldingPeriod(first, end, quantities, after, spun_off, closes_at)
            self.quantities, self.row = after, end

    def _opened(self, row: int) -> tuple[Floats, dict[int, float], list[ActionEffect]]:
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
                if not quantities[other] and self._is_in_universe and market.traded[row:, other].any():
                    self._judged_at[other] = (
                        row + int(np.argmax(market.traded[row:, other])) + _DAYS_TO_QUALIFY
                    )
                received = quantities[column] * float(action.exact_ratio)
                quantities[other] += received
                spun_off[other] = spun_off.get(other, 0) + received
            else:
                quantities[column] *= step.share_factor
        spun_off = {column: quantity for column, quantity in spun_off.items() if quantities[column]}
        return quantities, spun_off, [step for step in leaving if quantities[step.column]]

    def _closed(self, row: int, quantities: Floats, leaving: list[ActionEffect]) -> Floats:
        judged = [column for column, at in self._judged_at.items() if at == row]
        if not (leaving or judged):
            return quantities
        market, after = self._market, quantities.copy()
        for step in leaving:
            # The ratio is in the buyer's shares before the splits that follow the merger.
            steps = market.openings[row].steps
            later = [s.action.share_factor for s in steps[steps.index(step) :] if s.column == step.other]
            self._leave(after, step, prod(later))
        for column in judged:
            del self._judged_at[column]
            if self._is_in_universe and not self._is_in_universe(column, int(market.days[row])):
                after[column] = 0
        return after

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
