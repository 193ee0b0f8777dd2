"""The first stage of a price index: compiles each elementary aggregate's price change by period."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import field, frozen

from indexledger.domain.errors import counted, quoted
from indexledger.domain.methods.cpi import formulas
from indexledger.domain.methods.cpi.comparisons import BadQuotes, Comparisons, PriceComparison
from indexledger.domain.methods.cpi.geks import RollingGeks
from indexledger.domain.methods.cpi.missing_prices import Fill
from indexledger.domain.methods.cpi.rules import CHAINED, DIRECT, Compilation
from indexledger.domain.methods.cpi.sample import Sample, aligned, at_rows, last_rows
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode

# `priced` is above 0 where there is any price. The rest count items, and `estimated` covers imputed base
# prices, and items left out of a link by imputation.
TALLIES = ("priced", "compared", "carried", "imputed", "estimated")


@frozen(eq=False, slots=False)
class Compiled:
    """Elementary aggregates' price changes, as periods x aggregates, with NaN where there is no figure."""

    aggregates: Sequence[str]
    linking: str
    periods: Ints
    # A chain's links, each from the last period with prices, or else each period against its base prices.
    figures: Floats
    tallies: Mapping[str, Floats]
    faults: Mapping[str, BadQuotes] = field(factory=dict)
    notes: Sequence[str] = ()

    @classmethod
    def joined(cls, parts: Sequence["Compiled"]) -> "Compiled":
        """Put parts that cover the same periods side by side."""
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
        """Return the same figures on other periods, with NaN in those that are new."""
        tallies = {name: aligned(counts, self.periods, periods) for name, counts in self.tallies.items()}
        figures = aligned(self.figures, self.periods, periods)
        return Compiled(self.aggregates, self.linking, periods, figures, tallies, self.faults, self.notes)

    @cached_property
    def _is_january(self) -> Mask:
        return np.array([Period(code).first_day.month == 1 for code in self.periods.tolist()])

    @cached_property
    def last_level_rows(self) -> Ints:
        """For each row, the last one so far from which the aggregate's change can be measured, or -1."""
        if self.linking == CHAINED:
            return last_rows(self.tallies["priced"] > 0)
        if self.linking == DIRECT:
            return last_rows(~np.isnan(self.figures))
        # ONS base prices are January's, from February through the next January.
        return last_rows(~np.isnan(self.figures) | self._is_january[:, None])

    def relatives(self, link: int, end: int) -> Floats:
        """Return relatives from each aggregate's last level by the row `link` to each row before `end`."""
        later, since = self.figures[link + 1 : end], self.last_level_rows[link]
        if self.linking == CHAINED:
            is_priced = self.tallies["priced"][link + 1 : end] > 0
            return np.where(
                is_priced & (since >= 0), np.cumprod(np.where(is_priced, later, 1), axis=0), np.nan
            )
        if self.linking == DIRECT:
            return np.asarray(later / at_rows(self.figures, since))
        relatives = np.empty(later.shape)
        scale = np.where((since >= 0) & self._is_january[since], 1, 1 / at_rows(self.figures, since))
        for row in range(len(later)):
            if row and self._is_january[link + row]:
                scale = relatives[row - 1]
            relatives[row] = later[row] * scale
        return relatives

    def marks(self) -> dict[str, Mask]:
        """Return which figures rest on carried prices, and which on imputed ones."""
        imputed = self.tallies["imputed"] + self.tallies["estimated"]
        return {"carried": self.tallies["carried"] > 0, "imputed": imputed > 0}


@np.errstate(all="ignore")
def compile_sample(sample: Sample, rules: Compilation, start: PeriodCode) -> Compiled:
    """Compile a sample's aggregates from the period `start` on."""
    comparisons, names = Comparisons(sample, rules, start), sample.items.aggregates
    periods = sample.periods[sample.periods >= start]
    figures = np.full((len(periods), len(names)), np.nan)
    tallies = {name: np.zeros_like(figures) for name in TALLIES}
    geks = RollingGeks(rules, comparisons.group, len(names)) if rules.formula == formulas.GEKS else None
    last = None
    for row, last in enumerate(comparisons):
        figures[row] = np.exp(geks.log_link(last)) if geks else last.relative
        tallies["priced"][row] = last.is_priced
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
    notes = _imputed_base_notes(comparisons, last) if last else []
    return Compiled(names, rules.linking, periods, figures, tallies, faults, notes)


def _count(comparisons: Comparisons, wanted: Mask) -> Ints:
    return np.bincount(comparisons.group[wanted], minlength=len(comparisons.sample.items.aggregates))


def _imputed_base_notes(comparisons: Comparisons, last: PriceComparison) -> list[str]:
    if not last.has_imputed_base.any():
        return []
    imputed = _count(comparisons, last.has_imputed_base)
    based = _count(comparisons, ~np.isnan(last.reference))
    return [
        f"the base prices of {quoted(comparisons.sample.items.aggregates[group])} are mostly imputed: "
        f"{imputed[group]:,} of {counted(int(based[group]), 'item')}. Chain the index, or give it a later "
        "base"
        for group in np.flatnonzero(imputed * 2 > based).tolist()
    ]
