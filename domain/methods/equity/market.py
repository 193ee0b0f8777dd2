"""Daily closes, carried over gaps and through corporate actions, independent of any index.

A row is a calculation day, and a column a security, whatever its names.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import compress, groupby
from typing import TypeVar

import numpy as np
from attrs import define, evolve, field, frozen
from numpy.typing import NDArray

from indexledger.domain.indices.actions import (
    LEAVING,
    SPLITS,
    TERMS,
    ActionInCurrency,
    ActionPerShare,
    CorporateAction,
)
from indexledger.domain.indices.calendars import iso
from indexledger.domain.methods.equity.conversion import Conversion, CurrencyFacts
from indexledger.domain.methods.equity.securities import Securities, SecurityKey
from indexledger.domain.values.arrays import Floats, Ints, Mask, order_by
from indexledger.domain.values.time_types import Day

ScalarT = TypeVar("ScalarT", bound=np.generic)

_ORDER = {action: at for at, action in enumerate(TERMS)}


@frozen
class ActionEffect:
    """An action's effect on holdings."""

    action: CorporateAction
    column: int
    other: int | None
    share_factor: float


@define
class Opening:
    """The corporate actions at the open of a day that has any other than a plain dividend."""

    steps: list[ActionEffect] = field(factory=list)
    # The previous close, adjusted, of each column that has an action.
    prices: dict[int, float] = field(factory=dict)


@frozen(eq=False)
class Payments:
    """Cash for each share held after the day's other actions, in order of row and column."""

    row: Ints
    column: Ints
    amount: Floats
    is_special: Mask

    def between(self, first: int, last: int) -> slice:
        """Return the positions of the payments in the rows `first` to `last`, inclusive."""
        return slice(*np.searchsorted(self.row, [first, last + 1]))


@frozen(order=True)
class BadInput:
    """An input that no level can be calculated from, if the instrument is held that day."""

    row: int
    column: int
    cause: str


