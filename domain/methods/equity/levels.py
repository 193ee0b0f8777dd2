"""Calculates price, total and net return levels.

Each level is the one before times:

    price: sum(q P) / sum(q P~)
    total: sum(q (P + d)) / sum(q P~)
    net:   sum(q (P + d (1 - w) - s w)) / sum(q P~)

for holdings q, closes P, adjusted previous closes P~, dividends d, special dividends s and withholding w.
With a currency, P and d are converted at the day's rate, and P~ and s at the previous day's.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from math import isnan

import numpy as np
from attrs import evolve, field, frozen

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.calculation import Track
from indexledger.domain.indices.calendars import iso, weekday_of
from indexledger.domain.indices.stops import Stop
from indexledger.domain.methods.bonds.filters import Filters
from indexledger.domain.methods.equity.float_shares import FloatShares
from indexledger.domain.methods.equity.holdings import DAYS_TO_QUALIFY, HoldingPeriod, Holdings
from indexledger.domain.methods.equity.market import BadInput, EquityMarket
from indexledger.domain.methods.equity.market_value import MarketValueHoldings, capping_factors
from indexledger.domain.methods.equity.rules import VARIANTS, EquityRules
from indexledger.domain.methods.equity.saved_holdings import SavedHoldings
from indexledger.domain.methods.equity.weights import capped
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.time_types import Day


@frozen(eq=False)
class Target:
    """The members and weights that an index takes on after the close of `effective`."""

    effective: Day
    determined: Day
    # The day on which the members had the names in `instruments`.
    named_on: Day
    # The rules of the version that was in force at `effective`.
    rules: EquityRules
    instruments: Sequence[str] = ()
    weights: Floats = field(factory=lambda: np.zeros(0))
    seq: int | None = None
    # Why the members or weights can't be determined. It is empty if they can.
    obstacle: str = ""
    # Whether the members and weights are final, as a recorded rebalance's are.
    is_weighted: bool = False
    is_backtest: bool = False
    filters: tuple[Filters, ...] = ()
    # Each stock that the filters left out for lack of an attribute, with that attribute.
    unclassified: Sequence[tuple[str, str]] = ()


class Run:
    """An index's holdings from the close of the market's row `start`, for as long as the inputs allow."""

    def __init__(
        self,
        market: EquityMarket,
        targets: Sequence[Target],
        start: int,
        withholding: Floats,
        is_in_universe: Callable[[int, Day], bool] | None,
        through: Day,
        unsettled_names: Callable[[Day], set[str]],
        saved: SavedHoldings | None = None,
        float_shares: FloatShares | None = None,
    ) -> None:
        """Carry the targets, of which the first is in force at `start`, through the day `through`.

        `withholding` has a tax rate for each of the market's payments. With `saved`, the first target's
        holdings are those. Weighting by market value needs `float_shares`. A state must keep track of the
        `unsettled_names` of its day, whether or not they are members'.
        """
        self.through, self.float_shares = through, float_shares
        self.market, self.start, self.withholding = market, start, withholding
        self.spans: list[HoldingPeriod] = []
        # By row, the target that takes effect after its close, and the quantities if they are known.
        self.swaps: dict[int, tuple[Target, Floats | None]] = {}
        self.notes: list[str] = [*saved.notes] if saved else []
        # By the row of a swap, how many notes there were after it.
        self._note_counts: dict[int, int] = {}
        self._saved, self._targets, self._unsettled_names = saved, targets, unsettled_names
        # Whether a bad or missing input ended it, and not the end of the market's days.
        self.is_stopped = False
        self._is_in_universe = is_in_universe
        self.last = self._carry(targets)

    def span_at(self, row: int) -> HoldingPeriod:
        """Return the holding period that includes a row."""
        return self.spans[bisect_left(self.spans, row, key=lambda span: span.last)]

    def holdings_for(self, target: Target, row: int) -> Holdings:
        """Return a target's holdings, set on its determination day and carried to the close of `row`."""
        if target.obstacle:
            raise InvalidInputError(target.obstacle)
        market, determined = self.market, self.market.row_of(target.determined)
        quantities, is_by_value = np.zeros(len(market.ids)), target.rules.weighting == "market-cap"
        holder, gone = market.securities.holder, self.departed(determined)
        columns = np.array([holder(name, target.named_on) for name in target.instruments], np.int64)
        is_gone = np.isin(columns, list(gone))
        for at in np.flatnonzero(is_gone).tolist():
            cause = gone[columns[at]]
            self.notes.append(f"{target.instruments[at]} is left out from {iso(target.effective)}: {cause}")
        if target.filters and not target.instruments:
            self.notes.append(f"it is empty from {iso(target.effective)}: no listed stock passes its filters")
        joining = np.flatnonzero(~is_gone if is_by_value else ~is_gone & (target.weights > 0))
        closes = market.close[determined, columns[joining]] * (1 if determined >= 0 else np.nan)
        if not (closes > 0).all():
            raise InvalidInputError(
                f"{target.instruments[joining[np.argmin(closes > 0)]]} joins on {iso(target.effective)} "
                f"(seq {target.seq}), and has no close above zero on or before {iso(target.determined)}"
            )
        columns, weights = columns[joining], target.weights[joining]
        if target.rules.currency and market.conversion:
            closes = closes * market.rates(determined, columns)
            for column in columns[np.isnan(closes)][:1].tolist():
                raise InvalidInputError(self._why_no_rate(determined, column))
        if is_by_value:
            holdings: Holdings = self._by_market_value(target, determined, columns, weights, closes)
        else:
            np.add.at(quantities, columns, weights / closes)
            if market.is_price_weighted:
                quantities = np.sign(quantities)
            holdings = Holdings(market, quantities, determined, self._is_in_universe)
        for _ in holdings.carry_to(row):
            pass
        if holdings.fault:
            raise InvalidInputError(holdings.fault.cause)
        return holdings

    def _by_market_value(
        self, target: Target, row: int, columns: Ints, weights: Floats, closes: Floats
    ) -> MarketValueHoldings:
        assert self.float_shares is not None
        # A list may give one security under two of its names.
        columns, first = np.unique(columns, return_index=True)
        sizes, weights = self.float_shares.on(row, columns), weights[first]
        for column in columns[np.isnan(sizes)][:1].tolist():
            raise InvalidInputError(self.float_shares.why_unknown(row, column))
        values, cap = sizes * closes[first], target.rules.cap
        if len(columns) and not target.is_weighted:
            try:
                weights = capped(values, cap)
            except InvalidInputError as cause:
                raise InvalidInputError(f"the members of {iso(target.effective)}: {cause}") from None
        quantities, factors = np.zeros((2, len(self.market.ids)))
        factors[columns] = capping_factors(values, weights, cap)
        quantities[columns] = factors[columns] * sizes
        return MarketValueHoldings(
            self.market, quantities, row, self._is_in_universe, self.float_shares, factors
        )

    def float_values(self, row: int, columns: Ints) -> Floats:
        """Return some columns' free-float market values at a row's close. A missing input is an error."""
        assert self.float_shares is not None
        market, sizes = self.market, self.float_shares.on(row, columns)
        closes, rates = market.close[row, columns], market.rates(row, columns)
        for column in columns[~(closes > 0)][:1].tolist():
            day = iso(market.day(row))
            raise InvalidInputError(f"{market.name(column, row)} has no close above zero on or before {day}")
        for unknown, why in ((rates, self._why_no_rate), (sizes, self.float_shares.why_unknown)):
            for column in columns[np.isnan(unknown)][:1].tolist():
                raise InvalidInputError(why(row, column))
        return np.asarray(sizes * (closes * rates))

    def held_after(self, row: int) -> Floats:
        """Return the quantities after a row's close, or raise `NotFoundError` if a rebalance then failed."""
        if row not in self.swaps:
            span = self.span_at(row)
            return span.after if row == span.last else span.quantities
        if (quantities := self.swaps[row][1]) is None:
            day = iso(self.market.day(row))
            raise NotFoundError(f"the holdings after {day} are not known: {'; '.join(self.notes)}")
        return quantities

    def tracks(self, first_levels: Mapping[str, float]) -> dict[str, Track]:
        """Return each variant's levels from `start` on, beginning at its value in `first_levels`."""
        market, paid = self.market, self.market.payments
        count = self.last - self.start + 1
        ratios, is_carried = np.ones((len(VARIANTS), count)), np.zeros(count, np.bool_)
        gross = np.where(paid.is_special, 0, market.cash)
        net = gross - market.cash * self.withholding
        for span in self.spans:
            held = np.flatnonzero(span.quantities)
            rows = slice(span.first - self.start, span.last - self.start + 1)
            if not len(held):
                continue
            # Summed row by row, never by BLAS, so that a day's bits don't depend on the days around it.
            values = (span.prices(market, held) * span.quantities[held]).sum(axis=1)
            due = paid.between(span.first, span.last)
            day, shares = paid.row[due] - span.first, span.quantities[paid.column[due]]
            income = [np.bincount(day, shares * cash[due], len(values) - 1) for cash in (gross, net)]
            for ratio, cash in zip(ratios, (0, *income), strict=True):
                np.divide(values[1:] + cash, values[:-1], out=ratio[rows], where=values[:-1] > 0)
            priced = held[~np.isin(held, list(span.closes_at))] if span.closes_at else held
            is_carried[rows] = ~market.traded[span.first : span.last + 1, priced].all(axis=1)
            if market.conversion:
                is_carried[rows] |= market.conversion.is_carried(span.first, span.last, held)
        if count:
            ratios[:, 0] = [first_levels[variant] for variant in VARIANTS.values()]
        levels = np.multiply.accumulate(ratios, axis=1)
        # An index's own backtests are marked for every method alike. These are a parent's selections.
        is_backtest = np.zeros(count, np.bool_)
        for row, (target, _) in self.swaps.items():
            is_backtest[row - self.start + (row > self.start) :] = target.is_backtest and bool(
                target.rules.members_of
            )
        marks = {"carried": is_carried, "backtest": is_backtest}
        return {variant: Track(levels[at], marks) for at, variant in enumerate(VARIANTS.values())}

    def is_priced(self) -> Mask:
        """Return, for each row from `start`, whether a member has a close or the index has no members."""
        is_priced = np.ones(self.last - self.start + 1, np.bool_)
        for span in self.spans:
            if len(held := np.flatnonzero(span.quantities)) and not span.closes_at:
                traded = self.market.traded[span.first : span.last + 1, held]
                is_priced[span.first - self.start : span.last - self.start + 1] = traded.any(axis=1)
        return is_priced

    def saved_at(self, row: int) -> SavedHoldings | None:
        """Return the holdings after a row's close, or None if going on from there needs more than those."""
        market, day = self.market, self.market.day(row)
        if row in self.swaps or self.is_stopped or weekday_of(market.days[row : row + 1])[0] > 4:
            return None
        span, swap = self.span_at(row), max(at for at in self.swaps if at < row)
        quantities = span.after if row == span.last else span.quantities
        factors, target = span.factors_after(row), self.swaps[swap][0]
        held = np.flatnonzero(members := quantities if factors is None else factors).tolist()
        if market.conversion and market.conversion.is_changing(row, members):
            return None
        coming = [each for each in self._targets if each.effective > day]
        if any(each.determined < day for each in coming) or self._awaits_a_child(row):
            return None
        names = {name for each in (target, *coming) for name in each.instruments} | self._unsettled_names(day)
        found = market.securities.history_through(day, names.union(market.ids[column] for column in held))
        if not found or np.isnan(market.close[row, held]).any():
            return None
        history, covered, keys = found
        shares = None
        if self.float_shares:
            counts = self.float_shares.shares_on(row, np.array(sorted(keys), np.int64)).tolist()
            shares = [(keys[at], None if isnan(n) else n) for at, n in zip(sorted(keys), counts, strict=True)]
        return SavedHoldings(
            held=[keys[column] for column in held],
            quantities=quantities[held].tolist(),
            carried=[(keys[at], float(market.close[row, at])) for at in held if not market.traded[row, at]],
            other_names=sorted(covered.difference(keys[column] for column in held)),
            history=history,
            departed=[(keys[at], cause) for at, cause in sorted(self.departed(row).items()) if at in keys],
            effective=target.effective,
            determined=target.determined,
            seq=target.seq,
            is_price_weighted=market.is_price_weighted,
            notes=self.notes[: self._note_counts[swap]],
            is_backtest=target.is_backtest,
            factors=None if factors is None else factors[held].tolist(),
            shares=shares,
        )

    def _awaits_a_child(self, row: int) -> bool:
        """Return whether a held spin-off may still be dropped for not being in the universe."""
        market, span = self.market, self.span_at(row)
        members = span.quantities if span.factors is None else span.factors
        return self._is_in_universe is not None and any(
            members[step.other] and not market.traded[at : row + 1 - DAYS_TO_QUALIFY, step.other].any()
            for at in market.opening_rows
            if at <= row
            for step in market.openings[at].steps
            if step.action.action == "spin-off" and step.other is not None
        )

    def _saved_holdings(self) -> Holdings:
        assert self._saved is not None
        market, (quantities, factors) = self.market, np.zeros((2, len(self.market.ids)))
        held = list(map(market.securities.security_of, self._saved.held))
        quantities[held] = self._saved.quantities
        if self._saved.factors is None:
            return Holdings(market, quantities, self.start, self._is_in_universe)
        assert self.float_shares is not None
        factors[held] = self._saved.factors
        return MarketValueHoldings(
            market, quantities, self.start, self._is_in_universe, self.float_shares, factors
        )

    def departed(self, row: int) -> dict[int, str]:
        """Return the columns that have left the market by a row, each with the cause."""
        market = self.market
        saved = self._saved.departed if self._saved else []
        leavings = [(self.start, market.securities.security_of(key), cause) for key, cause in saved] + [
            (at, step.column, f"it left the market by {step.action.action_id}")
            for at, step in market.departures
            if at <= row
        ]
        return {
            column: cause
            for at, column, cause in leavings
            if not market.traded[at + 1 : row + 1, column].any()
        }

    def _carry(self, targets: Sequence[Target]) -> int:
        """Carry each target's holdings until the next, and return the last row that has a level."""
        market, last = self.market, len(self.market.days) - 1
        rows = [max(market.row_of(target.effective), self.start) for target in targets]
        for target, row, until in zip(targets, rows, [*rows[1:], last], strict=True):
            try:
                is_saved = self._saved and target is targets[0]
                holdings = self._saved_holdings() if is_saved else self.holdings_for(target, row)
                if unknown := self._first_without_rate(row, row, holdings.quantities):
                    raise InvalidInputError(unknown.cause)
            except InvalidInputError as cause:
                self.swaps[row] = target, None
                return self._stop(row - 1 if target is targets[0] else row, str(cause))
            self.swaps[row], self._note_counts[row] = (target, holdings.quantities), len(self.notes)
            for span in holdings.carry_to(until):
                if unknown := self._first_without_rate(span.first, span.last, span.quantities):
                    if unknown.row > span.first:
                        cut = evolve(span, after=span.quantities, closing_factors=span.factors)
                        self.spans.append(evolve(cut, last=unknown.row - 1))
                    return self._stop(unknown.row - 1, unknown.cause)
                self.spans.append(span)
            if holdings.fault:
                return self._stop(holdings.row, holdings.fault.cause)
        return last

    def _first_without_rate(self, first: int, last: int, quantities: Floats) -> BadInput | None:
        conversion = self.market.conversion
        cell = conversion.first_unknown(first, last, quantities) if conversion else None
        return BadInput(*cell, self._why_no_rate(*cell)) if cell else None

    def _why_no_rate(self, row: int, column: int) -> str:
        assert self.market.conversion is not None
        return self.market.conversion.why_unknown(self.market.name(column, row), row, column)

    def _stop(self, row: int, cause: str) -> int:
        self.is_stopped = True
        ends = f"levels end on {iso(self.market.day(row))}" if row >= self.start else "there are no levels"
        self.notes.append(Stop(f"{ends}: {cause}"))
        return row
