"""GEKS-Tornqvist on a rolling window. Until the window is full it grows, so that no level is revised."""

import numpy as np

from indexledger.domain.arrays import Floats, Ints
from indexledger.domain.cpi import formulas
from indexledger.domain.cpi.comparisons import Comparison
from indexledger.domain.cpi.formulas import Matches, divided
from indexledger.domain.cpi.rules import Compilation


class RollingGeks:
    """Works in logarithms, which add up, so each figure can be kept in parts: by aggregate, or by item."""

    def __init__(self, rules: Compilation, group: Ints, size: int, *, by_item: bool = False) -> None:
        self._rules, self._group, self._size = rules, group, size
        self._part = np.arange(len(group)) if by_item else group
        self._group_of_part = group if by_item else np.arange(size)
        parts = len(self._group_of_part)
        self._prices: list[Floats] = []
        self._spent: list[Floats] = []
        # From one period of the window to another.
        self._bilateral = np.zeros((0, 0, parts))
        # Periods x parts, NaN where the aggregate has no prices.
        self._levels = np.zeros((0, parts))
        self._is_priced = np.zeros((0, parts), np.bool_)

    def log_link(self, comparison: Comparison) -> Floats:
        """From the period before, for each part."""
        for adjustment in comparison.adjustments:
            for prices, spent in zip(self._prices, self._spent, strict=True):
                prices[adjustment.new] = prices[adjustment.old] * adjustment.ratio
                spent[adjustment.new], prices[adjustment.old] = spent[adjustment.old], np.nan
        old, dropped = self._levels, int(len(self._prices) == self._rules.window)
        is_rolling = self._is_priced[:dropped].any(axis=0)
        self._add(comparison, dropped)
        new, old = self._levels, old[dropped:]
        if not len(old):
            return np.full(new.shape[1], np.nan)
        # The link that each period in both windows would give.
        links = (new[-1] - new[:-1]) - (old[-1] - old)
        is_shared = self._is_priced[:-1]
        first = np.take_along_axis(links, np.argmax(is_shared, axis=0)[None], axis=0)[0]
        if self._rules.splice == "mean":
            spliced = divided(np.where(is_shared, links, 0).sum(axis=0), is_shared.sum(axis=0))
        else:
            spliced = links[{"window": 0, "half": len(links) // 2, "movement": -1}[self._rules.splice]]
        return np.where(is_rolling, spliced, first)

    def _add(self, comparison: Comparison, dropped: int) -> None:
        del self._prices[:dropped], self._spent[:dropped]
        count = len(self._prices)
        bilateral = np.zeros((count + 1, count + 1, len(self._group_of_part)))
        bilateral[:count, :count] = self._bilateral[dropped:, dropped:]
        for at, (prices, spent) in enumerate(zip(self._prices, self._spent, strict=True)):
            bilateral[at, count] = self._tornqvist(comparison.price / prices, spent, comparison.spent)
            bilateral[count, at] = -bilateral[at, count]
        self._prices.append(comparison.price.copy())
        self._spent.append(comparison.spent.copy())
        is_priced = np.bincount(self._group, ~np.isnan(comparison.price), self._size) > 0
        self._is_priced = np.vstack([self._is_priced[dropped:], is_priced[self._group_of_part]])
        self._bilateral = bilateral
        total = np.where(self._is_priced[:, None], bilateral, 0).sum(axis=0)
        self._levels = np.where(self._is_priced, divided(total, self._is_priced.sum(axis=0)), np.nan)

    def _tornqvist(self, ratio: Floats, before: Floats, after: Floats) -> Floats:
        at = np.flatnonzero(~np.isnan(ratio))
        matches = Matches(self._group[at], self._size, ratio[at], before[at], after[at])
        terms = np.log(matches.ratio) * matches.shares(formulas.weights_of(formulas.TORNQVIST, matches))
        parts = np.bincount(self._part[at], terms, len(self._group_of_part))
        return np.where(matches.count[self._group_of_part] > 0, parts, np.nan)
