"""Steps through a sample period by period: replaces items, fills prices and matches earlier ones."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.methods.cpi import formulas, quality
from indexledger.domain.methods.cpi.formulas import Matches
from indexledger.domain.methods.cpi.missing_prices import Filler
from indexledger.domain.methods.cpi.quality import QualityAdjustment
from indexledger.domain.methods.cpi.quote_ids import QUANTITY, WEIGHT
from indexledger.domain.methods.cpi.rules import DIRECT, OMIT, Compilation
from indexledger.domain.methods.cpi.sample import Items, Sample, Swap
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode

_MOST_SUGGESTED_FROM = 1_000


@frozen
class BadQuotes:
    """A bad input, and the first period that has no level because of it."""

    period: PeriodCode
    cause: str

    def __str__(self) -> str:
        return f"levels end before {Period(self.period)}: {self.cause}"


@frozen(eq=False)
class PriceComparison:
    """One period's prices beside the earlier ones. Arrays by item are valid until the next comparison."""

    row: int
    # The quoted price, or a filled one.
    price: Floats
    # The prices of the aggregate's last period with prices.
    previous: Floats
    # What `price` is compared with: the previous price or the base price.
    reference: Floats
    # Price times quantity.
    spent: Floats
    is_matched: Mask
    matches: Matches
    # These three are by aggregate.
    relative: Floats
    is_priced: Mask
    # The row of `previous`, or -1.
    previous_row: Ints
    # Each item's `Fill`, or None if the rules fill no prices.
    fills: Ints | None
    has_imputed_base: Mask
    adjustments: Sequence[QualityAdjustment]


