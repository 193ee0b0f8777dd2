"""Explains one aggregate's figure, quote by quote."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from indexledger.domain.methods.cpi import formulas
from indexledger.domain.methods.cpi.comparisons import Comparisons, PriceComparison
from indexledger.domain.methods.cpi.geks import RollingGeks
from indexledger.domain.methods.cpi.missing_prices import Fill
from indexledger.domain.methods.cpi.quality import QualityAdjustment
from indexledger.domain.methods.cpi.reference_period import year_before
from indexledger.domain.methods.cpi.rules import DIRECT, Compilation
from indexledger.domain.methods.cpi.sample import Sample
from indexledger.domain.values.arrays import Floats
from indexledger.domain.values.explanations import Figure, Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode

CONTRIBUTIONS = ("contribution", "year_contribution")
_FILLS = {Fill.CARRIED: "carried", Fill.IMPUTED: "imputed", Fill.NORMAL: "normal price"}
_COLUMNS = (
    "item", "treatment", "quote", "price", "compared_with", "relative", "factor", "share",
    *CONTRIBUTIONS, "seq",
)  # fmt: skip


class _Contributions:
    """Each item's part in the level's change since an earlier period."""

    def __init__(self, rules: Compilation, comparisons: Comparisons) -> None:
        self._rules, self._size = rules, len(comparisons.group)
        is_geks = rules.formula == formulas.GEKS
        self._geks = RollingGeks(rules, comparisons.group, 1, by_item=True) if is_geks else None
        self._level, self._points = np.nan, np.zeros(self._size)
        self._earlier: dict[PeriodCode, tuple[float, Floats]] = {}
        self.relative, self.shares = np.nan, np.zeros(self._size)

    def add(self, comparison: PriceComparison, period: PeriodCode) -> None:
        self.shares, rise = np.full(self._size, np.nan), np.zeros(self._size)
        if self._geks:
            logs = self._geks.log_link(comparison)
            self.relative, rise = np.exp(logs.sum()), logs * formulas.growth_per_log(logs.sum(keepdims=True))
        else:
            self.relative, matches = comparison.relative[0], comparison.matches
            shares = formulas.additive_shares(self._rules.formula, matches)
            self.shares[comparison.is_matched] = shares
            rise[comparison.is_matched] = shares * (matches.ratio - 1)
        if self._rules.linking == DIRECT:
            for each in comparison.adjustments:
                for _, points in self._earlier.values():
                    points[each.new], points[each.old] = points[each.old], 0
            self._level, self._points = self.relative, rise
        elif not comparison.is_priced[0]:
            return
        elif np.isnan(self._level * self.relative):
            # In a basket, a chain may start again at a link period.
            self._level, self._points, self._earlier = 1.0, np.zeros(self._size), {}
        else:
            self._level, self._points = self._level * self.relative, self._points + self._level * rise
        self._earlier[period] = self._level, self._points.copy()

    def contributions(self, since: Sequence[PeriodCode | None]) -> Iterator[tuple[float, Floats]]:
        """Yield the percentage change since each period, and each item's percentage points of it."""
        for period in since:
            level, points = self._earlier.get(period or PeriodCode(0), (np.nan, self._points))
            change = np.nan if np.isnan(self.relative) else 100 * (self._level / level - 1)
            yield change, np.where(np.isnan(change), np.nan, 100 * (self._points - points) / level)


