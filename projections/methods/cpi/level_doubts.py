"""The doubts about one period's level of a price index, each with its effect on that level."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import log
from typing import NamedTuple

import numpy as np
from attrs import evolve

from indexledger.domain.indices.checks import BASIS_POINTS, LevelDoubt, missing_price
from indexledger.domain.indices.remedies import correct_value
from indexledger.domain.methods.cpi.aggregation import Chain
from indexledger.domain.methods.cpi.comparisons import Comparisons
from indexledger.domain.methods.cpi.doubts import OUTLIER, price_change
from indexledger.domain.methods.cpi.elementary import compile_sample
from indexledger.domain.methods.cpi.formulas import Matches
from indexledger.domain.methods.cpi.outliers import LEAST_FACTOR, outlying
from indexledger.domain.methods.cpi.quote_ids import aggregate_start, ons_item
from indexledger.domain.methods.cpi.sample import Items
from indexledger.domain.methods.cpi.strata import compile_strata, is_valid
from indexledger.domain.values.arrays import Floats, Ints
from indexledger.domain.values.periods import Frequency
from indexledger.domain.values.time_types import PeriodCode
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.methods.cpi import quotes
from indexledger.projections.methods.cpi.aggregates import Aggregates
from indexledger.projections.methods.cpi.baskets import Leaves

# Each is weighed by compiling its aggregate again, so only an aggregate's furthest outliers are.
_MOST_OUTLIERS_WEIGHED = 5


class _Outliers(NamedTuple):
    """A period's outlying quotes, and the means to see what their aggregates would be without them."""

    series: Sequence[str]
    group: Ints
    before: Floats
    price: Floats
    # The usual ratio of price to `before` in each one's aggregate.
    usual: Floats
    # Gives each aggregate's figure, with the outliers at these positions moving as usual.
    figures_without: Callable[[Ints], Floats]


def doubts_about_quotes(
    aggregates: Aggregates, inputs: Inputs, period: PeriodCode, weights: Mapping[str, float]
) -> Iterator[LevelDoubt]:
    """Yield the doubts about the quotes of the aggregates in `weights`, which are shares of the index."""
    compiled = aggregates.compiled
    if (row := int(np.searchsorted(compiled.periods, period))) == len(compiled.periods):
        return
    tallies = {name: np.nan_to_num(counts[: row + 1]) for name, counts in compiled.tallies.items()}
    quoted = tallies["compared"] - tallies["carried"] - tallies["imputed"]
    # Some quotes are always missing, and the index's rules provide for that. Half of them is a partial file.
    for group in np.flatnonzero(quoted[row] * 2 <= quoted[row - 1]).tolist() if row else ():
        if quoted[row - 1, group] and (name := compiled.aggregates[group]) in weights:
            weight = weights[name] * float(1 - quoted[row, group] / quoted[row - 1, group])
            doubt = missing_price(name, PeriodCode(int(compiled.periods[row - 1])), weight)
            left = f"{quoted[row, group]:,.0f} of {quoted[row - 1, group]:,.0f} quotes came"
            yield evolve(doubt, detail=f"{left}; all were {doubt.detail}")
    find = _ons_outliers if aggregates.is_ons else _sample_outliers
    for items in quotes.in_batches(aggregates.items):
        with np.errstate(all="ignore"):
            found = find(aggregates, inputs, items, period)
            doubts = list(_weighed(found, items, period, weights)) if found else []
        yield from doubts


def _weighed(
    found: _Outliers, items: Items, period: PeriodCode, weights: Mapping[str, float]
) -> Iterator[LevelDoubt]:
    distance = np.abs(np.log(found.price / found.before / found.usual))
    order = np.lexsort((-distance, found.group))
    rank = np.arange(len(order)) - np.searchsorted(found.group[order], found.group[order])
    figures = found.figures_without(order[:0])
    # Aggregates don't affect each other, so one compilation weighs an outlier of each.
    for turn in range(min(int(rank.max()) + 1, _MOST_OUTLIERS_WEIGHED)):
        effects = figures / found.figures_without(order[rank == turn]) - 1
        for at in order[rank == turn].tolist():
            if weight := weights.get(items.aggregates[found.group[at]]):
                series, effect = found.series[at], weight * float(effects[found.group[at]]) * BASIS_POINTS
                detail = price_change(found.before[at], found.price[at], found.usual[at])
                yield LevelDoubt(series, OUTLIER, detail, effect, correct_value(series, period))


