"""Converts a market's prices from each security's own currency into an index's."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from indexledger.domain.errors import quoted
from indexledger.domain.indices.actions import ActionInCurrency, CorporateAction
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.currencies import ExchangeRates, currency_code
from indexledger.domain.methods.equity.attribute_history import AttributeHistory
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.time_types import Day

_NO_CURRENCY = -1
# Their amounts are set against the previous close, so they are converted at the previous day's rate.
_AT_THE_OPEN = ("rights", "special-dividend")


@frozen(eq=False)
class CurrencyFacts:
    """The securities' `currency` attributes, and the rates into the index's currency."""

    stated: AttributeHistory
    rates: ExchangeRates


def currencies_named(stated: AttributeHistory, actions: Sequence[CorporateAction]) -> set[str]:
    """Return the codes that the securities and their actions use, leaving out any text that is no code."""
    texts = {*stated.texts, *(each.currency for each in actions if isinstance(each, ActionInCurrency))}
    return set(filter(None, map(currency_code, texts)))


class Conversion:
    """The rate of each security on each of a market's days. It is NaN where that can't be known."""

    def __init__(
        self,
        facts: CurrencyFacts,
        days: Ints,
        close: Floats,
        traded: Mask,
        actions: Sequence[CorporateAction],
    ) -> None:
        self.rates, self._days = facts.rates, days
        # Each currency as it is spelt, including those that are no code. The tables have a column for each,
        # and a last one for no currency.
        spelt = {text: currency_code(text) or text for text in facts.stated.texts}
        self.codes = sorted(
            {*spelt.values(), *(a.currency for a in actions if isinstance(a, ActionInCurrency))}
        )
        self._position = {code: at for at, code in enumerate(self.codes)}
        self._table = np.full((len(days), len(self.codes) + 1), np.nan)
        self._is_carried = np.zeros(self._table.shape, np.bool_)
        for at, code in enumerate(self.codes):
            if currency_code(code):
                daily = facts.rates.daily(code, days)
                self._table[:, at], self._is_carried[:, at] = daily.values, daily.dated < days
        # Each column's latest currency, the row from which it has had it, and every row's for the few that
        # have had another.
        self._latest = np.full(traded.shape[1], _NO_CURRENCY)
        self._since = np.zeros(traded.shape[1], np.int64)
        self._by_row: dict[int, Ints] = {}
        # For each change of currency: the column, the row on which it is stated, and that of its first close.
        self._waits: list[tuple[int, int, int]] = []
        for column, versions in enumerate(facts.stated.by_column):
            stated = [(each.effective, self._position[spelt[each.text]]) for each, _ in versions]
            self._follow(column, stated, close[:, column], traded[:, column])
        rows = np.arange(len(days))[:, None]
        last_unknown = np.where(np.isnan(self._table), rows, -1).max(axis=0, initial=-1)
        self._known_from = np.maximum(last_unknown[self._latest] + 1, self._since)

    def between(self, first: int, last: int, columns: Ints) -> Floats:
        """Return the rates of some columns, as the rows `first` to `last` x `columns`."""
        rates = np.take(self._table[first : last + 1], self._latest[columns], axis=1)
        rows = np.arange(first, last + 1)
        for at in np.flatnonzero(self._since[columns] > first).tolist():
            rates[:, at] = self._table[rows, self._codes_of(int(columns[at]), rows)]
        return rates

    def at(self, rows: Ints, columns: Ints) -> Floats:
        """Return the rate of each column on the row beside it."""
        return self._table[rows, self._codes_at(rows, columns)]

    def code(self, row: int, column: int) -> str | None:
        """Return a security's currency on a row, or None if it has none."""
        at = int(self._codes_of(column, np.array([row]))[0])
        return None if at == _NO_CURRENCY else self.codes[at]

    def is_carried(self, first: int, last: int, columns: Ints) -> Mask:
        """Return, for each row from `first` to `last`, whether a column's rate is from an earlier day."""
        is_steady, rows = self._since[columns] <= first, np.arange(first, last + 1)
        is_used = np.zeros(self._table.shape[1], np.bool_)
        is_used[self._latest[columns[is_steady]]] = True
        is_carried: Mask = np.asarray(self._is_carried[first : last + 1, is_used].any(axis=1))
        for column in columns[~is_steady].tolist():
            is_carried |= self._is_carried[rows, self._codes_of(column, rows)]
        return is_carried

    def codes_between(self, first: int, last: int, columns: Ints) -> set[str]:
        """Return the currencies that these columns have on the row `first` or the row `last`."""
        found = np.unique([self._codes_at(np.full(len(columns), row), columns) for row in (first, last)])
        return {self.codes[at] for at in found.tolist() if at != _NO_CURRENCY}

    def is_changing(self, row: int, quantities: Floats) -> bool:
        """Return whether a holding's price on a row is still in a currency that it has given up."""
        return any(quantities[column] and stated <= row < traded for column, stated, traded in self._waits)

    def first_unknown(self, first: int, last: int, quantities: Floats) -> tuple[int, int] | None:
        """Return the first row from `first` to `last`, with the column, where a holding has no rate."""
        doubtful = np.flatnonzero((self._known_from > first) & (quantities != 0))
        if not len(doubtful) or not len(cells := np.argwhere(np.isnan(self.between(first, last, doubtful)))):
            return None
        return first + int(cells[0, 0]), int(doubtful[cells[0, 1]])

    def why_unknown(self, name: str, row: int, column: int) -> str:
        """Say why a security, called `name`, has no rate on a row."""
        day = iso(self._day(row))
        if (code := self.code(row, column)) is None:
            return f"{name} has no currency on {day}. Import it as an attribute of the instrument"
        return f"{name} is in {code} on {day}, and {self._why_no_rate(code, row)}"

    def restated(
        self, action: CorporateAction, row: int, column: int, child: int | None
    ) -> CorporateAction | str:
        """Return the action with its amount in the currency of the price that it is set against.

        `child` is the spun-off security that the amount values, if any. If no rate is known, return why.
        """
        is_at_open = action.action in _AT_THE_OPEN or (action.action == "spin-off" and child is None)
        on = row - 1 if is_at_open else row
        source = action.currency if isinstance(action, ActionInCurrency) else self.code(row, column)
        target = self.code(on, column if child is None else child)
        # A holding with no currency stops the index by itself.
        if source is None or target is None or source == target:
            return action
        rates = self._table[on, [self._position[source], self._position[target]]]
        for code, rate in zip((source, target), rates.tolist(), strict=True):
            if np.isnan(rate):
                return f"needs a rate on {iso(self._day(on))}, and {self._why_no_rate(code, on)}"
        return evolve(action, amount=repr(float(float(action.amount) * rates[0] / rates[1])))

    def _why_no_rate(self, code: str, row: int) -> str:
        if not currency_code(code):
            return f"{quoted(code)} is not a currency's three-letter code"
        return self.rates.why_missing(code, self._day(row))

    def _day(self, row: int) -> Day:
        return Day(int(self._days[row]))

    def _follow(self, column: int, stated: Sequence[tuple[Day, int]], close: Floats, traded: Mask) -> None:
        """Note a column's currencies. A change waits for a close, since a carried one is in the old."""
        if not stated:
            return
        self._since[column], self._latest[column] = np.searchsorted(self._days, stated[0][0]), stated[0][1]
        for day, code in stated[1:]:
            if code != self._latest[column]:
                row = int(np.searchsorted(self._days, day))
                if row and not np.isnan(close[row - 1]):
                    wait = int(np.argmax(np.append(traded[row:], True)))
                    self._waits.append((column, row, row := row + wait))
                self._by_row[column] = self._codes_of(column, np.arange(len(self._days)))
                self._by_row[column][row:] = self._latest[column] = code
                self._since[column] = row

    def _codes_of(self, column: int, rows: Ints) -> Ints:
        if column in self._by_row:
            return self._by_row[column][rows]
        return np.where(rows >= self._since[column], self._latest[column], _NO_CURRENCY)

    def _codes_at(self, rows: Ints, columns: Ints) -> Ints:
        codes = np.where(rows >= self._since[columns], self._latest[columns], _NO_CURRENCY)
        for column, by_row in self._by_row.items():
            codes[columns == column] = by_row[rows[columns == column]]
        return codes
