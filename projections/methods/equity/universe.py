"""The securities that an index may hold: their market, and their attributes through time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from indexledger.domain.indices.actions import CorporateAction
from indexledger.domain.indices.calendars import Calendar
from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.methods.equity.attribute_history import AttributeHistory
from indexledger.domain.methods.equity.float_shares import FloatShares
from indexledger.domain.methods.equity.market import EquityMarket
from indexledger.domain.methods.equity.saved_holdings import SavedHoldings
from indexledger.domain.methods.equity.securities import Securities
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.equity import shares
from indexledger.projections.methods.equity.attributes import attribute_history, currency_facts


class Described:
    """Securities with their attributes. A family shares one, so each look-up is worked out once."""

    def __init__(self, securities: Securities, instruments: Instruments) -> None:
        self.securities, self._instruments = securities, instruments
        self._histories: dict[str, AttributeHistory] = {}
        self._columns: dict[tuple[Day, tuple[str, ...]], Ints] = {}

    def attribute(self, name: str) -> AttributeHistory:
        """Return one attribute of every security."""
        if name not in self._histories:
            self._histories[name] = attribute_history(self._instruments, self.securities, name)
        return self._histories[name]

    def texts(self, name: str, columns: Ints, day: Day) -> list[str | None]:
        """Return these securities' values of an attribute on a day."""
        history = self.attribute(name)
        return [history.texts[at] if at >= 0 else None for at in history.on(columns, day).tolist()]

    def columns(self, names: Sequence[str], day: Day) -> Ints:
        """Return the securities that hold these names on a day."""
        if (key := (day, tuple(names))) not in self._columns:
            self._columns[key] = np.array([self.securities.holder(name, day) for name in names], np.int64)
        return self._columns[key]

    def unsettled_names(self, day: Day) -> set[str]:
        """Return the names that are free on a day, and have had an attribute since they were given up.

        It describes the renamed security only until another takes the name, and then changes past levels.
        """
        securities = self.securities
        last_used = {
            tenure.name: tenure.last
            for security in range(len(securities.first_names))
            for tenure in securities.tenures(security)
            if tenure.first <= day and securities.holder(tenure.name, day) == security
        }
        free = {name: last for name, last in last_used.items() if last < day}
        return {
            each.instrument
            for each, _ in (self._instruments.attributes() if free else ())
            if free.get(each.instrument, day) < each.effective <= day
        }


class Universe(Described):
    """Described securities, with their market."""

    def __init__(self, market: EquityMarket, instruments: Instruments) -> None:
        super().__init__(market.securities, instruments)
        self.market = market

    def withholding(self, default: float) -> Floats:
        """Return the tax rate on each of the market's payments: the instrument's own, or else the default."""
        return np.array([*map(float, self.attribute("withholding").texts), default])[self._own_withholding]

    @cached_property
    def _own_withholding(self) -> Ints:
        paid = self.market.payments
        return self.attribute("withholding").on(paid.column, self.market.days[paid.row])

    def float_shares(self, inputs: Inputs, calendar: Calendar, saved: SavedHoldings | None) -> FloatShares:
        """Return each security's float shares, going on from the shares of a state if there is one."""
        market, actions, at_start = self.market, [*self.market.actions], dict[int, float]()
        if saved:
            known = saved.shares or ()
            at_start = {self.securities.security_of(key): np.nan if n is None else n for key, n in known}
            others = {name for at, name in enumerate(self.securities.names) if at not in at_start}
            actions += [
                each
                for each, _ in shares.related(inputs, others)[1]
                if each.ex_date <= market.day(0) and each.instrument in others
            ]
        currency = market.conversion.rates.target if market.conversion else None
        return FloatShares(
            market,
            self.attribute("shares"),
            self.attribute("free_float"),
            actions,
            at_start,
            lambda action: _was_taken_up(inputs, calendar, currency, action),
        )


def _was_taken_up(
    inputs: Inputs, calendar: Calendar, currency: str | None, rights: CorporateAction
) -> bool | None:
    """Judge a rights issue from the closes just before it, or return None if there are none."""
    ids, actions = shares.related(inputs, [rights.instrument])
    eve, last = Day(rights.ex_date - 1), calendar.on_or_after(rights.ex_date)
    matrix = shares.closes(inputs, ids, dict.fromkeys(ids, eve), last)
    days = shares.days_covering(calendar, matrix, eve, last)
    currencies = currency_facts(inputs, inputs.instruments(set(ids)), actions, days, currency)
    return shares.market_of(inputs, days, ids, matrix, actions, currencies=currencies).is_taken_up(rights)
