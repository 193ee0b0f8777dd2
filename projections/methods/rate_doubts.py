"""The doubts about exchange rates, for `check` and for the day's end, whatever the method."""

from collections.abc import Iterator, Mapping, Set

import numpy as np

from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.checks import BASIS_POINTS, LevelDoubt
from indexledger.domain.indices.currencies import main_unit
from indexledger.domain.indices.rate_doubts import HISTORY_DAYS, STALE, RateDoubt, doubts_about_rates
from indexledger.domain.indices.remedies import correct_value
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.time_types import Day
from indexledger.projections.indices.exchange_rates import exchange_rates
from indexledger.projections.indices.inputs import Inputs


def rate_doubts(inputs: Inputs, target: str, days: Ints, is_held: Mapping[str, Mask]) -> Iterator[Doubt]:
    """Yield the doubts about each currency's rates on the days that it is held. A stale spell counts once."""
    seen = set()
    for code, doubt in _found(inputs, target, days, is_held.keys()):
        key = doubt.series, doubt.detail, 0 if doubt.kind == STALE else doubt.day
        if key not in seen and is_held[code][np.searchsorted(days, doubt.day)]:
            seen.add(key)
            yield Doubt(doubt.series, iso(doubt.day), doubt.kind, doubt.detail)


def rate_level_doubts(
    inputs: Inputs, target: str, previous: Day, day: Day, weights: Mapping[str, float]
) -> Iterator[LevelDoubt]:
    """Yield the doubts about one day's rates, given each currency's weight in the index."""
    by_currency: dict[str, float] = {}
    for code, weight in weights.items():
        by_currency[main_unit(code)] = by_currency.get(main_unit(code), 0) + weight
    # One rate may be a leg of many currencies' crosses.
    effects: dict[tuple[str, str, str], float] = {}
    for code, doubt in _found(inputs, target, np.array([previous, day]), by_currency.keys()):
        key = doubt.series, doubt.kind, doubt.detail
        effects[key] = effects.get(key, 0) + by_currency[code] * doubt.error * BASIS_POINTS
    for (series, kind, detail), effect in effects.items():
        remedy = "`import` the day's rates" if kind == STALE else correct_value(series, day)
        yield LevelDoubt(series, kind, detail, effect, remedy)


def _found(inputs: Inputs, target: str, days: Ints, codes: Set[str]) -> Iterator[tuple[str, RateDoubt]]:
    if len(days) > 1:
        rates = exchange_rates(inputs, codes, target, Day(int(days[0]) - HISTORY_DAYS), Day(int(days[-1])))
        for code in sorted(codes):
            yield from ((code, doubt) for doubt in doubts_about_rates(rates, code, days))


def mixed_currencies(index: str, day: Day, codes: Set[str]) -> list[Doubt]:
    """Return the doubt about an index with no currency, if its members have more than one."""
    detail = (
        f"its members are in {', '.join(sorted(codes))}, and are not converted. Give the index a `currency`"
    )
    return [Doubt(index, iso(day), "mixed currencies", detail)] if len(codes) > 1 else []
