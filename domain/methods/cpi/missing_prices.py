"""Fills in missing and seasonal prices."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from indexledger.domain.methods.cpi.quote_ids import NORMAL_PRICE
from indexledger.domain.methods.cpi.rules import COMPARABLE, Compilation
from indexledger.domain.methods.cpi.sample import Sample
from indexledger.domain.values.arrays import Floats, Ints, Mask


class Fill(IntEnum):
    """How a price was filled in, if it was."""

    NONE = 0
    CARRIED = 1
    IMPUTED = 2
    NORMAL = 3


class Filler:
    """Fills a sample's missing prices. It keeps state, so call `filled` for each period in order."""

    def __init__(self, sample: Sample, rules: Compilation) -> None:
        self._sample, self._rules = sample, rules
        items, size = sample.items, len(sample.items.ids)
        self._missed = np.zeros(size, np.int32)
        self._was_quoted = np.zeros(size, np.bool_)
        self._first_of_run, self._normal = np.full(size, np.nan), np.full(size, np.nan)
        # An item with no comparable one follows itself, and so has no price when it is missing.
        self._followed = np.arange(size)
        if rules.comparable:
            group = items.groups()
            for at in range(size):
                if other := rules.comparable.get(items.name(at)):
                    found = items.position(int(group[at]), other)
                    self._followed[at] = at if found is None else found

    def hand_over(self, old: int, new: int) -> None:
        """Let a replacement inherit the old item's count of missed periods."""
        self._missed[new] = self._missed[old]

    def filled(
        self, row: int, quotes: Floats, previous: Floats, movement: Callable[[], Floats]
    ) -> tuple[Floats, Ints]:
        """Return the prices and each one's `Fill`. `movement` gives each item its aggregate's relative."""
        rules, is_quoted = self._rules, ~np.isnan(quotes)
        is_missing = ~is_quoted & ~np.isnan(previous)
        if rules.max_missing is not None:
            is_missing &= self._missed < rules.max_missing
        if rules.missing.endswith("carry-forward"):
            estimate, kind = previous, Fill.CARRIED
        elif rules.missing == COMPARABLE:
            estimate, kind = previous * (quotes / previous)[self._followed], Fill.IMPUTED
        else:
            estimate, kind = previous * movement() if is_missing.any() else previous, Fill.IMPUTED
        fills = np.full(len(quotes), kind, np.int8)
        if rules.missing.startswith("normal"):
            normal = self._normal_prices(row, is_quoted)
            is_first = (self._missed == 0) & ~np.isnan(normal)
            estimate, fills[is_first] = np.where(is_first, normal, estimate), Fill.NORMAL
        is_missing &= ~np.isnan(estimate)
        self._missed = np.where(is_quoted, 0, self._missed + is_missing)
        return np.where(is_missing, estimate, quotes), fills * is_missing

    def _normal_prices(self, row: int, is_quoted: Mask) -> Floats:
        """Return each item's last stated normal price, or else the first price of its latest season."""
        stated, prices = self._sample.fields[NORMAL_PRICE][row], self._sample.prices[row]
        np.copyto(self._normal, stated, where=~np.isnan(stated))
        np.copyto(self._first_of_run, prices, where=is_quoted & ~self._was_quoted)
        self._was_quoted = is_quoted
        return np.where(np.isnan(self._normal), self._first_of_run, self._normal)