class Comparisons:
    """Iterates over a sample's `PriceComparison`s from the period `start` on.

    A direct index's base is the first period from then that has prices.
    """

    def __init__(self, sample: Sample, rules: Compilation, start: PeriodCode) -> None:
        self.sample, self._rules, self._start = sample, rules, start
        self.group, self._size = sample.items.groups(), len(sample.items.aggregates)
        # Each aggregate's first bad input.
        self.faults: dict[int, BadQuotes] = {}
        self._is_direct = rules.linking == DIRECT
        self._filler = None if rules.missing == OMIT else Filler(sample, rules)
        self._previous, self._base, self._weight, self._spent_before, self._spent_in_base = np.full(
            (5, len(self.group)), np.nan
        )
        self._spent = self._spent_before
        # What Dutot divides an item's prices by.
        self._scale = np.ones(len(self.group))
        self._has_imputed_base = np.zeros(len(self.group), np.bool_)
        self._has_base = np.zeros(self._size, np.bool_)
        self._is_in_sample = _in_sample_at_first(sample)
        self._growth: dict[int, float] = {}
        self._row, self._previous_row = 0, np.full(self._size, -1)

    def __iter__(self) -> Iterator[PriceComparison]:
        swaps = deque(self.sample.swaps)
        for row, period in enumerate(self.sample.periods.tolist()):
            self._row, due = row, []
            while swaps and swaps[0].period <= period:
                due.append(swaps.popleft())
            comparison = self._compare(period, self._replace(due))
            if period >= self._start:
                yield comparison
            # An aggregate with no price at all goes on from the last period that had some.
            is_priced = comparison.is_priced[self.group]
            self._previous = np.where(is_priced, comparison.price, self._previous)
            self._spent_before = np.where(is_priced, self._spent, self._spent_before)
            self._previous_row = np.where(comparison.is_priced, row, self._previous_row)

    def _compare(self, period: PeriodCode, adjustments: Sequence[QualityAdjustment]) -> PriceComparison:
        quotes, fills = self._read_quotes(), None
        price = quotes
        if self._filler:

            def movement() -> Floats:
                return self._relatives(self._matched(quotes, from_base=False)[1])[self.group]

            price, fills = self._filler.filled(self._row, quotes, self._previous, movement)
        if period >= self._start and self._is_direct:
            self._fix_base(price, fills)
        is_matched, matches = self._matched(price, from_base=self._is_direct)
        relative = self._relatives(matches)
        if imputed := [each for each in adjustments if np.isnan(each.ratio)]:
            self._impute_bases(imputed, price, relative)
            is_matched, matches = self._matched(price, from_base=self._is_direct)
        if period >= self._start and self._rules.formula == formulas.LASPEYRES and not self._is_direct:
            # A chain has a base price only to update its weights from.
            np.copyto(self._base, price, where=np.isnan(self._base))
        reference = self._base if self._is_direct else self._previous
        is_priced = np.bincount(self.group[~np.isnan(price)], minlength=self._size) > 0
        return PriceComparison(
            self._row, price, self._previous, reference, self._spent, is_matched, matches, relative,
            is_priced, self._previous_row, fills, self._has_imputed_base, adjustments,
        )  # fmt: skip

    def _read_quotes(self) -> Floats:
        sample, row = self.sample, self._row
        quotes = (
            np.where(self._is_in_sample, sample.prices[row], np.nan) if sample.swaps else sample.prices[row]
        )
        # The quotes layout refuses these, but a value can be recorded in other ways.
        self._refuse_items(quotes <= 0, "a price that is not above 0")
        for field in self._rules.fields:
            self._refuse_items(sample.fields[field][row] < 0, f"a negative {field}")
        if WEIGHT in self._rules.fields:
            is_first = np.isnan(self._weight) & ~np.isnan(quotes)
            np.copyto(self._weight, sample.fields[WEIGHT][row], where=is_first)
        if QUANTITY in self._rules.fields:
            self._spent = quotes * sample.fields[QUANTITY][row]
        if self._rules.formula in formulas.WITH_QUANTITIES:
            self._refuse_items(np.isnan(self._spent) & ~np.isnan(quotes), "no quantity")
        return quotes

    def _fix_base(self, price: Floats, fills: Ints | None) -> None:
        if self._has_base.all():
            return
        is_base = ~self._has_base[self.group] & ~np.isnan(price)
        self._base[is_base], self._spent_in_base[is_base] = price[is_base], self._spent[is_base]
        if fills is not None:
            self._has_imputed_base |= is_base & (fills != 0)
        self._has_base[self.group[is_base]] = True

    def _matched(self, price: Floats, *, from_base: bool) -> tuple[Mask, Matches]:
        formula, reference = self._rules.formula, self._base if from_base else self._previous
        spent = self._spent_in_base if from_base else self._spent_before
        ratio = price / reference
        is_matched = ~np.isnan(ratio)
        before = after = None
        if formula == formulas.DUTOT:
            before = reference / self._scale
        elif formula in formulas.WITH_QUANTITIES:
            before, after = spent, self._spent
        elif formula in formulas.WEIGHTED:
            before = self._weight
            if formula == formulas.LASPEYRES and not self._is_direct:
                before = before * np.nan_to_num(reference / self._base, nan=1.0)
            has_weights = np.bincount(self.group, ~np.isnan(self._weight), self._size) > 0
            before = np.where(has_weights[self.group], before, spent)
            self._refuse_items(is_matched & np.isnan(before), "no weight")
        rows = slice(None) if is_matched.all() else np.flatnonzero(is_matched)
        before, after = (None if weights is None else weights[rows] for weights in (before, after))
        return is_matched, Matches(self.group[rows], self._size, ratio[rows], before, after)

    def _relatives(self, matches: Matches) -> Floats:
        return formulas.relatives(self._rules.formula, matches)

    def _replace(self, due: Sequence[Swap]) -> list[QualityAdjustment]:
        if not due:
            return []
        self._previous, self._spent_before = self._previous.copy(), self._spent_before.copy()
        adjustments = []
        for swap in due:
            try:
                adjustments.append(self._adjustment(swap))
                self._hand_over(adjustments[-1])
            except InvalidInputError as cause:
                record = swap.record
                replaced = f"{quoted(record.old)} by {quoted(record.new)} ({record.method})"
                if self.sample.periods[self._row] > self._start and swap.group not in self.faults:
                    advice = _suggestion_for(self.sample.items, swap)
                    self._refuse(swap.group, f"the replacement of {replaced} can't be made: {cause}{advice}")
            if swap.old is not None:
                self._is_in_sample[swap.old], self._has_imputed_base[swap.old] = False, False
                self._previous[swap.old] = self._base[swap.old] = np.nan
            if swap.new is not None:
                self._is_in_sample[swap.new] = True
        return adjustments

    def _adjustment(self, swap: Swap) -> QualityAdjustment:
        sample, old, new = self.sample, swap.old, swap.new
        if old is None or new is None:
            unknown = swap.record.old if old is None else swap.record.new
            raise InvalidInputError(f"{quoted(unknown)} has no quotes")
        if np.isnan(sample.prices[: self._row, old]).all():
            raise InvalidInputError(f"{quoted(swap.record.old)} has no earlier quote")
        if not self._is_in_sample[old]:
            raise InvalidInputError(f"{quoted(swap.record.old)} is no longer, or not yet, in the sample")
        if self._is_in_sample[new]:
            raise InvalidInputError(f"{quoted(swap.record.new)} is already in the sample")
        if swap.record.method == "impute" and self._is_direct and np.isnan(sample.prices[self._row, new]):
            raise InvalidInputError(f"{quoted(swap.record.new)} has no price to impute a base price from")
        names = self._rules.characteristics
        rows = int(self._previous_row[swap.group]), self._row
        return quality.adjustment(swap, old, new, sample, rows, self._previous[old], names)

    def _hand_over(self, adjustment: QualityAdjustment) -> None:
        """Give a replacement the old item's earlier prices, adjusted for quality, and its weights."""
        old, new, method = adjustment.old, adjustment.new, adjustment.swap.record.method
        # For `impute`, how far the old item's price had come. `_impute_bases` goes on from there.
        self._growth[new] = self._previous[old] / self._base[old]
        for prices in (self._previous, self._base):
            prices[new] = prices[old] * adjustment.ratio
        for column in (self._weight, self._spent_before, self._spent_in_base, self._has_imputed_base):
            column[new] = column[old]
        if method not in ("no-change", "overlap", "impute"):
            # These compare the two items' own prices, so what divided the old one's divides the new one's.
            self._scale[new] = self._scale[old] * (adjustment.ratio if method == "overlap-rescale" else 1)
        if self._filler:
            self._filler.hand_over(old, new)

    def _impute_bases(
        self, adjustments: Sequence[QualityAdjustment], price: Floats, relative: Floats
    ) -> None:
        """Set each new item's base price as if it had moved as the rest of its aggregate did."""
        for adjustment in adjustments:
            new, moved = adjustment.new, relative[adjustment.swap.group]
            if not self._is_direct:
                self._base[new] = price[new] / moved / self._growth[new]
            elif self.sample.periods[self._row] > self._start:
                self._base[new], self._has_imputed_base[new] = price[new] / moved, True

    def _refuse_items(self, is_bad: Mask, fault: str) -> None:
        if self.sample.periods[self._row] >= self._start and is_bad.any():
            at = np.flatnonzero(is_bad)
            for group, first in zip(*np.unique(self.group[at], return_index=True), strict=True):
                item = quoted(self.sample.items.name(at[first]))
                self._refuse(int(group), f"{item} has {fault}")

    def _refuse(self, group: int, cause: str) -> None:
        place = f"in the aggregate {quoted(self.sample.items.aggregates[group])}"
        self.faults.setdefault(group, BadQuotes(self.sample.period(self._row), f"{place}, {cause}"))


def _suggestion_for(items: Items, swap: Swap) -> str:
    """Suggest names like that of a replacement's item that has no quotes."""
    if swap.old is not None and swap.new is not None:
        return ""
    span, unknown = items.of(swap.group), swap.record.old if swap.old is None else swap.record.new
    near = suggestion(unknown, map(items.name, range(span.start, span.stop)[:_MOST_SUGGESTED_FROM]))
    return near and f".{near}"


def _in_sample_at_first(sample: Sample) -> Mask:
    """Return which items count from the start. One that comes in as a replacement does not."""
    is_in_sample = np.ones(len(sample.items.ids), np.bool_)
    for swap in reversed(sample.swaps):
        for item, was_in_sample in ((swap.old, True), (swap.new, False)):
            if item is not None:
                is_in_sample[item] = was_in_sample
    return is_in_sample
