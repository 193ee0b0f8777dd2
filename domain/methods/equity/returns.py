"""Each stock's own total return."""

from collections.abc import Sequence

import numpy as np

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.values.arrays import Floats


def daily_ratios(market: EquityMarket) -> Floats:
    """Return (close + dividend + value spun off) / adjusted previous close, as days x stocks, or NaN."""
    opening, worth = np.roll(market.close, 1, axis=0), market.close.copy()
    opening[:1] = np.nan
    for row, day in market.openings.items():
        opening[row] = market.opening_prices(row)
        for step in day.steps:
            if step.action.action == "spin-off" and step.other is not None:
                parents, childs = market.rates(row, np.array([step.column, step.other]))
                child = market.close[row, step.other] * childs / parents
                worth[row, step.column] += float(step.action.exact_ratio) * child
    paid = market.payments
    np.add.at(worth, (paid.row, paid.column), np.where(paid.is_special, 0, paid.amount))
    return worth / np.where(opening > 0, opening, np.nan)


def total_return_values(market: EquityMarket, columns: Sequence[int], first: int) -> Floats:
    """Return what 1 invested at the row `first` grows to with income reinvested, as days x `columns`."""
    ratios, has_close = daily_ratios(market), ~np.isnan(market.close)
    wanted = set(columns)
    for fault in market.faults:
        if fault.column in wanted and fault.row >= first:
            raise InvalidInputError(fault.cause)
    ratios[: first + 1] = 1
    values = np.multiply.accumulate(np.nan_to_num(ratios[:, columns], nan=1), axis=0)
    return np.where(has_close[:, columns], values, np.nan)
