"""Reads the exchange rates that an index needs from the ledger."""

from collections.abc import Iterable, Set
from datetime import date

import numpy as np

from indexledger.domain.indices.calendars import FIRST_DAY
from indexledger.domain.indices.currencies import CROSSING, ExchangeRates, Fixings, main_unit, rate_id
from indexledger.domain.values.explanations import Section
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.inputs import Inputs

# Most rates are found within this many days, which saves reading the whole history.
_LOOK_BACK_DAYS = 14


def exchange_rates(inputs: Inputs, codes: Iterable[str], target: str, first: Day, last: Day) -> ExchangeRates:
    """Return every rate that could convert these currencies into `target`, from `first` to `last`."""
    currencies = set(map(main_unit, codes)) - {target}
    if not currencies:
        return ExchangeRates(target, {})
    recent = _read(inputs, currencies, target, Day(first - _LOOK_BACK_DAYS), last)
    if all(recent.daily(each, np.array([first])).dated[0] for each in currencies):
        return recent
    return _read(inputs, currencies, target, FIRST_DAY, last)


def rates_section(inputs: Inputs, rates: ExchangeRates, wanted: Iterable[tuple[str, Day]]) -> list[Section]:
    """Return the table of the stated rates that convert each currency on its day, if there are any."""
    legs = [
        (currency, day, leg)
        for currency, day in sorted({(main_unit(code), day) for code, day in wanted})
        for leg in rates.legs(currency, day)
    ]
    seqs = {
        dated: inputs.origins(sorted({leg.series for *_, leg in legs if leg.day == dated}), Day(dated))
        for dated in {leg.day for *_, leg in legs}
    }
    rows = [
        (
            currency, date.fromordinal(day), "divide by" if leg.is_inverted else "multiply by", leg.series,
            leg.rate, date.fromordinal(leg.day), "carried" if leg.day < day else "",
            seqs[leg.day].get(leg.series),
        )
        for currency, day, leg in legs
    ]  # fmt: skip
    columns = ("currency", "day", "use", "series", "rate", "dated", "mark", "seq")
    return [Section("Exchange rates", columns, rows, [f"into {rates.target}"])] if rows else []


def _read(inputs: Inputs, currencies: Set[str], target: str, first: Day, last: Day) -> ExchangeRates:
    """Read the pairs with the target, and then the other legs of the crosses that those make possible."""
    fixings = _fixings(inputs, _pairs({*currencies, *CROSSING}, {target}), first, last)
    middles = {each for each in CROSSING if not _pairs({each}, {target}).isdisjoint(fixings)}
    return ExchangeRates(target, fixings | _fixings(inputs, _pairs(currencies, middles), first, last))


def _pairs(some: Set[str], others: Set[str]) -> set[str]:
    return {rate_id(*pair) for a in some for b in others if a != b for pair in ((a, b), (b, a))}


def _fixings(inputs: Inputs, series: Set[str], first: Day, last: Day) -> dict[str, Fixings]:
    if not series:
        return {}
    matrix = inputs.matrix(sorted(series), (first, last))
    is_stated = ~np.isnan(matrix.values)
    return {
        matrix.ids[at]: Fixings(matrix.periods[is_stated[:, at]], matrix.values[is_stated[:, at], at])
        for at in np.flatnonzero(is_stated.any(axis=0)).tolist()
    }
