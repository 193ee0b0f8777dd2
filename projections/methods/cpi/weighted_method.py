"""A higher-level price index: a basket's tree, linked whenever its weights change. Each node is a variant."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.errors import counted, quoted
from indexledger.domain.indices.calculation import Calculation, NoLevels, Track
from indexledger.domain.indices.checks import LevelDoubt
from indexledger.domain.indices.index import Index, variant_id
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.indices.stops import Stop
from indexledger.domain.methods.cpi import doubts
from indexledger.domain.methods.cpi.aggregation import Chain
from indexledger.domain.methods.cpi.comparisons import BadQuotes
from indexledger.domain.methods.cpi.reference_period import (
    factors,
    read_reference,
    reference_factors,
    within_range,
)
from indexledger.domain.methods.cpi.rules import DIRECT, Compilation
from indexledger.domain.methods.cpi.tree import BadTreeError, BasketTree
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.definition_keys import Keys
from indexledger.domain.values.explanations import Doubt, Section
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.cpi.basket_explanations import NodeExplanation
from indexledger.projections.methods.cpi.baskets import BasketLink, Leaves, links_of
from indexledger.projections.methods.cpi.level_doubts import doubts_about_leaves, leaf_weights
from indexledger.projections.methods.method import Method

_ABSENCES_NAMED = _CAUTIONS_NAMED = 3
# Published weights are rounded.
_WEIGHT_TOLERANCE = 0.01


@frozen
class WeightedRules:
    """An index's basket, the rules for leaves that are compiled from quotes, and its reference period."""

    basket: str
    elementary: Compilation | None
    reference: Period | None


class _Tracks(Mapping[str, Track]):
    """Each node's track, built on demand, since a basket has thousands and most queries need one."""

    def __init__(self, chain: Chain, rows: Ints) -> None:
        self._chain, self._rows = chain, rows

    def __getitem__(self, node: str) -> Track:
        chain, cells = self._chain, (self._rows, self._chain.column[node])
        return Track(chain.levels[cells], {name: marked[cells] for name, marked in chain.marks.items()})

    def __iter__(self) -> Iterator[str]:
        return iter(self._chain.column)

    def __len__(self) -> int:
        return len(self._chain.column)


