"""Recovers the rules and the bonds behind each recorded hedge, which no later definition changes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from attrs import frozen

from indexledger.domain.indices.index import Index
from indexledger.domain.indices.rebalances import Rebalance
from indexledger.domain.log.definitions import IndexDefined
from indexledger.domain.methods.bonds.hedge import PAIR_COLUMNS, HedgeRules
from indexledger.projections.indices.definitions import read_index
from indexledger.projections.indices.inputs import Inputs

# The figures of a recorded pair have 12 digits.
_RECORDED_ACCURACY = 1e-10


@frozen
class Hedge:
    """The rules and the bonds that one rebalance's swap contracts were counted for."""

    rules: HedgeRules
    # The notional of each bond that the contracts were counted for.
    bonds: Mapping[str, float]


def recorded_hedges(
    index: Index[HedgeRules], rebalances: Sequence[Rebalance], inputs: Inputs
) -> Iterator[Hedge]:
    """Yield each rebalance's hedge, from its recorded working or else the definition that it read."""
    defined = sorted(inputs.records(IndexDefined, {index.id}), key=lambda pair: pair[0].version)
    versions = [(read_index(each), seq) for each, seq in defined]
    for rebalance in rebalances:
        read = [
            each.rules
            for each, seq in versions
            if seq <= rebalance.read_seq
            and isinstance(each.rules, HedgeRules)
            and (each.effective is None or each.effective.code <= rebalance.effective)
        ]
        rules, pairs = read[-1] if read else index.rules, _pairs(rebalance)
        first = pairs[0] if pairs else {}
        size = first.get("contract_notional") or _implied_size(pairs, rules.contract_notional)
        yield Hedge(
            HedgeRules(first.get("underlying", rules.underlying), rules.swaps, float(size)),
            {pair["instrument"]: float(pair["notional"]) for pair in pairs},
        )


def _pairs(rebalance: Rebalance) -> list[dict[str, Any]]:
    if rebalance.finding_columns[: len(PAIR_COLUMNS)] != PAIR_COLUMNS:
        return []
    return [dict(zip(rebalance.finding_columns, row, strict=True)) for row in rebalance.findings]


def _implied_size(pairs: Sequence[Mapping[str, Any]], defined: float) -> float:
    """Return the contract size implied by the figures of a rebalance that recorded none.

    The definition that the rebalance read may be known only later, so `defined` can't be relied on.
    """
    for pair in pairs:
        if pair["contracts"]:
            implied = pair["hedge_ratio"] * pair["notional"] / pair["contracts"]
            is_as_defined = math.isclose(implied, defined, rel_tol=_RECORDED_ACCURACY)
            return defined if is_as_defined else float(f"{implied:.10g}")
    return defined
