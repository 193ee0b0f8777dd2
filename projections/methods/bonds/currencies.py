"""Converts bonds from their own currencies into an index's."""

from collections.abc import Sequence

import numpy as np

from indexledger.domain.errors import quoted
from indexledger.domain.indices.currencies import DailyRates, currency_code
from indexledger.domain.indices.instruments import Instruments
from indexledger.domain.methods.bonds.bond import BadBondError
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.exchange_rates import exchange_rates
from indexledger.projections.indices.inputs import Inputs


class BondRates:
    """The rates of some bonds on some days. For an index with no currency, every one is 1."""

    def __init__(
        self, inputs: Inputs, target: str | None, instruments: Instruments, bonds: Sequence[str], days: Ints
    ) -> None:
        self._target, self._instruments, self._days = target, instruments, days
        self._daily: dict[str, DailyRates] = {}
        if target:
            texts = {each.text for bond in bonds for each, _ in instruments.versions(bond, "currency")}
            codes = set(filter(None, map(currency_code, texts)))
            self._rates = exchange_rates(inputs, codes, target, Day(int(days[0])), Day(int(days[-1])))
            self._daily = {code: self._rates.daily(code, days) for code in codes}

    def code(self, bond: str, joined: Day) -> str | None:
        """Return the currency of a bond's notional, or None if it has no usable one."""
        return currency_code(self._instruments.on(bond, "currency", joined) or "")

    def of(self, bond: str, joined: Day, days: Ints) -> tuple[Floats, Mask]:
        """Return a bond's rate on some of the days, and where it is carried. A missing one is an error."""
        if not self._target:
            return np.ones(len(days)), np.zeros(len(days), np.bool_)
        if not (code := self.code(bond, joined)):
            text = self._instruments.on(bond, "currency", joined)
            cause = (
                f"its currency {quoted(text)} is not a three-letter code" if text else "it has no currency"
            )
            raise BadBondError(bond, joined, f"{cause}. Import one as an attribute of the instrument")
        for each, _ in self._instruments.versions(bond, "currency"):
            if joined < each.effective <= days[-1] and currency_code(each.text) != code:
                cause = (
                    f"its currency changes from {code} to {quoted(each.text)}. Redeem it, and add a new bond"
                )
                raise BadBondError(bond, each.effective, cause)
        daily, rows = self._daily[code], np.searchsorted(self._days, days)
        for day in days[np.isnan(daily.values[rows])][:1].tolist():
            raise BadBondError(bond, day, f"it is in {code}, and {self._rates.why_missing(code, day)}")
        return daily.values[rows], daily.dated[rows] < days
