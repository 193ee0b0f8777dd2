"""Finds the doubts about one level, and the indices that it reads, for each method.

Each method's modules are imported only when an index uses it, to keep commands quick.
"""

from collections.abc import Callable, Iterable, Set
from typing import Any, TypeVar

from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.checks import LevelDoubt
from indexledger.domain.indices.index import Index
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods import method_named

CalculationT = TypeVar("CalculationT", bound=Calculation)


def level_doubts(index: Index[Any], inputs: Inputs, period: PeriodCode) -> list[LevelDoubt]:
    """Return the doubts about a calculated period after the base, which this version of the index rules."""
    return list(_BY_METHOD[index.method](index, inputs, period))


def indices_read(index: Index[Any], inputs: Inputs, period: PeriodCode) -> Set[str]:
    """Return the other indices whose levels a period's level is made from."""
    inputs.calculation(index.id)
    read = inputs.reads_of[index.id].indices - {index.id}
    if not read or index.method == "equity":
        return set()
    if index.method == "inflation-hedged":
        return read & {index.rules.underlying}
    if index.method == "weighted":
        from indexledger.projections.methods.cpi.weighted_method import WeightedCalculation

        if isinstance(part := inputs.calculation(index.id).part_for(period), WeightedCalculation):
            return part.indices_read(period)
    return read


def _own(index: Index[Any], inputs: Inputs, period: PeriodCode, kind: type[CalculationT]) -> CalculationT:
    part = inputs.calculation(index.id).part_for(period)
    if not isinstance(part, kind):
        part = method_named(index.method).calculate(index, Inputs(inputs.unjudged)).part_for(period)
    assert isinstance(part, kind)
    return part


def _equity(index: Index[Any], inputs: Inputs, period: PeriodCode) -> Iterable[LevelDoubt]:
    from indexledger.domain.methods.equity.calculation import EquityCalculation
    from indexledger.projections.methods.equity.level_doubts import MembersOnDay

    run = _own(index, inputs, period, EquityCalculation).run
    return MembersOnDay(index.id, run, inputs, Day(period)).doubts()


def _bonds(index: Index[Any], inputs: Inputs, period: PeriodCode) -> Iterable[LevelDoubt]:
    from indexledger.projections.methods.bonds import level_doubts as found

    if index.method == "inflation-hedged":
        return found.doubts_about_swaps(index, inputs, Day(period))
    factors = found.doubts_about_factors(index, inputs, Day(period)) if index.method != "bond" else ()
    return [*found.doubts_about_bonds(index, inputs, Day(period)), *factors]


def _prices(index: Index[Any], inputs: Inputs, period: PeriodCode) -> Iterable[LevelDoubt]:
    from indexledger.projections.methods.cpi.elementary_method import ElementaryCalculation
    from indexledger.projections.methods.cpi.level_doubts import doubts_about_quotes
    from indexledger.projections.methods.cpi.weighted_method import WeightedCalculation

    if index.method == "weighted":
        doubts: Iterable[LevelDoubt] = _own(index, inputs, period, WeightedCalculation).level_doubts(
            inputs, period
        )
        return doubts
    aggregates = _own(index, inputs, period, ElementaryCalculation).aggregates
    return doubts_about_quotes(aggregates, inputs, period, {index.rules.aggregate: 1.0})


_BY_METHOD: dict[str, Callable[[Index[Any], Inputs, PeriodCode], Iterable[LevelDoubt]]] = {
    "equity": _equity,
    "bond": _bonds,
    "on-the-run": _bonds,
    "inflation-hedged": _bonds,
    "elementary": _prices,
    "weighted": _prices,
}