class WeightedCalculation(Calculation):
    """The levels of a weighted index and of every node of its basket."""

    def __init__(
        self,
        index: Index[WeightedRules],
        inputs: Inputs,
        trees: Sequence[tuple[BasketLink, BasketTree]],
        fault: BadQuotes | None,
        saved: SavedCalculation | None = None,
    ) -> None:
        """Chain `trees`, of which the first is the last one linked on or before the base period.

        With `saved`, the levels start at its link period.
        """
        self._index, self._fault, self._saved, self._inputs = index, fault, saved, inputs
        names = sorted({leaf for _, tree in trees for leaf in tree.leaves()})
        self._leaves = Leaves(
            inputs, names, index.rules.elementary, trees[0][0].period, saved.period if saved else None
        )
        count = _trees_before(trees, saved.period) if saved else 0
        self._earlier_trees, trees = [tree for _, tree in trees[:count]], trees[count:]
        self._links = [link for link, _ in trees]
        self._chain = chain = self._chained(trees)
        del self._links[len(chain.spans) :]
        periods, notes = self._leaves.periods, list[str]()
        is_base = periods == index.base_period.code
        self._unscaled = chain.levels
        self._to_base = (
            self._restored(chain, "to_base")
            if saved
            else factors(chain.levels, is_base, index.base_level, chain.entered_under)
        )
        levels = chain.levels * self._to_base
        levels[periods < index.base_period.code] = np.nan
        if self._fault and self._fault.period <= periods[-1]:
            levels[periods >= self._fault.period] = np.nan
            notes.append(Stop(self._fault))
        notes += self._gap_notes()
        levels = within_range(levels, periods, notes)
        self._to_reference = (
            self._restored(chain, "to_reference")
            if saved
            else reference_factors(
                levels, periods, index.base_period, index.rules.reference, notes, chain.entered_under
            )
        )
        chain.levels, self._is_unbroken = levels * self._to_reference, not notes
        if saved and (notes or any((span.since != span.link).any() for span in chain.spans)):
            raise CannotResumeError("a leaf that is missing may have a level from before the state")
        rows = np.flatnonzero(~np.isnan(chain.levels).all(axis=1))
        self.periods, self.tracks = periods[rows], _Tracks(chain, rows)
        aggregates = self._leaves.aggregates
        self.cautions = [*aggregates.compiled.notes, *aggregates.unknown_comparables()] if aggregates else []
        self.notes = [*notes, *self.cautions[:_CAUTIONS_NAMED]]
        if more := len(self.cautions[_CAUTIONS_NAMED:]):
            self.notes.append(f"`check` has {counted(more, 'more caution')} of this kind")

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        """Save only at a link period in which every node has a level, so that no earlier one is needed."""
        chain, aggregates = self._chain, self._leaves.aggregates
        spans = [span for link, span in zip(self._links, chain.spans, strict=True) if link.period <= period]
        is_link = any(link.period == period for link in self._links)
        is_sound = self._is_unbroken and not (aggregates and aggregates.compiled.faults)
        if not (is_link and is_sound) or Period(period).frequency is Frequency.DAILY:
            return None
        span, trees = spans[-1], [*self._earlier_trees, *(each.tree for each in spans)]
        unscaled = self._unscaled[span.link]
        if np.isnan(unscaled[[chain.column[node] for node in span.tree.nodes]]).any():
            return None
        # The columns are in the order in which the nodes entered.
        count = len({"", *(node for tree in trees for node in tree.nodes)})
        figures = {"unscaled": unscaled, "to_base": self._to_base, "to_reference": self._to_reference}
        working = {
            name: [None if np.isnan(x) else x for x in each[:count].tolist()]
            for name, each in figures.items()
        }
        return SavedCalculation(period, self.levels_at(period), working)

    def _restored(self, chain: Chain, name: str) -> Floats:
        assert self._saved is not None
        if len(figures := np.array(self._saved.working[name], float)) != len(chain.column):
            raise CannotResumeError("the basket has a node that is new since the state")
        return figures

    def _chained(self, trees: Sequence[tuple[BasketLink, BasketTree]]) -> Chain:
        leaves, periods = self._leaves, self._leaves.periods
        # Among days, a link falls on the last one with inputs.
        rows = (np.searchsorted(periods, [link.period for link, _ in trees], side="right") - 1).tolist()
        # Weights linked at the latest period serve none yet.
        serving = [
            tree for (_, tree), row in zip(trees, rows, strict=True) if not 0 < row == len(periods) - 1
        ]
        chain = Chain([*self._earlier_trees, *serving], len(periods))
        if self._saved:
            if len(periods) < 2 or periods[0] != self._saved.period:
                raise CannotResumeError("there are no inputs since the state")
            chain.start_from(self._restored(chain, "unscaled"))
        for tree, row, last in zip(serving, rows, [*rows[1:], len(periods) - 1], strict=False):
            names, end = tree.leaves(), last + 1
            columns = [leaves.column[name] for name in names]
            faults = [*leaves.faults(names, row, end), *filter(None, [self._fault])]
            self._fault = min(faults, key=lambda fault: fault.period, default=None)
            marks = {name: marked[row + 1 : end, columns] for name, marked in leaves.marks.items()}
            relatives, since = leaves.changes(chain.last_row(row), row, end)
            chain.extend(row, tree, relatives[:, columns], since[columns], marks)
        return chain

    def _gap_notes(self) -> Iterator[str]:
        periods, base = (
            self._leaves.periods,
            Period(self._saved.period) if self._saved else self._index.base_period,
        )
        is_due = (periods >= base.code) & (periods < self._fault.period if self._fault else True)
        lacking = periods[is_due & np.isnan(self._chain.levels[:, 0])].tolist()
        if base.code not in periods or base.code in lacking:
            yield Stop(f"there are no levels: no leaf has a relative for the base period, {base}")
        elif lacking:
            more = f" and {counted(len(lacking) - 1, 'later period')}" if len(lacking) > 1 else ""
            note = (
                f"there is no level for {Period(lacking[0])}{more}: no leaf reaches it from its link period"
            )
            yield Stop(note) if lacking[-1] == periods[-1] else note
        absences = self._absences()
        for leaf, (first, count) in list(absences.items())[:_ABSENCES_NAMED]:
            cause, since = self._leaves.why_absent(leaf, first), Period(int(periods[first]))
            yield f"{cause}, so it is left out of {counted(count, 'period')} from {since}"
        if len(absences) > _ABSENCES_NAMED:
            yield f"{counted(len(absences), 'leaf', 'leaves')} are left out at times. `check` lists them"

    def _absences(self) -> dict[str, tuple[int, int]]:
        """Return the first row and the count of rows in which each weighted leaf has no relative."""
        found: dict[str, tuple[int, int]] = {}
        for span in self._chain.spans:
            is_absent = np.isnan(span.relatives) & span.tree.is_leaf & (span.tree.weight > 0)
            if not is_absent[:, span.tree.is_leaf].all():
                # A period that no leaf reaches has a note of its own.
                is_absent[np.isnan(span.relatives[:, 0])] = False
            if self._fault:
                is_absent[self._leaves.periods[span.rows] >= self._fault.period] = False
            for at in np.flatnonzero(is_absent.any(axis=0)).tolist():
                rows, leaf = np.flatnonzero(is_absent[:, at]), span.tree.nodes[at]
                first, count = found.get(leaf, (span.rows.start + int(rows[0]), 0))
                found[leaf] = first, count + len(rows)
        return found

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        if self._saved:
            # The change on the year reaches back before the state.
            return METHOD.calculate(self._index, Inputs(self._inputs.unjudged)).explain(
                variant, period, instrument
            )
        with np.errstate(all="ignore"):
            explanation = NodeExplanation(self._chain, self._links, self._leaves, variant, period)
            return explanation.sections(instrument)

    def level_doubts(self, inputs: Inputs, period: PeriodCode) -> Iterator[LevelDoubt]:
        """Yield the doubts about one period's level."""
        return doubts_about_leaves(self._chain, self._leaves, inputs, period)

    def indices_read(self, period: PeriodCode) -> set[str]:
        """Return the indices that have a weight in a period."""
        indices = self._leaves.indices
        return {
            indices[leaf][0] for leaf in leaf_weights(self._chain, self._leaves, period) if leaf in indices
        }

    def doubts(self) -> Iterator[Doubt]:
        if more := self.cautions[_CAUTIONS_NAMED:]:
            yield Doubt(self._index.id, "", "more cautions", "; ".join(more))
        for leaf, (first, count) in self._absences().items():
            detail = f"{self._leaves.why_absent(leaf, first)}; left out in {counted(count, 'period')}"
            period = str(Period(int(self._leaves.periods[first])))
            yield Doubt(variant_id(self._index.id, leaf), period, "leaf left out", detail)
        for link, span in zip(self._links, self._chain.spans, strict=True):
            for at in np.flatnonzero(~span.tree.is_leaf).tolist():
                row, total = link.rows.get(span.tree.nodes[at]), span.tree.weight[at]
                if row and row.weight and abs(float(row.weight) - total) > _WEIGHT_TOLERANCE * total:
                    detail = f"its weight is given as {row.weight}, but its leaves' sum, {total:g}, is used"
                    node = variant_id(self._index.id, row.node)
                    yield Doubt(node, str(Period(link.period)), "weights differ", detail)
        yield from self._leaves.aggregates.doubts() if self._leaves.aggregates else ()