class EquityMarket:
    """The closes, payments and corporate actions of some securities, as days x securities."""

    def __init__(
        self,
        days: Ints,
        securities: Securities,
        stated: Floats,
        actions: Sequence[CorporateAction],
        *,
        is_price_weighted: bool = False,
        carried: Sequence[tuple[SecurityKey, float]] = (),
        currencies: CurrencyFacts | None = None,
    ) -> None:
        """Build the market from `stated`, which is days x names with NaN for no close, and is overwritten.

        An ex-date on a closed day moves to the next open day. `carried` has prices for the first day, of
        securities that last traded before it. Prices and payments stay in each security's own currency, and
        `conversion` has the rates that `currencies` give.
        """
        self.days, self.securities, self.is_price_weighted = days, securities, is_price_weighted
        # Each column's first name. Two columns may have the same.
        self.ids = securities.first_names
        stated = securities.by_security(days, stated)
        self.traded: Mask = ~np.isnan(stated)
        self.openings: dict[int, Opening] = {}
        self.faults = [
            BadInput(
                row, at, f"{self.name(at, row)} has a close of {stated[row, at]:g} on {iso(self.day(row))}"
            )
            for row, at in (np.argwhere(stated <= 0).tolist() if (stated <= 0).any() else ())
        ]
        for key, price in carried:
            stated[0, securities.security_of(key)] = price
        self.close = _carried(stated, self.traded)
        self.actions = _without_copies(securities, actions)
        self.conversion = (
            Conversion(currencies, days, self.close, self.traded, self.actions) if currencies else None
        )
        self._taken_up: dict[str, bool] = {}
        self.payments = self._apply(self._in_own_currencies(self.actions))
        self.faults.sort()
        self.opening_rows = sorted(self.openings)
        steps = [(row, step) for row in self.opening_rows for step in self.openings[row].steps]
        self.departures = [(row, step) for row, step in steps if step.action.action in LEAVING]
        self._step_rows = np.array([row for row, _ in steps], np.int64)
        self._step_columns = np.array([step.column for _, step in steps], np.int64)

    def day(self, row: int) -> Day:
        """Return a row's day."""
        return Day(int(self.days[row]))

    def row_of(self, day: Day) -> int:
        """Return the last row on or before a day, or -1 if there is none."""
        return int(np.searchsorted(self.days, day, side="right")) - 1

    def name(self, column: int, row: int) -> str:
        """Return a security's name on a row's day."""
        return self.securities.name_on(column, self.day(row))

    def opening_prices(self, row: int) -> Floats:
        """Return each column's previous close, adjusted for the row's corporate actions."""
        prices: Floats = self.close[row - 1].copy()
        if opening := self.openings.get(row):
            prices[list(opening.prices)] = list(opening.prices.values())
        return prices

    def acting_rows(self, first: int, last: int, is_wanted: Mask) -> Ints:
        """Return in order the rows from `first` to `last` at whose open a wanted column has an action."""
        within = slice(*np.searchsorted(self._step_rows, [first, last + 1]))
        return self._step_rows[within][is_wanted[self._step_columns[within]]]

    def is_taken_up(self, rights: CorporateAction) -> bool | None:
        """Return whether rights cost less than the previous close, or None if there is no such close."""
        return self._taken_up.get(rights.action_id)

    def rates(self, row: int, columns: Ints) -> Floats:
        """Return the rates that turn these columns' prices on a row into the index's currency."""
        return self.conversion.between(row, row, columns)[0] if self.conversion else np.ones(len(columns))

    def values(self, quantities: Floats, row: int) -> Floats:
        """Return each column's holding at a row's close, in the index's currency."""
        held, values = np.flatnonzero(quantities), np.zeros(len(quantities))
        values[held] = quantities[held] * self.close[row, held] * self.rates(row, held)
        return values

    @cached_property
    def cash(self) -> Floats:
        """Each payment in the index's currency, or 0 if it has no rate, as it then can't be held."""
        paid = self.payments
        if not self.conversion:
            return paid.amount
        return np.nan_to_num(paid.amount * self.conversion.at(paid.row - paid.is_special, paid.column))

    def _in_own_currencies(self, actions: list[CorporateAction]) -> list[CorporateAction]:
        if not self.conversion:
            return actions
        restated = []
        for action in actions:
            is_plain = not action.amount or (
                action.action == "dividend" and not isinstance(action, ActionInCurrency)
            )
            if is_plain or not self.days[0] < action.ex_date <= self.days[-1]:
                restated.append(action)
                continue
            row, column = int(np.searchsorted(self.days, action.ex_date)), self.securities.subject_of(action)
            values_a_child = action.action == "spin-off" and not self.is_price_weighted
            child = self.securities.other_of(action) if values_a_child else None
            if isinstance(found := self.conversion.restated(action, row, column, child), str):
                self._fault(row, action, found)
            else:
                restated.append(found)
        return restated

    def _apply(self, actions: Sequence[CorporateAction]) -> Payments:
        rows = np.searchsorted(self.days, np.array([action.ex_date for action in actions], np.int64))
        columns = np.array([self.securities.subject_of(action) for action in actions], np.int64)
        is_dividend = np.array([action.action == "dividend" for action in actions], np.bool_)
        applies, cells = (rows > 0) & (rows < len(self.days)), rows * len(self.ids) + columns
        # Most actions are a dividend alone on its day, and need no loop.
        is_plain = applies & is_dividend & ~np.isin(cells, cells[~is_dividend])
        plain = np.flatnonzero(is_plain)
        amounts = np.array([float(action.amount) for action in compress(actions, is_plain.tolist())])
        others = sorted(
            (int(rows[at]), actions[at].ex_date, _ORDER[actions[at].action], actions[at].action_id, at)
            for at in np.flatnonzero(applies & ~is_plain).tolist()
        )
        paid: list[tuple[int, int, float, bool]] = []
        for row, group in groupby(others, key=lambda entry: entry[0]):
            paid += self._open(row, [actions[entry[-1]] for entry in group])
        previous = self.close[rows[plain] - 1, columns[plain]]
        for at in np.flatnonzero(amounts >= previous).tolist():
            self._too_large(int(rows[plain[at]]), actions[plain[at]], float(previous[at]))
        row_, column_, amount_, special_ = zip(*paid, strict=True) if paid else ((), (), (), ())
        all_rows = np.append(rows[plain], np.array(row_, np.int64))
        all_columns = np.append(columns[plain], np.array(column_, np.int64))
        all_amounts = np.append(amounts, amount_)
        is_special = np.append(np.zeros(len(plain), np.bool_), np.array(special_, np.bool_))
        order = order_by(all_rows * len(self.ids) + all_columns, all_amounts.view(np.int64))
        return Payments(all_rows[order], all_columns[order], all_amounts[order], is_special[order])

    def _open(self, row: int, actions: Sequence[CorporateAction]) -> list[tuple[int, int, float, bool]]:
        """Apply one day's actions in order, and return its payments as (row, column, amount, is_special)."""
        opening = self.openings[row] = Opening()
        cash: list[tuple[int, float, bool]] = []
        children: dict[int, float] = {}
        for action in _per_new_share(self.securities, _targets_first(self.securities, actions)):
            column, other = self.securities.subject_of(action), self.securities.other_of(action)
            price, factor = opening.prices.get(column, float(self.close[row - 1, column])), 1.0
            amount = float(action.amount or "nan")
            if action.action == "rights" and not np.isnan(price):
                self._taken_up[action.action_id] = amount < price
            match action.action:
                case "split" | "stock-dividend":
                    factor = action.share_factor
                    price /= factor
                case "rights" if amount < price:
                    ratio = float(action.exact_ratio)
                    after = (price + ratio * amount) / (1 + ratio)
                    factor, price = price / after, after
                case "spin-off" if self.is_price_weighted:
                    if not action.amount:
                        self._fault(row, action, "has no amount, which price weighting needs")
                    elif (worth := float(action.exact_ratio) * amount) >= price:
                        self._too_large(row, action, price)
                    else:
                        price -= worth
                case "spin-off" if other is not None and not self.traded[row, other]:
                    if action.amount:
                        children[other] = amount
                    elif np.isnan(self.close[row, other]):
                        self._fault(row, action, f"has no amount, and {action.other} has no close that day")
                case "special-dividend" | "dividend" if amount >= price:
                    self._too_large(row, action, price)
                case "special-dividend" | "dividend":
                    cash.append((column, amount, action.action != "dividend"))
                    price -= 0 if action.action == "dividend" else amount
            # A payment that went ex on a closed day before this action is for the shares as they were then.
            cash = [
                (at, paid / factor if at == column else paid, is_special) for at, paid, is_special in cash
            ]
            opening.prices[column] = price
            opening.steps.append(ActionEffect(action, column, other, factor))
        for column, price in {**opening.prices, **children}.items():
            if not self.traded[row, column]:
                later = self.traded[row:, column]
                self.close[row : row + (int(np.argmax(later)) or len(later)), column] = price
        return [(row, *payment) for payment in cash]

    def _too_large(self, row: int, action: CorporateAction, price: float) -> None:
        self._fault(row, action, f"is worth the whole previous close of {price:g}, or more")

    def _fault(self, row: int, action: CorporateAction, cause: str) -> None:
        named = f"the action {action.action_id} ({action.statement}) {cause}"
        self.faults.append(BadInput(row, self.securities.subject_of(action), named))


