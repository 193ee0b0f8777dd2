"""What the equity screens read about a selection day. A renamed stock keeps its history."""

from collections.abc import Iterable, Sequence

import numpy as np

from indexledger.domain.arrays import Floats, Ints
from indexledger.domain.equity.market import LEAVING, Market
from indexledger.domain.equity.returns import total_return_values
from indexledger.domain.equity.rules import Screens
from indexledger.domain.ids import field_id
from indexledger.domain.indices.calendars import Calendar, iso
from indexledger.projections.equity import shares
from indexledger.projections.inputs import Inputs


class SelectionFacts:
    def __init__(
        self,
        inputs: Inputs,
        calendar: Calendar,
        screens: Screens,
        listed: Iterable[str],
        since: int,
        day: int,
    ) -> None:
        """`listed` is the universe as it was named on `since`."""
        self._inputs, self._calendar, self._screens, self._day = inputs, calendar, screens, day
        ids, announced = shares.related(inputs, listed)
        actions = sorted(
            (action for action, _ in announced if action.ex_date <= day), key=lambda a: a.ex_date
        )
        self._splits = [action for action in actions if action.share_factor != 1]
        self._left = {a.instrument: a for a in actions if a.action in LEAVING and a.ex_date > since}
        self._renames = {action.other: action for action in actions if action.action == "rename"}
        self.universe = set(listed)
        for action in actions:
            if action.action == "rename" and action.ex_date > since and action.instrument in self.universe:
                self.universe = self.universe - {action.instrument} | {action.other}
        self._instruments = inputs.instruments(set(ids))
        self._weeks = day - 7 * np.arange(screens.weeks, -1, -1)
        self._closes: dict[str, float] = {}
        self.notes: list[str] = []

    def attribute(self, stock: str, name: str) -> str | None:
        return next(
            filter(None, (self._instruments.on(each, name, self._day) for each, _ in self._names(stock))),
            None,
        )

    def departure(self, stock: str) -> str | None:
        action = self._left.get(stock)
        return f"it left the market on {iso(action.ex_date)}" if action else None

    def mean_turnover(self, stocks: Sequence[str]) -> Floats:
        names = sorted({name for stock in stocks for name, _ in self._names(stock)})
        periods = self._day - self._screens.turnover_days, self._day
        matrix = self._inputs.matrix([field_id(name, "turnover") for name in names], periods)
        columns, means = dict(zip(names, matrix.values.T, strict=True)), []
        for stock in stocks:
            values = np.full(len(matrix.periods), np.nan)
            for name, last in self._names(stock):
                values = np.where(np.isnan(values) & (matrix.periods <= last), columns[name], values)
            values = values[~np.isnan(values)]
            means.append(values.mean() if len(values) else np.nan)
        return np.array(means)

    def latest(self, stocks: Sequence[str], name: str) -> Floats:
        return self._dated(stocks, name)[0]

    def free_cash_flow_yield(self, stocks: Sequence[str]) -> Floats:
        per_share, days = self._dated(stocks, "fcf_per_share")
        for at, stock in enumerate(stocks):
            last_days = dict(self._names(stock))
            for split in self._splits:
                if (
                    days[at]
                    < split.ex_date
                    <= last_days.get(split.instrument, -1) + (split.instrument != stock)
                ):
                    per_share[at] /= split.share_factor
        return per_share / np.array([self._closes[stock] for stock in stocks], np.float64)

    def weekly_values(self, stocks: Sequence[str]) -> Floats:
        inputs, first = self._inputs, int(self._weeks[0])
        ids, actions = shares.related(inputs, stocks)
        needed = {name: first for stock in stocks for name, _ in self._names(stock)}
        matrix = shares.closes(inputs, ids, needed, self._day)
        days = shares.days_covering(self._calendar, matrix, first - 7, self._day)
        market: Market = shares.market_of(inputs, days, ids, matrix, actions)
        columns = [market.column_of[stock] for stock in stocks]
        self._closes = dict(zip(stocks, market.close[-1, columns].tolist(), strict=True))
        rows = np.searchsorted(days, self._weeks, side="right") - 1
        return total_return_values(market, columns, int(rows[0]))[rows]

    def weekly_series(self, series: str) -> Floats:
        first = int(self._weeks[0])
        since = int(shares.latest(self._inputs, [series], first)[1][0]) or first
        matrix = self._inputs.matrix([series], (since, self._day))
        if len(matrix.periods) and matrix.periods[-1] < self._day - 7:
            self.notes.append(f"{series} is carried from {iso(int(matrix.periods[-1]))}, its last value")
        return matrix.carried_to(self._weeks)[:, 0]

    def _dated(self, stocks: Sequence[str], field: str) -> tuple[Floats, Ints]:
        values, days = shares.latest(self._inputs, [field_id(stock, field) for stock in stocks], self._day)
        for at, stock in enumerate(stocks):
            for name, last in self._names(stock)[1:]:
                value, day = shares.latest(self._inputs, [field_id(name, field)], last)
                if day[0] > days[at]:
                    values[at], days[at] = value[0], day[0]
        return values, days

    def _names(self, stock: str) -> list[tuple[str, int]]:
        """Its name and those it had before, each with the last day it had it."""
        names = [(stock, self._day)]
        while (rename := self._renames.get(names[-1][0])) and rename.ex_date <= names[-1][1]:
            names.append((rename.instrument, rename.ex_date - 1))
        return names
