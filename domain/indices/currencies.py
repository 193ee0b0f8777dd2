"""Currencies, and the choice of an exchange rate for each day."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.explanations import Figure
from indexledger.domain.values.ids import field_id

# The codes of prices that are quoted in hundredths. Case tells GBp from GBP, and nowhere else matters.
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_CODE = re.compile(r"[A-Za-z]{3}")
RETURN_SPLIT_TITLE = "Price and currency returns"
RETURN_SPLIT_COLUMNS = (
    "instrument", "currency", "previous_rate", "rate", "price_percent", "currency_percent", "return_percent",
)  # fmt: skip
# The currencies that a cross may go through, in order of preference.
CROSSING = (
    "USD", "EUR", "AED", "ARS", "AUD", "BGN", "BHD", "BRL", "CAD", "CHF", "CLP", "CNH", "CNY", "COP", "CZK",
    "DEM", "DKK", "EGP", "FRF", "GBP", "HKD", "HUF", "IDR", "ILS", "INR", "ISK", "JPY", "KES", "KRW", "KWD",
    "KZT", "MAD", "MXN", "MYR", "NGN", "NOK", "NZD", "OMR", "PEN", "PHP", "PKR", "PLN", "QAR", "RON", "RSD",
    "RUB", "SAR", "SEK", "SGD", "THB", "TRY", "TWD", "UAH", "VND", "XDR", "XEU", "ZAR",
)  # fmt: skip


def currency_code(text: str) -> str | None:
    """Return a currency's code in its one spelling, or None if the text is not a code."""
    if not _CODE.fullmatch(text := text.strip()):
        return None
    return text if text in _HUNDREDTHS else text.upper()


def main_unit(code: str) -> str:
    """Return the currency that a code counts in: GBP for both GBP and GBp."""
    return _HUNDREDTHS.get(code, code)


def read_currency(value: object) -> str:
    """Parse the currency of an index or of a table of rates, which can't be hundredths."""
    text = read.text(value)
    if not (code := currency_code(text)):
        raise InvalidInputError(f"{quoted(text)} is not a currency's three-letter code, such as USD")
    if code in _HUNDREDTHS:
        raise InvalidInputError(f"{quoted(text)} is a hundredth of {main_unit(code)}. Give that instead")
    return code


def rate_id(base: str, quote: str) -> str:
    """Return the series of the price of one `base` in `quote`, such as GBPUSD:rate for dollars a pound."""
    return field_id(base + quote, "rate")


def return_split(
    name: str, code: str | None, growth: float, before: float, rate: float
) -> tuple[Figure, ...]:
    """Return a member's row of `RETURN_SPLIT_COLUMNS`, from its growth in the index's currency."""
    factors = growth / (rate / before), rate / before, growth
    return name, code, before, rate, *((factor - 1) * 100 for factor in factors)


class Fixings(NamedTuple):
    """One pair's stated rates, in order of day."""

    days: Ints
    rates: Floats


class Leg(NamedTuple):
    """A stated rate that a conversion multiplies by, or divides by if it is inverted."""

    series: str
    is_inverted: bool
    day: int
    rate: float


@frozen(eq=False)
class DailyRates:
    """What one unit of a currency is worth on each of some days, or NaN where no usable rate is known."""

    values: Floats
    # The day of the oldest rate behind each value, or 0 if there is none.
    dated: Ints
    # The currency that each is crossed through, as a position in `CROSSING`, or -1.
    through: Ints


class ExchangeRates:
    """Converts into one currency, with the latest rate on or before each day.

    Among equally recent rates the pair comes first, then its inverse, then a cross.
    """

    def __init__(self, target: str, fixings: Mapping[str, Fixings]) -> None:
        """`fixings` is by series id, and holds only the pairs that have a rate."""
        self.target, self.fixings = target, fixings

    def daily(self, code: str, days: Ints) -> DailyRates:
        """Return the value of one unit of a currency, which may be a hundredth, on each day."""
        currency, through = main_unit(code), np.full(len(days), -1)
        if currency == self.target:
            values, dated = np.ones(len(days)), days
        else:
            values, dated = self._direct(currency, self.target, days)
            for at, middle in enumerate(CROSSING):
                if self._is_stated(currency, middle) and self._is_stated(middle, self.target):
                    first, first_dated = self._direct(currency, middle, days)
                    second, second_dated = self._direct(middle, self.target, days)
                    is_newer = (crossed := np.minimum(first_dated, second_dated)) > dated
                    values, dated = np.where(is_newer, first * second, values), np.maximum(crossed, dated)
                    through[is_newer] = at
        return DailyRates(values if currency == code else values / 100, dated, through)

    def legs(self, code: str, day: int) -> Iterator[Leg]:
        """Yield the stated rates that convert a currency on a day: none, one, or two for a cross."""
        currency, days = main_unit(code), np.array([day])
        through = int(self.daily(code, days).through[0])
        path = (currency, self.target) if through < 0 else (currency, CROSSING[through], self.target)
        for base, quote in pairwise(path):
            choices = []
            for series, is_inverted in ((rate_id(base, quote), False), (rate_id(quote, base), True)):
                rates, dated = self._latest(series, days)
                choices.append(Leg(series, is_inverted, int(dated[0]), float(rates[0])))
            if (leg := max(choices, key=lambda each: each.day)).day and base != quote:
                yield leg

    def series_for(self, code: str) -> list[str]:
        """Return the stated pairs that a currency's conversion could use."""
        ends = {main_unit(code), self.target}
        return [name for name in self.fixings if len(ends) > 1 and not ends.isdisjoint((name[:3], name[3:6]))]

    def why_missing(self, code: str, day: int) -> str:
        """Say why a currency has no value on a day, as the end of a sentence."""
        for leg in self.legs(code, day):
            if leg.rate <= 0:
                return f"the rate {leg.series} is {leg.rate:g}, which is not above zero"
        currency = main_unit(code)
        return (
            f"no rate converts {currency} to {self.target} by then. "
            f"Import {rate_id(currency, self.target)}, its inverse, or a table with --fx-base"
        )

    def _is_stated(self, one: str, other: str) -> bool:
        return one != other and (rate_id(one, other) in self.fixings or rate_id(other, one) in self.fixings)

    def _direct(self, base: str, quote: str, days: Ints) -> tuple[Floats, Ints]:
        pair, dated = self._latest(rate_id(base, quote), days)
        inverse, inverse_dated = self._latest(rate_id(quote, base), days)
        pair, inverse = (np.where(each > 0, each, np.nan) for each in (pair, inverse))
        return np.where(inverse_dated > dated, 1 / inverse, pair), np.maximum(dated, inverse_dated)

    def _latest(self, series: str, days: Ints) -> tuple[Floats, Ints]:
        if series not in self.fixings:
            return np.full(len(days), np.nan), np.zeros(len(days), np.int64)
        stated = self.fixings[series]
        at = np.searchsorted(stated.days, days, side="right")
        return np.append(np.nan, stated.rates)[at], np.append(0, stated.days)[at]
