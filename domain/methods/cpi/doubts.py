"""Finds suspect quotes and replacements for `check`."""

from collections.abc import Iterator, Sequence

import numpy as np

from indexledger.domain.errors import quoted
from indexledger.domain.methods.cpi.comparisons import Comparisons
from indexledger.domain.methods.cpi.elementary import Compiled
from indexledger.domain.methods.cpi.formulas import Matches
from indexledger.domain.methods.cpi.outliers import outlying
from indexledger.domain.methods.cpi.quote_ids import aggregate_start, ons_item
from indexledger.domain.methods.cpi.rules import Compilation
from indexledger.domain.methods.cpi.sample import Sample
from indexledger.domain.methods.cpi.strata import OnsQuotes, is_valid
from indexledger.domain.values.explanations import Doubt
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode

OUTLIER = "outlying price change"


def about_sample(sample: Sample, rules: Compilation, start: PeriodCode) -> Iterator[Doubt]:
    """Yield doubts about outlying price changes, and about quotes that a replacement leaves unused."""
    comparisons, items = Comparisons(sample, rules, start), sample.items
    for each in comparisons:
        ratio = each.price / each.previous
        at = np.flatnonzero(~np.isnan(ratio * sample.prices[each.row]))
        found, usual = outlying(Matches(comparisons.group[at], len(items.aggregates), ratio[at]))
        period = str(Period(sample.period(each.row)))
        for item, median in zip(at[found].tolist(), usual.tolist(), strict=True):
            detail = price_change(each.previous[item], each.price[item], median)
            yield Doubt(items.ids[item], period, OUTLIER, detail)
    yield from _about_swaps(sample)


def _about_swaps(sample: Sample) -> Iterator[Doubt]:
    """Yield doubts about items quoted while out of the sample, except those that leave and come back."""
    returning = {swap.old for swap in sample.swaps} & {swap.new for swap in sample.swaps}
    for swap in sample.swaps:
        record, row = swap.record, int(np.searchsorted(sample.periods, swap.period))
        for item, rows, side, when in (
            (swap.old, slice(row, None), "after", f"once {quoted(record.new)} replaces it"),
            (swap.new, slice(max(row - 1, 0)), "before", f"until it replaces {quoted(record.old)}"),
        ):
            if item is not None and item not in returning and not np.isnan(sample.prices[rows, item]).all():
                detail = f"it doesn't count {when}"
                yield Doubt(sample.items.ids[item], record.period, f"quoted {side} replacement", detail)


def about_ons_quotes(quotes: OnsQuotes) -> Iterator[Doubt]:
    """Yield doubts about valid ONS quotes whose change from base is outlying."""
    rows, size = np.flatnonzero(is_valid(quotes.fields)), len(quotes.aggregates)
    price, base = quotes.fields["PRICE"], quotes.fields["BASE_PRICE"]
    found, usual = outlying(Matches(quotes.cell[rows], len(quotes.periods) * size, price[rows] / base[rows]))
    for row, median in zip(rows[found].tolist(), usual.tolist(), strict=True):
        month, group = divmod(int(quotes.cell[row]), size)
        series = aggregate_start("PRICE", quotes.aggregates[group]) + ons_item(int(quotes.place[row]))
        change = price_change(base[row], price[row], median)
        detail = f"shop {quotes.fields['SHOP_CODE'][row]:.0f}, from base {change}"
        yield Doubt(series, str(Period(int(quotes.periods[month]))), OUTLIER, detail)


def about_fills(compiled: Compiled) -> Iterator[Doubt]:
    """Yield a doubt for each aggregate and period in which most prices are carried or imputed."""
    compared, filled = compiled.tallies["compared"], compiled.tallies["carried"] + compiled.tallies["imputed"]
    for row, group in np.argwhere(filled * 2 > compared).tolist():
        detail = f"{filled[row, group]:,.0f} of {compared[row, group]:,.0f} prices are carried or imputed"
        period = str(Period(int(compiled.periods[row])))
        yield Doubt(compiled.aggregates[group], period, "mostly imputed", detail)


def about_notes(index: str, notes: Sequence[str]) -> Iterator[Doubt]:
    """Yield a calculation's notes as one doubt, if it has any."""
    if notes:
        yield Doubt(index, "", "note", "; ".join(notes))


def price_change(before: float, after: float, median: float) -> str:
    """Describe a price change beside the usual one."""
    return f"{before:.6g} to {after:.6g} is {after / before - 1:+.1%}, against a usual {median - 1:+.1%}"
