"""An elementary price index: one aggregate, from its quotes."""

from collections.abc import Iterable, Iterator

import numpy as np
from attrs import frozen

from indexledger.domain.errors import counted, quoted
from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.indices.stops import Stop
from indexledger.domain.methods.cpi import doubts
from indexledger.domain.methods.cpi.reference_period import read_reference, reference_factors, within_range
from indexledger.domain.methods.cpi.rules import CHAINED, DIRECT, SUPPLIED_BASE, Compilation
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.arrays import Floats
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Section
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.cpi.aggregates import Aggregates
from indexledger.projections.methods.method import Method


@frozen
class ElementaryRules:
    """Which aggregate an elementary index follows, how it is compiled, and its reference period."""

    aggregate: str
    compilation: Compilation
    reference: Period | None


class ElementaryCalculation(Calculation):
    """The levels of an elementary index."""

    def __init__(
        self, index: Index[ElementaryRules], inputs: Inputs, saved: SavedCalculation | None = None
    ) -> None:
        """Calculate the levels. With `saved`, they start at its period."""
        self._saved = saved
        # By row, the product of a chain's links.
        self._products: Floats = np.zeros(0)
        self._index, self._name = index, index.rules.aggregate
        self.aggregates = Aggregates(
            inputs,
            [self._name],
            index.rules.compilation,
            index.base_period.code,
            since=saved.period if saved else None,
        )
        if saved and not len(self.aggregates.compiled.periods):
            raise CannotResumeError("there are no quotes since the state")
        compiled, notes = self.aggregates.compiled, list[str]()
        levels = within_range(self._levels(notes)[:, None], compiled.periods, notes)
        self._factor = (
            float(saved.working["factor"])
            if saved
            else float(
                reference_factors(levels, compiled.periods, index.base_period, index.rules.reference, notes)[
                    0
                ]
            )
        )
        levels, self._is_unbroken = levels * self._factor, not notes
        rows = np.flatnonzero(~np.isnan(levels[:, 0]))
        self.periods = compiled.periods[rows]
        self.tracks = {
            "": Track(levels[rows, 0], {name: mask[rows, 0] for name, mask in compiled.marks().items()})
        }
        self.notes = [*notes, *compiled.notes, *self.aggregates.unknown_comparables()]

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        if not self._is_unbroken or Period(period).frequency is Frequency.DAILY:
            return None
        row = int(np.searchsorted(self.aggregates.compiled.periods, period))
        product = float(self._products[row]) if len(self._products) else None
        return SavedCalculation(period, self.levels_at(period), {"factor": self._factor, "product": product})

    def _levels(self, notes: list[str]) -> Floats:
        """Return the levels from the base period on, and add a note for each gap or early end."""
        compiled, index = self.aggregates.compiled, self._index
        figures, is_priced = compiled.figures[:, 0].copy(), compiled.tallies["compared"][:, 0] > 0
        fault = compiled.faults.get(self._name)
        if compiled.linking != SUPPLIED_BASE and not is_priced[0] and len(figures) > 1:
            notes.append(Stop(f"{quoted(self._name)} has no prices in the base period, {index.base_period}"))
            return figures * np.nan
        if not is_priced.any() and len(figures) == 1:
            notes.append(Stop(self.aggregates.why_unquoted(self._name)))
            return figures * np.nan
        if compiled.linking == CHAINED and not (fault and fault.period == index.base_period.code):
            figures[0] = self._saved.working["product"] if self._saved else 1
        is_lacking = np.isnan(figures) & (compiled.periods < fault.period if fault else True)
        if compiled.linking != CHAINED:
            notes += self._gap_notes(compiled.periods[is_lacking].tolist())
            notes += [Stop(fault)] if fault else []
            with np.errstate(over="ignore"):
                return np.asarray(figures * (100 if compiled.linking == SUPPLIED_BASE else index.base_level))
        is_gap = is_lacking & ~(compiled.tallies["priced"][:, 0] > 0)
        is_ended = np.logical_or.accumulate(is_lacking & ~is_gap)
        notes += self._gap_notes(compiled.periods[is_gap & ~is_ended].tolist())
        if is_ended.any():
            end = Period(int(compiled.periods[is_ended][0]))
            cause = f"no item of {quoted(self._name)} is matched with the period before"
            notes.append(Stop(f"the chain ends before {end}: {cause}"))
        elif fault:
            notes.append(Stop(fault))
        with np.errstate(over="ignore"):
            self._products = np.cumprod(np.where(is_gap, 1.0, figures), dtype=np.float64)
            return np.where(is_gap, np.nan, index.base_level * self._products)

    def _gap_notes(self, periods: list[PeriodCode]) -> Iterator[str]:
        if not periods:
            return
        linking, name, first = self.aggregates.rules.linking, quoted(self._name), Period(periods[0])
        more = f" and {counted(len(periods) - 1, 'later period')}" if len(periods) > 1 else ""
        cause = {
            SUPPLIED_BASE: "has no valid quote",
            DIRECT: "has no item matched with the base period",
            CHAINED: "has no quotes. The chain goes on from the last period that had some",
        }[linking]
        yield f"there is no level for {first}{more}, where {name} {cause}"

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        if not (sections := self.aggregates.explain(self._name, period, instrument)):
            raise self.aggregates.no_such_item(instrument or "", [self._name], self._name)
        return sections


class Elementary(Method[ElementaryRules]):
    """The method for elementary price indices."""

    calculation_version = 2
    is_daily = False

    def read(self, keys: Keys, base_period: Period) -> ElementaryRules:
        aggregate, compilation = keys.need("aggregate", read.an_id), Compilation.read(keys, base_period)
        for key in ("reference", "base_level") if compilation.linking == SUPPLIED_BASE else ():
            if key in keys and keys.need(key, str) != "100":
                raise keys.refusal(key, "each month stands alone, at 100 for its own base prices")
        return ElementaryRules(aggregate, compilation, read_reference(keys, base_period))

    def calculate(self, index: Index[ElementaryRules], inputs: Inputs) -> ElementaryCalculation:
        return ElementaryCalculation(index, inputs)

    def continue_from(
        self, index: Index[ElementaryRules], inputs: Inputs, saved: SavedCalculation
    ) -> Calculation:
        return ElementaryCalculation(index, inputs, saved)

    def cautions(self, index: Index[ElementaryRules]) -> Iterable[str]:
        return index.rules.compilation.cautions()

    def data_cautions(self, index: Index[ElementaryRules], inputs: Inputs) -> Iterable[str]:
        is_direct = index.rules.compilation.linking == DIRECT
        return self.calculate(index, inputs).aggregates.compiled.notes if is_direct else ()

    def doubts(self, index: Index[ElementaryRules], inputs: Inputs) -> Iterable[Doubt]:
        calculation = self.calculate(index, inputs)
        return [*doubts.about_notes(index.id, calculation.notes), *calculation.aggregates.doubts()]


METHOD = Elementary()
