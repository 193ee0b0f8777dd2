"""Finds the doubts about one level, and the indices that it reads, for each method."""

from collections.abc import Callable, Iterable, Set
from typing import Any

from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.checks import LevelDoubt
from indexledger.domain.indices.index import Index
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.indices.starting_state import Continued
from indexledger.projections.methods import method_named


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

        if isinstance(part := _part_for(inputs.calculation(index.id), period), WeightedCalculation):
            return part.indices_read(period)
    return read


def _part_for(calculation: Calculation, period: PeriodCode) -> Calculation:
    if isinstance(calculation, Continued):
        calculation = calculation.later
    while parts := [
        vars(calculation)[n] for n in ("_old", "_earlier", "_new", "_later") if n in vars(calculation)
    ]:
        if len(parts) != 2 or "_link" not in vars(calculation):
            break
        calculation = parts[period > vars(calculation)["_link"]]
    return calculation


def _own(index: Index[Any], inputs: Inputs, period: PeriodCode, kind: type) -> Any:
    part = _part_for(inputs.calculation(index.id), period)
    if not isinstance(part, kind):
        part = _part_for(method_named(index.method).calculate(index, Inputs(inputs.unjudged)), period)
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
