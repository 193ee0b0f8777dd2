"""The quotes of some aggregates, side by side."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import field, frozen

from indexledger.domain.methods.cpi.events import Replacement
from indexledger.domain.methods.cpi.quote_ids import item_of
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.periods import Frequency, frequencies_of


@frozen(eq=False)
class Items:
    """Price series, aggregate by aggregate and sorted within each."""

    aggregates: Sequence[str]
    ids: Sequence[str]
    # An aggregate's items lie between its bound and the next.
    bounds: Sequence[int]

    def groups(self) -> Ints:
        return np.repeat(np.arange(len(self.aggregates)), np.diff(self.bounds))

    def of(self, group: int) -> slice:
        return slice(self.bounds[group], self.bounds[group + 1])

    def name(self, at: int) -> str:
        return item_of(self.ids[at])

    def position(self, group: int, item: str) -> int | None:
        low, high = self.bounds[group], self.bounds[group + 1]
        at = bisect_left(self.ids, item, low, high, key=item_of)
        return at if at < high and self.name(at) == item else None

    def only(self, groups: Sequence[int]) -> "Items":
        if len(groups) == len(self.aggregates):
            return self
        ids: list[str] = []
        bounds = [0]
        for group in groups:
            ids += self.ids[self.of(group)]
            bounds.append(len(ids))
        return Items([self.aggregates[group] for group in groups], ids, bounds)


@frozen
class Swap:
    """A replacement, placed in a sample."""

    period: int
    group: int
    # None for an item that is never quoted.
    old: int | None
    new: int | None
    record: Replacement
    seq: int


@frozen(eq=False)
class Sample:
    items: Items
    periods: Ints
    # Periods x items, NaN where there is none. So is each of `fields`.
    prices: Floats
    fields: Mapping[str, Floats] = field(factory=dict)
    # In order of period.
    swaps: Sequence[Swap] = ()
    # The words that a characteristic's value stands for.
    categories: Mapping[float, str] = field(factory=dict)


def unbroken(periods: Ints) -> Ints:
    """From the first to the last. Among days, only those given are periods."""
    if not len(periods) or frequencies_of(periods[:1])[0] == Frequency.DAILY:
        return periods
    return np.arange(periods[0], periods[-1] + 1)


def last_rows(is_there: Mask) -> Ints:
    """For each cell, the last row of its column that is there, up to its own. -1 where there is none."""
    return np.maximum.accumulate(np.where(is_there, np.arange(len(is_there))[:, None], -1), axis=0)


def at_rows(values: Floats, rows: Ints) -> Floats:
    """Each column's value in the row given for it. NaN for the row -1."""
    return np.where(rows < 0, np.nan, values[rows, np.arange(values.shape[1])])


def aligned(values: Floats, periods: Ints, wanted: Ints) -> Floats:
    """The rows of `wanted`, NaN where `periods` has none."""
    if np.array_equal(periods, wanted):
        return values
    rows = np.full((len(wanted), values.shape[1]), np.nan)
    _, source, target = np.intersect1d(periods, wanted, assume_unique=True, return_indices=True)
    rows[target] = values[source]
    return rows
