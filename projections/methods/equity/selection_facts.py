"""What the equity screens read about a selection day. A renamed stock keeps its history."""

from collections.abc import Sequence

import numpy as np

from indexledger.domain.indices.actions import LEAVING
from indexledger.domain.indices.calendars import Calendar, iso
from indexledger.domain.methods.equity.returns import total_return_values
from indexledger.domain.methods.equity.rules import Screens
from indexledger.domain.methods.equity.securities import Tenure
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.ids import field_id
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.attributes import currency_facts, in_currency
from indexledger.projections.methods.equity.universe import Described


class SelectionFacts:
    """The `Facts` that the screens need, read from the ledger for the selection day."""

    def __init__(
        self,
        inputs: Inputs,
        calendar: Calendar,
        screens: Screens,
        listed: Sequence[str],
        since: Day,
        day: Day,
        currency: str | None,
    ) -> None:
        """Read the facts for `day` about `listed`, the universe as it was named on `since`.

        If the index has a `currency`, the sums that the screens compare are converted into dollars.
        """
        self._currency = currency
        self._inputs, self._calendar, self._screens, self._day = inputs, calendar, screens, day
        ids, announced = shares.related(inputs, listed)
        actions = sorted(
            (action for action, _ in announced if action.ex_date <= day), key=lambda a: a.ex_date
        )
        self._weeks = day - 7 * np.arange(screens.weeks, -1, -1)
        first = Day(min(since, int(self._weeks[0]), day - screens.turnover_days))
        self.securities = securities = shares.securities_between(inputs, ids, actions, first, day)
        self._splits = [action for action in actions if action.share_factor != 1]
        self._departures = {
            securities.subject_of(a): a for a in actions if a.action in LEAVING and a.ex_date > since
        }
        names = {
            security: securities.name_on(security, day)
            for security in (securities.holder(name, since) for name in listed)
        }
        # A stock whose name has passed to another has no name to be selected under.
        self.universe = {name for security, name in names.items() if self._security(name) == security}
        self._instruments = inputs.instruments(set(ids))
        self.described = Described(securities, self._instruments)
        self._closes: dict[str, float] = {}
        self.notes: list[str] = []

    def attribute(self, stock: str, name: str) -> str | None:
        stated = shares.attribute_versions(self._instruments, self.securities, self._security(stock), name)
        return next((each.text for each in reversed(stated) if each.effective <= self._day), None)

    def departure(self, stock: str) -> str | None:
        action = self._departures.get(self._security(stock))
        return f"it left the market on {iso(action.ex_date)}" if action else None

    def mean_turnover(self, stocks: Sequence[str]) -> Floats:
        names = sorted({tenure.name for stock in stocks for tenure in self._tenures(stock)})
        periods = Day(self._day - self._screens.turnover_days), self._day
        matrix = self._inputs.matrix([field_id(name, "turnover") for name in names], periods)
        columns = dict(zip(names, matrix.values.T, strict=True))
        turnover = np.full((len(stocks), len(matrix.periods)), np.nan)
        for values, stock in zip(turnover, stocks, strict=True):
            for tenure in self._tenures(stock):
                is_own = (tenure.first <= matrix.periods) & (matrix.periods <= tenure.last)
                values[:] = np.where(np.isnan(values) & is_own, columns[tenure.name], values)
        stated = [each[~np.isnan(each)] for each in self._in_dollars(stocks, turnover.T, matrix.periods).T]
        return np.array([each.mean() if len(each) else np.nan for each in stated])

    def latest(self, stocks: Sequence[str], name: str) -> Floats:
        values = self._latest_with_days(stocks, name)[0]
        # The other fields are used only in ratios, in which the currency cancels.
        is_compared = name == "free_float_cap"
        return self._in_dollars(stocks, values[None], np.array([self._day]))[0] if is_compared else values

    def free_cash_flow_yield(self, stocks: Sequence[str]) -> Floats:
        per_share, days = self._latest_with_days(stocks, "fcf_per_share")
        for at, stock in enumerate(stocks):
            for split in self._splits:
                if days[at] < split.ex_date and self.securities.subject_of(split) == self._security(stock):
                    per_share[at] /= split.share_factor
        return per_share / np.array([self._closes[stock] for stock in stocks], np.float64)

    def weekly_values(self, stocks: Sequence[str]) -> Floats:
        inputs, first = self._inputs, Day(int(self._weeks[0]))
        ids, actions = shares.related(inputs, stocks)
        needed = {tenure.name: first for stock in stocks for tenure in self._tenures(stock)}
        matrix = shares.closes(inputs, ids, needed, self._day)
        days = shares.days_covering(self._calendar, matrix, Day(first - 7), self._day)
        currencies = currency_facts(inputs, self._instruments, actions, days, self._currency)
        market = shares.market_of(inputs, days, ids, matrix, actions, currencies=currencies)
        columns = [market.securities.holder(stock, self._day) for stock in stocks]
        self._closes = dict(zip(stocks, market.close[-1, columns].tolist(), strict=True))
        rows = np.searchsorted(days, self._weeks, side="right") - 1
        return total_return_values(market, columns, int(rows[0]))[rows]

    def weekly_series(self, series: str) -> Floats:
        first = Day(int(self._weeks[0]))
        since = Day(int(shares.latest(self._inputs, [series], first)[1][0])) or first
        matrix = self._inputs.matrix([series], (since, self._day))
        if len(matrix.periods) and matrix.periods[-1] < self._day - 7:
            self.notes.append(f"{series} is carried from {iso(Day(int(matrix.periods[-1])))}, its last value")
        return matrix.carried_to(self._weeks)[:, 0]

    def _in_dollars(self, stocks: Sequence[str], values: Floats, days: Ints) -> Floats:
        if not self._currency:
            return values
        members = [(stock, self.attribute(stock, "currency")) for stock in stocks]
        return in_currency(self._inputs, "USD", values, days, members)

    def _latest_with_days(self, stocks: Sequence[str], field: str) -> tuple[Floats, Ints]:
        held = [self._security(stock) for stock in stocks]
        return shares.latest_held(self._inputs, self.securities, held, field, self._day)

    def _security(self, stock: str) -> int:
        return self.securities.holder(stock, self._day)

    def _tenures(self, stock: str) -> list[Tenure]:
        return self.securities.tenures(self._security(stock))
