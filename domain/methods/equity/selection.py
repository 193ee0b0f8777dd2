"""The Bloomberg Inflation Sensitive Equity Index's screens, sections 2 and 3. Ties go to the lower id."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Protocol

import numpy as np
from attrs import define, field

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.rebalances import Finding
from indexledger.domain.methods.equity.rules import Screens
from indexledger.domain.values.arrays import Floats

FINDING_COLUMNS = (
    "instrument", "result", "screen", "value", "rank", "why", "sector", "mean_turnover", "free_float_cap",
    "size_rank", "debt_ratio", "debt_rank", "commodity_beta", "commodity_rank", "breakeven_beta",
    "breakeven_rank", "beta_rank", "fcf_yield", "yield_rank",
)  # fmt: skip


class Facts(Protocol):
    """What the screens need to know as of the selection day. A figure that is not known is NaN."""

    def attribute(self, stock: str, name: str) -> str | None: ...
    def departure(self, stock: str) -> str | None: ...
    def mean_turnover(self, stocks: Sequence[str]) -> Floats: ...
    def latest(self, stocks: Sequence[str], name: str) -> Floats: ...
    def free_cash_flow_yield(self, stocks: Sequence[str]) -> Floats: ...
    def weekly_values(self, stocks: Sequence[str]) -> Floats:
        """Return a holding's value with its dividends reinvested, as weeks x stocks, oldest first."""

    def weekly_series(self, series: str) -> Floats: ...


@define
class _Candidate:
    id: str
    sector: str | None
    figures: dict[str, float] = field(factory=dict)
    # The screen, value, rank and reason.
    dropped: tuple[str, float | None, int | None, str] | None = None


