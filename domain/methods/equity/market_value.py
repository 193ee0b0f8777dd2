"""Holdings weighted by market value: shares x free float x a capping factor."""

from collections.abc import Callable

import numpy as np

from indexledger.domain.indices.actions import LEAVING
from indexledger.domain.methods.equity.float_shares import FloatShares
from indexledger.domain.methods.equity.holdings import Holdings
from indexledger.domain.methods.equity.market import ActionEffect, BadInput, EquityMarket
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day


class MarketValueHoldings(Holdings):
    """Quantities that follow each member's float shares. The members are the columns that have a factor."""

    factors: Floats

    def __init__(
        self,
        market: EquityMarket,
        quantities: Floats,
        row: int,
        is_in_universe: Callable[[int, Day], bool] | None,
        float_shares: FloatShares,
        factors: Floats,
    ) -> None:
        super().__init__(market, quantities, row, is_in_universe)
        self.factors, self._float_shares, self._first_row = factors, float_shares, row + 1

    def _acting_rows(self, last: int, quantities: Floats) -> Ints:
        sizes, is_member = self._float_shares, self.factors > 0
        ahead = slice(*np.searchsorted(sizes.changed_rows, [self.row + 1, last + 1]))
        changed = sizes.changed_rows[ahead][is_member[sizes.changed_columns[ahead]]]
        return np.union1d(self._market.acting_rows(self.row + 1, last, is_member), changed)

    def _apply_at_open(self, row: int) -> tuple[Floats, dict[int, float], list[ActionEffect]]:
        quantities, spun_off, leaving = self._restated(row), dict[int, float](), list[ActionEffect]()
        opening = self._market.openings.get(row)
        if steps := [step for step in opening.steps if step.action.action != "dividend"] if opening else []:
            self.factors = self.factors.copy()
        for step in steps:
            action, column, other = step.action, step.column, step.other
            if not self.factors[column]:
                continue
            if action.action in LEAVING:
                if action.amount and quantities[column]:
                    leaving.append(step)
                else:
                    quantities[column] = self.factors[column] = 0
            elif action.action == "spin-off" and other is not None:
                if not self.factors[other]:
                    self.factors[other] = self.factors[column]
                    self._await_qualifying(other, row)
                received = quantities[column] * float(action.exact_ratio)
                quantities[other] += received
                spun_off[other] = spun_off.get(other, 0) + received
            elif step.share_factor != 1 and np.isnan(self._float_shares.on(row, np.array([column]))[0]):
                quantities[column] *= (
                    float(1 + action.exact_ratio) if action.action == "rights" else step.share_factor
                )
        spun_off = {column: quantity for column, quantity in spun_off.items() if quantities[column]}
        return quantities, spun_off, [step for step in leaving if quantities[step.column]]

    def _restated(self, row: int) -> Floats:
        """Return the quantities from a row's float shares. A spun-off child with none keeps its own."""
        sizes, quantities = self._float_shares, self.quantities.copy()
        changed = np.flatnonzero(self.factors) if row == self._first_row else sizes.changed_at(row)
        changed = changed[self.factors[changed] > 0]
        now = sizes.on(row, changed)
        if np.isnan(now).any():
            is_stated = ~(np.isnan(now) & np.isnan(sizes.on(row - 1, changed)))
            changed, now = changed[is_stated], now[is_stated]
        quantities[changed] = self.factors[changed] * now
        return quantities

    def _drop(self, quantities: Floats, column: int) -> None:
        # The span that is ending keeps the factors that it had.
        self.factors = self.factors.copy()
        quantities[column] = self.factors[column] = 0

    def _leave(self, quantities: Floats, step: ActionEffect, buyers_split: float) -> None:
        # A buyer's new shares count when they are stated.
        self._drop(quantities, step.column)

    def _first_fault(self, first: int, last: int, quantities: Floats) -> BadInput | None:
        for column in np.flatnonzero(np.isnan(quantities))[:1].tolist():
            return BadInput(first, column, self._float_shares.why_unknown(first, column))
        return super()._first_fault(first, last, quantities)


def capping_factors(values: Floats, weights: Floats, cap: float | None) -> Floats:
    """Return the factors that bring market values to their capped weights. One below the cap has 1."""
    is_capped = (weights >= cap * (1 - 1e-12)) & (values > 0) if cap else np.zeros(len(values), np.bool_)
    factors = np.ones(len(values))
    if is_capped.any():
        ratios, rest = weights[is_capped] / values[is_capped], values[~is_capped].sum()
        factors[is_capped] = ratios / ((weights[~is_capped].sum() / rest if rest else 0) or ratios.max())
    return factors
