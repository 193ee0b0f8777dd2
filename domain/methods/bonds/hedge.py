"""Sizes the inflation swaps that hedge a bond index (iBoxx guide, 3.3 and 3.4, steps 1 to 3)."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Self

from attrs import frozen

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.rebalances import Composition, Finding
from indexledger.domain.methods.bonds.bond import Analytics
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.decimals import to_places
from indexledger.domain.values.definition_keys import Keys

PRICE, IE01 = "price", "ie01"
PAIR_COLUMNS = (
    "instrument", "swap", "notional", "dirty", "yield_percent", "duration", "dv01", "delta", "ie01",
    "hedge_ratio", "contracts",
)  # fmt: skip
# These are recorded after `PAIR_COLUMNS`, so that no later definition changes what the contracts stand for.
RULE_COLUMNS = ("underlying", "contract_notional")


@frozen
class HedgeRules:
    """The keys of an inflation hedged index's definition."""

    underlying: str
    # Each swap and its term in years, the shortest first.
    swaps: Mapping[str, float]
    contract_notional: float

    @classmethod
    def read(cls, keys: Keys) -> Self:
        notional = keys.get("contract_notional", read.number(above=0), Decimal(1_000_000))
        return cls(keys.need("underlying", read.an_id), keys.need("swaps", _swaps), float(notional))


def _swaps(stated: object) -> dict[str, float]:
    named = read.table_of(read.an_id)(stated)
    terms = {swap: float(read.number(above=0, most=200)(term)) for term, swap in named.items()}
    if not named:
        raise InvalidInputError('it needs a term and an instrument, as in { "5" = "RPI5Y" }')
    if len(set(terms.values())) < len(named):
        raise InvalidInputError("each term needs an instrument of its own, and may be named only once")
    return dict(sorted(terms.items(), key=lambda pair: pair[1]))


def distribution(duration: float, terms: Sequence[float]) -> list[tuple[int, float]]:
    """Return the positions of the swap terms around a duration, each with its share (delta)."""
    above = bisect_right(terms, duration)
    if above in (0, len(terms)) or duration == terms[above - 1]:
        return [(max(above - 1, 0), 1.0)]
    delta = 1 - (duration - terms[above - 1]) / (terms[above] - terms[above - 1])
    return [(above - 1, delta), (above, 1 - delta)]


def size_hedge(
    rules: HedgeRules, bonds: Mapping[str, tuple[float, Analytics]], ie01_of: Callable[[str], float]
) -> Composition:
    """Return the whole number of contracts in each swap, from each bond's notional and analytics.

    A swap that hedges no bond is not asked for its IE01.
    """
    swaps, terms = list(rules.swaps), list(rules.swaps.values())
    needed: dict[str, list[float]] = {swap: [] for swap in swaps}
    pairs: list[Finding] = []
    for bond, (notional, analytics) in bonds.items():
        for at, delta in distribution(analytics.modified_duration, terms):
            ie01 = ie01_of(swaps[at])
            ratio = analytics.dv01 * delta / ie01
            needed[swaps[at]].append(contracts := ratio * notional / rules.contract_notional)
            figures = (
                analytics.dirty,
                analytics.annual_yield * 100,
                analytics.modified_duration,
                analytics.dv01,
            )
            recorded = (
                None if math.isnan(figure) else float(f"{figure:.12g}")
                for figure in (*figures, delta, ie01, ratio, contracts)
            )
            pairs.append((bond, swaps[at], notional, *recorded, rules.underlying, rules.contract_notional))
    whole = [int(to_places(math.fsum(parts), 0)) for parts in needed.values()]
    notes = []
    if not bonds:
        notes.append(f"{rules.underlying} is empty, so there is nothing to hedge")
    elif not any(whole):
        notes.append("every swap rounds to no contracts. Are the bonds' amounts in units, not millions?")
    return Composition(swaps, (), whole, (*PAIR_COLUMNS, *RULE_COLUMNS), pairs, notes)