def explain_items(
    sample: Sample,
    rules: Compilation,
    start: PeriodCode,
    period: PeriodCode,
    only: int | None,
    origins: Mapping[str, int],
) -> list[Section]:
    """Explain a period of a sample that has one aggregate, for every item or for the item `only`.

    The sample must include the period. `origins` gives the seq of each quote.
    """
    comparisons, row = Comparisons(sample, rules, start), int(np.searchsorted(sample.periods, period))
    points = _Contributions(rules, comparisons)
    adjustments: list[QualityAdjustment] = []
    base = None
    for last in comparisons:
        points.add(last, sample.period(last.row))
        # A direct index goes on using an adjusted base price.
        adjustments = [*(adjustments if rules.linking == DIRECT else ()), *last.adjustments]
        base = base or (sample.period(last.row) if last.is_matched.any() else None)
        if last.row == row:
            break
    before = sample.period(last.previous_row[0]) if last.previous_row[0] >= 0 else None
    (change, monthly), (year_change, yearly) = points.contributions((before, year_before(period)))
    factor = {each.new: each.ratio for each in adjustments}
    fills = np.zeros(len(last.price), np.int8) if last.fills is None else last.fills
    replaced = {each.old for each in last.adjustments}
    is_shown = ~np.isnan(last.price) | ~np.isnan(last.previous) | (np.abs(monthly) > 0) | (np.abs(yearly) > 0)
    rows: list[tuple[Figure, ...]] = []
    for at in sorted({*np.flatnonzero(is_shown).tolist(), *replaced}) if only is None else [only]:
        quote, price, reference = sample.prices[row, at], last.price[at], last.reference[at]
        treatment = "replaced" if at in replaced else _treatment(last, at, quote, factor.get(at))
        figures = quote, price, reference, price / reference, factor.get(at), points.shares[at]
        origin = origins.get(sample.items.ids[at])
        rows.append((sample.items.name(at), treatment, *figures, monthly[at], yearly[at], origin))
    compared = int(last.is_matched.sum())
    carried, imputed = (
        int((last.is_matched & kind).sum()) for kind in (fills == Fill.CARRIED, fills > Fill.CARRIED)
    )
    other = base if rules.linking == DIRECT else before if period > start else None
    summary: dict[str, Figure] = {
        "formula": rules.formula,
        "linking": rules.linking,
        "missing": rules.missing,
        "compared_with": other and str(Period(other)),
        "relative": points.relative,
        "change_percent": change,
        "year_change_percent": year_change,
        "prices": compared,
        "carried": carried,
        "imputed": imputed,
        "imputed_percent": 100 * (carried + imputed) / compared if compared else None,
    }
    if rules.linking == DIRECT:
        summary["imputed_base_prices"] = int((last.is_matched & last.has_imputed_base).sum())
    if rules.formula == formulas.GEKS:
        summary |= {"window": rules.window, "splice": rules.splice}
    name = sample.items.aggregates[0]
    items = (
        Section(f"Items of {name}", _COLUMNS, rows)
        if only is None
        else Section.of_figures(f"Quote in {name}", dict(zip(_COLUMNS, rows[0], strict=True)))
    )
    wanted = [each for each in adjustments if only in (None, each.old, each.new)]
    return [Section.of_figures(f"Aggregate {name}", summary), items, *_replacements(wanted)]


def _treatment(comparison: PriceComparison, at: int, quote: float, factor: float | None) -> str:
    if np.isnan(comparison.price[at]):
        return "omitted" if np.isnan(quote) else "not in the sample"
    words = [] if comparison.fills is None or not comparison.fills[at] else [_FILLS[comparison.fills[at]]]
    if factor is not None and not np.isnan(factor):
        words.append("adjusted")
    if comparison.has_imputed_base[at]:
        words.append("imputed base")
    if not comparison.is_matched[at]:
        words.append("unmatched")
    return ", ".join(words) or "matched"


def _replacements(adjustments: Sequence[QualityAdjustment]) -> Iterator[Section]:
    rows: list[tuple[Figure, ...]] = []
    for each in adjustments:
        record = each.swap.record
        value = float(record.value) if record.value else None
        rows.append((record.period, record.old, record.new, record.method, value, each.ratio, each.swap.seq))
    if rows:
        yield Section("Replacements", ("period", "old", "new", "method", "value", "factor", "seq"), rows)
    for each in adjustments:
        if fit := each.fit:
            terms = zip(fit.terms, fit.coefficients, fit.old, fit.new, strict=True)
            note = f"ln price on {fit.quotes:,} quotes of {Period(fit.period)}, R-squared {fit.r_squared:.4f}"
            yield Section(
                f"Hedonic fit for {each.swap.record.new}",
                ("term", "coefficient", "old_item", "new_item"),
                [("constant", fit.constant, None, None), *terms],
                [f"{note}; {fit.left_out:,} more lack a characteristic" if fit.left_out else note],
            )
