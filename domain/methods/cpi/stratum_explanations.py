"""Explains one month's figure from its ONS quotes."""

from collections.abc import Mapping

import numpy as np

from indexledger.domain.methods.cpi import formulas
from indexledger.domain.methods.cpi.quote_ids import aggregate_start, ons_item
from indexledger.domain.methods.cpi.rules import SUPPLIED_BASE
from indexledger.domain.methods.cpi.strata import OnsQuotes, strata_of
from indexledger.domain.values.explanations import Figure, Section

_QUOTES = (
    "item", "shop", "stratum", "treatment", "price", "base_price", "relative", "shop_weight", "points", "seq",
)  # fmt: skip


def rows_named(quotes: OnsQuotes, name: str) -> list[int]:
    """Return the rows that a name picks: a row's number, such as `0017`, or a shop, such as `shop-801`."""
    shops = [f"{code:.0f}" for code in quotes.fields["SHOP_CODE"].tolist()]
    numbered = [at for at, place in enumerate(quotes.place.tolist()) if ons_item(place) == name]
    return numbered or [at for at, shop in enumerate(shops) if f"shop-{shop}" == name]


def explain_strata(
    quotes: OnsQuotes, formula: str, only: list[int] | None, origins: Mapping[str, int]
) -> list[Section]:
    """Explain the quotes of one aggregate and month. The `points` column sums to the level less 100."""
    (name,), fields, strata = quotes.aggregates, quotes.fields, strata_of(quotes, formula)
    share = formulas.divided(strata.weight, strata.weight.sum(keepdims=True))
    ratio, points = np.full((2, len(quotes.cell)), np.nan)
    ratio[strata.rows] = strata.matches.ratio
    within = formulas.additive_shares(formula, strata.matches)
    points[strata.rows] = 100 * share[strata.matches.group] * within * (strata.matches.ratio - 1)
    start = aggregate_start("PRICE", name)
    rows: list[tuple[Figure, ...]] = []
    for at in range(len(ratio)) if only is None else only:
        item, price = ons_item(int(quotes.place[at])), fields["PRICE"][at]
        treatment = "matched" if ratio[at] > 0 else "not valid" if price > 0 else "not collected"
        codes = f"{fields['SHOP_CODE'][at]:.0f}", f"{fields['STRATUM_CELL'][at]:.0f}"
        figures = price, fields["BASE_PRICE"][at], ratio[at], fields["SHOP_WEIGHT"][at], points[at]
        rows.append((item, *codes, treatment, *figures, origins.get(start + item)))
    cells = [f"{code:.0f}" for code in fields["STRATUM_CELL"][strata.first_row].tolist()]
    parts = 100 * share * (strata.relative - 1)
    by_stratum = zip(
        cells, strata.matches.count.astype(int), strata.weight, strata.relative, parts, strict=True
    )
    summary: dict[str, Figure] = {
        "formula": formula,
        "linking": SUPPLIED_BASE,
        "relative": np.nansum(share * strata.relative) if strata.weight.any() else None,
        "prices": len(strata.rows),
        "left_out": len(ratio) - len(strata.rows),
    }
    return [
        Section.of_figures(f"Aggregate {name}", summary),
        Section("Strata", ("stratum", "prices", "weight", "relative", "points"), list(by_stratum)),
        Section(f"Items of {name}", _QUOTES, rows),
    ]
