"""GEKS-Tornqvist on a rolling window. Until the window is full it grows, so that no level is revised."""

import numpy as np

from indexledger.domain.methods.cpi import formulas
from indexledger.domain.methods.cpi.comparisons import PriceComparison
from indexledger.domain.methods.cpi.formulas import Matches, divided
from indexledger.domain.methods.cpi.rules import Compilation
from indexledger.domain.values.arrays import Floats, Ints, Mask


class RollingGeks:
    """A rolling GEKS index, kept in parts: one for each aggregate, or with `by_item` for each item.

    It works in logarithms, so the parts add up. Each aggregate's window holds its last periods with prices,
    the latest last. Unused places are NaN.
    """

    def __init__(self, rules: Compilation, group: Ints, size: int, *, by_item: bool = False) -> None:
        self._rules, self._group, self._size = rules, group, size
        self._part = np.arange(len(group)) if by_item else group
        self._group_of_part = group if by_item else np.arange(size)
        window, parts = rules.window, len(self._group_of_part)
        self._prices, self._spent = np.full((2, window, len(group)), np.nan)
        # The log Tornqvist index from each period of the window to each other.
        self._bilateral = np.full((window, window, parts), np.nan)
        self._levels = np.full((window, parts), np.nan)

    def log_link(self, comparison: PriceComparison) -> Floats:
        """Add a period, and return each part's log change since the last period with prices."""
        for adjustment in comparison.adjustments:
            prices, spent = self._prices, self._spent
            prices[:, adjustment.new] = prices[:, adjustment.old] * adjustment.ratio
            spent[:, adjustment.new], prices[:, adjustment.old] = spent[:, adjustment.old], np.nan
        old, is_priced = self._levels, comparison.is_priced[self._group_of_part]
        self._add(comparison, is_priced)
        new = self._levels
        # The link that each period in both windows would give.
        links = (new[-1] - new[:-1]) - (old[-1] - old[1:])
        first = np.take_along_axis(links, np.argmax(~np.isnan(links), axis=0)[None], axis=0)[0]
        if self._rules.splice == "mean":
            spliced = links.mean(axis=0)
        else:
            spliced = links[{"window": 0, "half": len(links) // 2, "movement": -1}[self._rules.splice]]
        return np.where(is_priced, np.where(np.isnan(old[0]), first, spliced), np.nan)

    def _add(self, comparison: PriceComparison, is_priced: Mask) -> None:
        kept = self._bilateral[1:, 1:]
        direct = [
            self._tornqvist(comparison.price / prices, spent, comparison.spent)
            for prices, spent in zip(self._prices[1:], self._spent[1:], strict=True)
        ]
        to_latest = _linked_through_others(np.array(direct), kept)
        # A period that shares no product with any in the window starts a window of its own.
        is_cut_off = is_priced & np.isnan(to_latest).all(axis=0)
        bilateral = np.zeros_like(self._bilateral)
        bilateral[:-1, :-1] = np.where(is_cut_off, np.nan, kept)
        bilateral[:-1, -1], bilateral[-1, :-1] = to_latest, -to_latest
        np.copyto(self._bilateral, bilateral, where=is_priced)
        self._levels = _mean(self._bilateral, axis=0)
        for window, latest in ((self._prices, comparison.price), (self._spent, comparison.spent)):
            np.copyto(window, np.vstack([window[1:], latest]), where=is_priced[self._part])
        self._prices[:-1, is_cut_off[self._part]] = np.nan

    def _tornqvist(self, ratio: Floats, before: Floats, after: Floats) -> Floats:
        """Return each part's log Tornqvist index, or NaN if no matched product of its aggregate sold."""
        at = np.flatnonzero(~np.isnan(ratio))
        matches = Matches(self._group[at], self._size, ratio[at], before[at], after[at])
        terms = np.log(matches.ratio) * matches.shares(formulas.weights_of(formulas.TORNQVIST, matches))
        parts = np.bincount(self._part[at], terms, len(self._group_of_part))
        is_compared = (matches.count > 0) & ~np.isnan(matches.total(terms))
        return np.where(is_compared[self._group_of_part], parts, np.nan)


def _linked_through_others(direct: Floats, earlier: Floats) -> Floats:
    """Return the log change from each earlier period to the latest. `earlier` compares those in pairs.

    Where two periods share no product, this is the mean of the routes through the periods between them
    that share one with the latest. If there are none between, the periods before serve.
    """
    if not np.isnan(direct).any():
        return direct
    routes = earlier + direct[None]
    is_between = np.triu(np.ones((len(direct), len(direct)), np.bool_), 1)[:, :, None]
    between = _mean(np.where(is_between, routes, np.nan), axis=1)
    return np.where(np.isnan(direct), np.where(np.isnan(between), _mean(routes, axis=1), between), direct)


def _mean(values: Floats, axis: int) -> Floats:
    """Return the mean of the values that are not NaN."""
    return divided(np.nansum(values, axis=axis), (~np.isnan(values)).sum(axis=axis))