def _trees_before(trees: Sequence[tuple[BasketLink, BasketTree]], period: PeriodCode) -> int:
    """Count the trees before the one that a state was saved at, and refuse a leaf that is new since."""
    count = sum(link.period < period for link, _ in trees)
    known = {leaf for _, tree in trees[: count + 1] for leaf in tree.leaves()}
    is_linked = count < len(trees) and trees[count][0].period == period
    if not is_linked or not all(known.issuperset(tree.leaves()) for _, tree in trees[count:]):
        raise CannotResumeError("the basket needs the periods before the state")
    return count


class Weighted(Method[WeightedRules]):
    """The method for price indices that aggregate a weighted basket."""

    calculation_version = 2
    is_daily = False

    def read(self, keys: Keys, base_period: Period) -> WeightedRules:
        elementary = Compilation.read(keys.table("elementary"), base_period) if "elementary" in keys else None
        return WeightedRules(keys.need("basket", read.an_id), elementary, read_reference(keys, base_period))

    def continue_from(
        self, index: Index[WeightedRules], inputs: Inputs, saved: SavedCalculation
    ) -> Calculation:
        return self.calculate(index, inputs, saved)

    def calculate(
        self, index: Index[WeightedRules], inputs: Inputs, saved: SavedCalculation | None = None
    ) -> Calculation:
        basket, base = quoted(index.rules.basket), index.base_period
        links = links_of(inputs, index.rules.basket, base.frequency)
        if not links:
            return NoLevels([""], Stop(f"the basket {basket} has no weights"))
        if not (count := sum(link.period <= base.code for link in links)):
            first = Period(links[0].period)
            return NoLevels(
                [""], Stop(f"the basket {basket} is first linked at {first}, after the base period, {base}")
            )
        trees, fault = [], None
        for link in links[count - 1 :]:
            try:
                trees.append((link, BasketTree.of(link.rows)))
            except BadTreeError as cause:
                place = f"in the basket {basket} at {Period(link.period)}"
                fault = BadQuotes(PeriodCode(link.period + 1), f"{place}, {cause}")
                break
        if not trees:
            return NoLevels([""], Stop(fault.cause if fault else ""))
        with np.errstate(all="ignore"):
            return WeightedCalculation(index, inputs, trees, fault, saved)

    def cautions(self, index: Index[WeightedRules]) -> Iterable[str]:
        return index.rules.elementary.cautions() if index.rules.elementary else ()

    def data_cautions(self, index: Index[WeightedRules], inputs: Inputs) -> Iterable[str]:
        is_direct = index.rules.elementary and index.rules.elementary.linking == DIRECT
        calculation = self.calculate(index, inputs) if is_direct else None
        return calculation.cautions if isinstance(calculation, WeightedCalculation) else ()

    def doubts(self, index: Index[WeightedRules], inputs: Inputs) -> Iterator[Doubt]:
        calculation = self.calculate(index, inputs)
        yield from doubts.about_notes(index.id, calculation.notes)
        yield from calculation.doubts() if isinstance(calculation, WeightedCalculation) else ()


METHOD = Weighted()