def block(values: NDArray[ScalarT], first: int, last: int, columns: Ints) -> NDArray[ScalarT]:
    """Return a copy of some columns over the rows `first` to `last`, laid out row by row.

    Only those columns are touched, so that a small index on a large market stays quick.
    """
    return np.ascontiguousarray(values[first : last + 1, columns])


def _without_copies(securities: Securities, actions: Sequence[CorporateAction]) -> list[CorporateAction]:
    """Drop the renames, and each action that is stated again under another of its security's names."""
    renamed = {name for a in actions if a.action == "rename" for name in (a.instrument, a.other)}
    stated_under: dict[tuple[object, ...], str] = {}

    def is_copy(action: CorporateAction) -> bool:
        key = securities.subject_of(action), action.ex_date, action.action, action.terms
        return stated_under.setdefault(key, action.instrument) != action.instrument

    return [a for a in actions if a.instrument not in renamed or not (a.action == "rename" or is_copy(a))]


def _targets_first(securities: Securities, actions: Sequence[CorporateAction]) -> list[CorporateAction]:
    """Order one day's departures so that a buyer gains its target's shares before it leaves in turn."""
    buyers = {securities.subject_of(a): securities.other_of(a) for a in actions if a.action in LEAVING}

    def order(action: CorporateAction) -> tuple[Day, int]:
        chain: set[int] = set()
        column = securities.subject_of(action) if action.action in LEAVING else None
        while column is not None and column in buyers and column not in chain:
            chain.add(column)
            column = buyers[column]
        return action.ex_date, -len(chain)

    return sorted(actions, key=order)


def _per_new_share(securities: Securities, actions: Sequence[CorporateAction]) -> list[CorporateAction]:
    """Restate terms that are per old share, so that they apply after their day's splits."""
    factors: dict[tuple[int, Day], float] = defaultdict(lambda: 1.0)
    restated = []
    for action in actions:
        key = securities.subject_of(action), action.ex_date
        if action.action in SPLITS:
            factors[key] *= action.share_factor
        if not (isinstance(action, ActionPerShare) and action.per == "old" and key in factors):
            restated.append(action)
        elif action.action == "spin-off":
            restated.append(evolve(action, ratio=str(action.exact_ratio / Fraction(factors[key])), per="new"))
        else:
            restated.append(evolve(action, amount=str(float(action.amount) / factors[key]), per="new"))
    return restated


def _carried(close: Floats, traded: Mask) -> Floats:
    """Fill each gap in `close`, in place, with the last close before it."""
    rows = np.arange(len(close))
    for column in np.flatnonzero(~traded.all(axis=0)).tolist():
        close[:, column] = close[np.maximum.accumulate(rows * traded[:, column]), column]
    return close