class MemberSelection:
    """The result of running the screens over a universe: who is selected, and why each other is not."""

    def __init__(self, screens: Screens, universe: Iterable[str], members: Set[str], facts: Facts) -> None:
        self._screens, self._facts, self._members = screens, facts, members
        self._all = [_Candidate(stock, facts.attribute(stock, "sector")) for stock in sorted(universe)]
        # How many stocks were dropped because they lack each field.
        self.lacking: Counter[str] = Counter()
        for screen in (
            self._eligible, self._liquid_and_large, self._one_per_issuer, self._largest, self._low_debt,
            self._sensitive, self._highest_yield,
        ):  # fmt: skip
            if self._passing:
                screen()

    @property
    def selected(self) -> list[str]:
        return [stock.id for stock in self._passing]

    @property
    def findings(self) -> list[Finding]:
        rows: list[Finding] = []
        for stock in self._all:
            figures = stock.figures
            verdict = stock.dropped or (
                "yield",
                figures["fcf_yield"],
                figures["yield_rank"],
                "passed every screen",
            )
            result = "dropped" if stock.dropped else "selected"
            rows.append((stock.id, result, *verdict, stock.sector, *map(figures.get, FINDING_COLUMNS[7:])))
        return rows

    @property
    def _passing(self) -> list[_Candidate]:
        return [stock for stock in self._all if not stock.dropped]

    def _eligible(self) -> None:
        for stock in self._passing:
            if departure := self._facts.departure(stock.id):
                stock.dropped = "listing", None, None, departure
        for name, allowed in (("sector", self._screens.sectors), ("exchange", self._screens.exchanges)):
            for stock in self._passing if allowed is not None or name == "sector" else ():
                if (found := self._facts.attribute(stock.id, name)) is None:
                    self._drop_for_lack(stock, name, name)
                elif allowed is not None and found not in allowed:
                    stock.dropped = name, None, None, f"the {name} {found} is not eligible"

    def _liquid_and_large(self) -> None:
        screens, facts = self._screens, self._facts
        self._measure("liquidity", "mean_turnover", "turnover", facts.mean_turnover)
        self._drop_below("liquidity", "mean_turnover", screens.min_turnover)
        self._measure(
            "size", "free_float_cap", "free_float_cap", lambda ids: facts.latest(ids, "free_float_cap")
        )
        self._drop_below("size", "free_float_cap", screens.min_free_float_cap)
        for stock in self._passing:
            country, domicile = (facts.attribute(stock.id, name) for name in ("country_of_risk", "domicile"))
            if country is None and domicile is None:
                self._drop_for_lack(stock, "geography", "country_of_risk")
            elif country != "US" and domicile not in screens.domiciles:
                why = (
                    f"the country of risk is {country or 'unknown'}, and the domicile {domicile or 'unknown'}"
                )
                stock.dropped = "geography", None, None, why

    def _one_per_issuer(self) -> None:
        kept: dict[str, str] = {}
        for stock in sorted(
            self._passing, key=lambda s: (s.id not in self._members, -s.figures["mean_turnover"])
        ):
            if (issuer := self._facts.attribute(stock.id, "issuer")) is None:
                self._drop_for_lack(stock, "issuer", "issuer")
            elif (other := kept.setdefault(issuer, stock.id)) != stock.id:
                cause = "is a member" if other in self._members else "trades more"
                why = f"{other}, of {issuer} too, {cause}"
                stock.dropped = "issuer", stock.figures["mean_turnover"], None, why

    def _largest(self) -> None:
        most = self._screens.largest
        self._rank("size_rank", lambda figures: (-figures["free_float_cap"],))
        self._drop_by_rank("largest", "free_float_cap", "size_rank", lambda rank, count: rank <= most)

    def _low_debt(self) -> None:
        def ratios(stocks: Sequence[str]) -> Floats:
            debt, size = (self._facts.latest(stocks, name) for name in ("total_debt", "market_cap"))
            return debt / np.where(size > 0, size, np.nan)

        self._measure("debt", "debt_ratio", "total_debt or market_cap", ratios)
        self._rank("debt_rank", lambda figures: (figures["debt_ratio"],))
        percentile = self._screens.debt_percentile
        self._drop_by_rank("debt", "debt_ratio", "debt_rank", lambda rank, count: rank <= percentile * count)

    def _sensitive(self) -> None:
        screens, stocks = self._screens, self._passing
        values = self._facts.weekly_values([stock.id for stock in stocks])
        commodity, breakeven = map(self._facts.weekly_series, (screens.commodity, screens.breakeven))
        if (commodity <= 0).any():
            raise InvalidInputError(f"{screens.commodity} has a level of zero or less, so it has no returns")
        factors = {
            "commodity": (screens.commodity, commodity[1:] / commodity[:-1] - 1),
            "breakeven": (screens.breakeven, np.diff(breakeven)),
        }
        for stock, worth in zip(stocks, values.T, strict=True):
            if (weeks := int(np.count_nonzero(~np.isnan(worth)))) < screens.min_weeks:
                why = f"{weeks} weekly closes are fewer than {screens.min_weeks}"
                stock.dropped = "history", weeks, None, why
                continue
            for name, (series, moves) in factors.items():
                slope = _slope(worth[1:] / worth[:-1] - 1, moves, series, screens.beta == "as-printed")
                if slope is None:
                    stock.dropped = "beta", None, None, "its price never moved, so it has no beta as printed"
                else:
                    stock.figures[f"{name}_beta"] = slope
        self._rank("commodity_rank", lambda figures: (-figures["commodity_beta"],))
        self._rank("breakeven_rank", lambda figures: (-figures["breakeven_beta"],))
        for stock in self._passing:
            stock.figures["rank_sum"] = stock.figures["commodity_rank"] + stock.figures["breakeven_rank"]
        self._rank("beta_rank", lambda figures: (figures["rank_sum"], -figures["mean_turnover"]))
        self._drop_by_rank(
            "beta", "rank_sum", "beta_rank", lambda rank, count: rank <= screens.keep_per_sector
        )

    def _highest_yield(self) -> None:
        screens, taken = self._screens, Counter[str | None]()
        self._measure("yield", "fcf_yield", "fcf_per_share", self._facts.free_cash_flow_yield)
        for rank, stock in enumerate(sorted(self._passing, key=lambda stock: -stock.figures["fcf_yield"]), 1):
            stock.figures["yield_rank"], value = rank, stock.figures["fcf_yield"]
            if taken.total() >= screens.count:
                stock.dropped = "yield", value, rank, f"{screens.count} with a higher yield were taken"
            elif taken[stock.sector] >= screens.sector_limit:
                stock.dropped = "sector limit", value, rank, f"its sector has {screens.sector_limit} already"
            else:
                taken[stock.sector] += 1

    def _measure(self, screen: str, figure: str, needs: str, read: Callable[[Sequence[str]], Floats]) -> None:
        """Store a figure for each passing stock, and drop those that have none."""
        stocks = self._passing
        for stock, value in zip(stocks, read([s.id for s in stocks]).tolist() if stocks else (), strict=True):
            if np.isnan(value):
                self._drop_for_lack(stock, screen, needs)
            else:
                stock.figures[figure] = value

    def _drop_for_lack(self, stock: _Candidate, screen: str, name: str) -> None:
        stock.dropped = screen, None, None, f"it has no {name}"
        self.lacking[name] += 1

    def _drop_below(self, screen: str, figure: str, least: float) -> None:
        for stock in self._passing:
            if stock.figures[figure] < least:
                stock.dropped = screen, stock.figures[figure], None, f"{figure} is below {least:,.0f}"

    def _rank(self, name: str, order: Callable[[Mapping[str, float]], tuple[float, ...]]) -> None:
        """Rank the passing stocks within each sector. The sort is stable, so ties stay in order of id."""
        ranked = Counter[str | None]()
        for stock in sorted(self._passing, key=lambda stock: order(stock.figures)):
            ranked[stock.sector] += 1
            stock.figures[name] = ranked[stock.sector]

    def _drop_by_rank(
        self, screen: str, figure: str, ranking: str, passes: Callable[[int, int], bool]
    ) -> None:
        counts = Counter(stock.sector for stock in self._passing)
        for stock in self._passing:
            rank, count = int(stock.figures[ranking]), counts[stock.sector]
            if not passes(rank, count):
                stock.dropped = screen, stock.figures[figure], rank, f"rank {rank} of {count} in its sector"


def _slope(returns: Floats, moves: Floats, series: str, is_swapped: bool) -> float | None:
    """Return the least-squares slope of `returns` on `moves`, with an intercept.

    With `is_swapped`, regress the other way round, as the methodology's printed formula does.
    """
    has_return = ~np.isnan(returns)
    stock, factor = returns[has_return], moves[has_return]
    is_known = ~np.isnan(factor)
    if is_known.sum() < 2 or not np.ptp(factor[is_known]):
        raise InvalidInputError(
            f"{series} has too few different values in these weeks to regress on. Import them"
        )
    stock, factor = (each[is_known] - each[is_known].mean() for each in (stock, factor))
    spread = float(((stock if is_swapped else factor) ** 2).sum())
    return float((stock * factor).sum()) / spread if spread else None