def _sample_outliers(
    aggregates: Aggregates, inputs: Inputs, items: Items, period: PeriodCode
) -> _Outliers | None:
    rules, start = aggregates.rules, aggregates.start
    sample = quotes.sample_of(inputs, items, rules, start, aggregates.compiled.periods)
    comparisons = Comparisons(sample, rules, start)
    if not (each := next((each for each in comparisons if sample.period(each.row) == period), None)):
        return None
    ratio, row = each.price / each.previous, each.row
    matched = np.flatnonzero(~np.isnan(ratio * sample.prices[row]))
    found, usual = outlying(Matches(comparisons.group[matched], len(items.aggregates), ratio[matched]))
    columns = matched[found]

    def figures_without(chosen: Ints) -> Floats:
        prices = sample.prices.copy()
        prices[row, columns[chosen]] *= usual[chosen] / ratio[columns[chosen]]
        compiled = compile_sample(evolve(sample, prices=prices), rules, start)
        return np.asarray(compiled.figures[np.searchsorted(compiled.periods, period)])

    series, group = [items.ids[at] for at in columns.tolist()], comparisons.group[columns]
    outliers = _Outliers(series, group, each.previous[columns], each.price[columns], usual, figures_without)
    return outliers if series else None


def _ons_outliers(
    aggregates: Aggregates, inputs: Inputs, items: Items, period: PeriodCode
) -> _Outliers | None:
    month = quotes.ons_quotes_of(inputs, items, (period, period))
    if not len(valid := np.flatnonzero(is_valid(month.fields))):
        return None
    price, base = month.fields["PRICE"], month.fields["BASE_PRICE"]
    found, usual = outlying(Matches(month.cell[valid], len(month.aggregates), price[valid] / base[valid]))
    rows = valid[found]

    def figures_without(chosen: Ints) -> Floats:
        prices = price.copy()
        prices[rows[chosen]] = base[rows[chosen]] * usual[chosen]
        changed = evolve(month, fields={**month.fields, "PRICE": prices})
        return np.asarray(compile_strata(changed, aggregates.rules.formula).figures[0])

    series = [
        aggregate_start("PRICE", month.aggregates[month.cell[row]]) + ons_item(int(month.place[row]))
        for row in rows.tolist()
    ]
    outliers = _Outliers(series, month.cell[rows], base[rows], price[rows], usual, figures_without)
    return outliers if series else None


def leaf_weights(chain: Chain, leaves: Leaves, period: PeriodCode) -> dict[str, float]:
    """Return the share of the index that each weighted leaf had at the start of a period."""
    row = int(np.searchsorted(leaves.periods, period))
    span = next((span for span in reversed(chain.spans) if span.link < row), chain.spans[0])
    tree = span.tree
    values = tree.weight * (1 + span.change_since_link(min(max(row, span.link + 1), span.rows.stop) - 1))
    values = np.where(np.isnan(values), tree.weight, values)
    total = float(values[tree.is_leaf].sum())
    return {
        tree.nodes[at]: float(values[at]) / total
        for at in np.flatnonzero(tree.is_leaf & (values > 0)).tolist()
    }


def doubts_about_leaves(
    chain: Chain, leaves: Leaves, inputs: Inputs, period: PeriodCode
) -> Iterator[LevelDoubt]:
    """Yield the doubts about a basket's leaves. One that is an index has been checked as that index."""
    row, weights = int(np.searchsorted(leaves.periods, period)), leaf_weights(chain, leaves, period)
    quoted: dict[str, float] = {}
    for name, weight in weights.items():
        levels, own = chain.levels[: row + 1, chain.column[name]], leaves.levels[:, leaves.column[name]]
        if np.isnan(levels[row]):
            earlier = leaves.periods[: row + 1][~np.isnan(levels)]
            if not (name in leaves.indices and _is_closed(inputs, leaves.indices[name][0], period)):
                yield missing_price(name, PeriodCode(int(earlier.max(initial=0))), weight)
        elif leaves.is_aggregate(name):
            quoted[name] = weight
        elif name not in leaves.indices and len(stated := own[:row][own[:row] > 0]):
            before, level = float(stated[-1]), float(own[row])
            if abs(log(level / before)) > log(LEAST_FACTOR):
                detail, effect = f"it went from {before:.10g} to {level:.10g}", weight * (level / before - 1)
                yield LevelDoubt(name, "jump", detail, effect * BASIS_POINTS, correct_value(name, period))
    if leaves.aggregates:
        yield from doubts_about_quotes(leaves.aggregates, inputs, period, quoted)


def _is_closed(inputs: Inputs, index: str, period: PeriodCode) -> bool:
    version = inputs.versions(index)[-1]
    if version.base_period.frequency is not Frequency.DAILY:
        return False
    return not inputs.calendar(version.calendar).is_open(np.array([period]))[0]
