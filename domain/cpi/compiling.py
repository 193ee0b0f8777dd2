"""The first stage: each aggregate's price change, period by period."""

from collections.abc import Mapping, Sequence

import numpy as np
from attrs import field, frozen

from indexledger.domain.arrays import Floats, Ints, Mask
from indexledger.domain.cpi import formulas
from indexledger.domain.cpi.comparisons import Comparison, Comparisons, Fault
from indexledger.domain.cpi.filling import Fill
from indexledger.domain.cpi.geks import RollingGeks
from indexledger.domain.cpi.rules import CHAINED, DIRECT, Compilation
from indexledger.domain.cpi.sample import Sample, aligned
from indexledger.domain.errors import counted, quoted
from indexledger.domain.periods import Period

# Counts of items. `estimated` covers imputed base prices, and items left out of a link by imputation.
TALLIES = ("compared", "carried", "imputed", "estimated")


@frozen(eq=False)
class Compiled:
    """Periods x aggregates, NaN where there is no figure."""

    aggregates: Sequence[str]
    linking: str
    periods: Ints
    # A chain's links, or else each period against its base prices.
    figures: Floats
    tallies: Mapping[str, Floats]
    faults: Mapping[str, Fault] = field(factory=dict)
    notes: Sequence[str] = ()

    @classmethod
    def joined(cls, parts: Sequence["Compiled"]) -> "Compiled":
        """Of the same periods."""
        return cls(
            [name for part in parts for name in part.aggregates],
            parts[0].linking,
            parts[0].periods,
            np.hstack([part.figures for part in parts]),
            {name: np.hstack([part.tallies[name] for part in parts]) for name in TALLIES},
            {name: fault for part in parts for name, fault in part.faults.items()},
            [note for part in parts for note in part.notes],
        )

    def over(self, periods: Ints) -> "Compiled":
        tallies = {name: aligned(counts, self.periods, periods) for name, counts in self.tallies.items()}
        figures = aligned(self.figures, self.periods, periods)
        return Compiled(self.aggregates, self.linking, periods, figures, tallies, self.faults, self.notes)

    def relatives(self, link: int, end: int) -> Floats:
        """From the row `link` to each row after it and before `end`."""
        later = self.figures[link + 1 : end]
        if self.linking == CHAINED:
            return np.asarray(np.cumprod(later, axis=0))
        if self.linking == DIRECT:
            return np.asarray(later / self.figures[link])
        # ONS base prices are January's, from February through the next January.
        is_january = [Period(code).first_day.month == 1 for code in self.periods[link:end].tolist()]
        relatives, scale = np.empty(later.shape), 1 / self.figures[link]
        for row in range(len(later)):
            if is_january[row]:
                scale = relatives[row - 1] if row else np.ones_like(scale)
            relatives[row] = later[row] * scale
        return relatives

    def marks(self) -> dict[str, Mask]:
        imputed = self.tallies["imputed"] + self.tallies["estimated"]
        return {"carried": self.tallies["carried"] > 0, "imputed": imputed > 0}


@np.errstate(all="ignore")
def compile_sample(sample: Sample, rules: Compilation, start: int) -> Compiled:
    comparisons, names = Comparisons(sample, rules, start), sample.items.aggregates
    periods = sample.periods[sample.periods >= start]
    figures = np.full((len(periods), len(names)), np.nan)
    tallies = {name: np.zeros_like(figures) for name in TALLIES}
    geks = RollingGeks(rules, comparisons.group, len(names)) if rules.formula == formulas.GEKS else None
    last = None
    for row, last in enumerate(comparisons):
        figures[row] = np.exp(geks.log_link(last)) if geks else last.relative
        # A chain's first period has nothing before it, but its prices are what the chain starts from.
        is_used = last.is_matched if row or rules.linking == DIRECT else ~np.isnan(last.price)
        tallies["compared"][row] = (
            last.matches.count if is_used is last.is_matched else _count(comparisons, is_used)
        )
        if last.fills is not None:
            tallies["carried"][row] = _count(comparisons, is_used & (last.fills == Fill.CARRIED))
            tallies["imputed"][row] = _count(comparisons, is_used & (last.fills > Fill.CARRIED))
        if last.has_imputed_base.any():
            tallies["estimated"][row] = _count(comparisons, is_used & last.has_imputed_base)
        for adjustment in last.adjustments if rules.linking == CHAINED else ():
            tallies["estimated"][row, adjustment.swap.group] += np.isnan(adjustment.ratio)
    for group, fault in comparisons.faults.items():
        figures[periods >= fault.period, group] = np.nan
    faults = {names[group]: fault for group, fault in comparisons.faults.items()}
    notes = _on_imputed_bases(comparisons, last) if last else []
    return Compiled(names, rules.linking, periods, figures, tallies, faults, notes)


def _count(comparisons: Comparisons, wanted: Mask) -> Ints:
    return np.bincount(comparisons.group[wanted], minlength=len(comparisons.sample.items.aggregates))


def _on_imputed_bases(comparisons: Comparisons, last: Comparison) -> list[str]:
    if not last.has_imputed_base.any():
        return []
    imputed, based = (
        _count(comparisons, last.has_imputed_base),
        _count(comparisons, ~np.isnan(last.reference)),
    )
    return [
        f"the base prices of {quoted(comparisons.sample.items.aggregates[group])} are mostly imputed: "
        f"{imputed[group]:,} of {counted(int(based[group]), 'item')}. Chain the index, or give it a later "
        "base"
        for group in np.flatnonzero(imputed * 2 > based).tolist()
    ]
