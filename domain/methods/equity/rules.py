"""The rules of an equity index, as read from its definition."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Self

from attrs import frozen

from indexledger.domain.indices.currencies import read_currency
from indexledger.domain.methods.bonds.filters import Filters
from indexledger.domain.methods.equity.reweighting import Reweighting
from indexledger.domain.values import definition_keys as read
from indexledger.domain.values.definition_keys import Keys

WEIGHTINGS = ("given", "equal", "price", "free-float", "market-cap")
# Each variant's id, by its key in a definition's `tickers` table.
VARIANTS = {"price": "", "total": "total", "net": "net"}


@frozen(kw_only=True)
class Screens:
    """The selection thresholds. The defaults are the Bloomberg Inflation Sensitive Equity Index's."""

    universe: str
    sectors: tuple[str, ...] | None
    exchanges: tuple[str, ...] | None
    domiciles: tuple[str, ...]
    commodity: str
    breakeven: str
    turnover_days: int
    min_turnover: float
    min_free_float_cap: float
    largest: int
    debt_percentile: Decimal
    weeks: int
    min_weeks: int
    beta: str
    keep_per_sector: int
    count: int
    sector_limit: int

    @classmethod
    def read(cls, keys: Keys) -> Self:
        texts, amount = read.list_of(read.text), read.number(least=0)
        screens = cls(
            universe=keys.need("universe", read.an_id),
            sectors=keys.get("sectors", texts, None),
            exchanges=keys.get("exchanges", texts, None),
            domiciles=keys.get("domiciles", texts, ()),
            commodity=keys.need("commodity", read.an_id),
            breakeven=keys.need("breakeven", read.an_id),
            turnover_days=keys.get("turnover_days", read.whole(0, 3_660), 90),
            min_turnover=float(keys.get("min_turnover", amount, 5_000_000)),
            min_free_float_cap=float(keys.get("min_free_float_cap", amount, 500_000_000)),
            largest=keys.get("largest", read.whole(1), 50),
            debt_percentile=keys.get("debt_percentile", read.number(above=0, most=1), Decimal("0.9")),
            weeks=keys.get("weeks", read.whole(2, 520), 52),
            min_weeks=keys.get("min_weeks", read.whole(3, 521), 13),
            beta=keys.get("beta", read.choice(("regression", "as-printed")), "regression"),
            keep_per_sector=keys.get("keep_per_sector", read.whole(1), 22),
            count=keys.get("count", read.whole(1), 50),
            sector_limit=keys.get("sector_limit", read.whole(1), 20),
        )
        if screens.min_weeks > screens.weeks + 1:
            raise keys.refusal("min_weeks", f"{screens.weeks} weeks have only {screens.weeks + 1} closes")
        return screens


@frozen(kw_only=True)
class EquityRules:
    """How an equity index is weighted, taxed and selected. `cap` and `withholding` are fractions of 1."""

    weighting: str
    cap: float | None
    withholding: float
    # Each ticker's variant.
    tickers: Mapping[str, str]
    selection: Screens | None
    # Without one, prices are used as they stand.
    currency: str | None
    # The index, or other id, whose lists of members this one takes.
    members_of: str | None
    filters: Filters
    reweight: Reweighting | None

    @classmethod
    def read(cls, keys: Keys) -> Self:
        weighting = keys.get("weighting", read.choice(WEIGHTINGS), "given")
        cap = keys.get("cap", read.number(above=0, most=1), None)
        if cap is not None and weighting in ("equal", "price"):
            raise keys.refusal("cap", f"{weighting} weighting takes no cap")
        named = keys.table("tickers")
        tickers = [
            (named.need(name, read.an_id), variant) for name, variant in VARIANTS.items() if name in named
        ]
        if len(dict(tickers)) < len(tickers):
            raise keys.refusal("tickers", "two variants have the same ticker")
        for key in ("members_of", "include", "exclude"):
            if key in keys and "selection" in keys:
                raise keys.refusal(key, "an index with a selection table selects its own members")
        return cls(
            weighting=weighting,
            cap=None if cap is None else float(cap),
            withholding=float(keys.get("withholding", read.number(least=0, most=1), Decimal("0.3"))),
            tickers=dict(tickers),
            selection=Screens.read(keys.table("selection")) if "selection" in keys else None,
            currency=keys.get("currency", read_currency, None),
            members_of=keys.get("members_of", read.an_id, None),
            filters=Filters.read(keys),
            reweight=Reweighting.read(keys.table("reweight")) if "reweight" in keys else None,
        )
