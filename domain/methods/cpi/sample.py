"""The quotes of some aggregates, side by side."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import field, frozen

from indexledger.domain.methods.cpi.events import Replacement
from indexledger.domain.methods.cpi.quote_ids import item_of
from indexledger.domain.values.arrays import Floats, Ints, Mask
from indexledger.domain.values.periods import Frequency, frequencies_of
from indexledger.domain.values.time_types import PeriodCode


@frozen(eq=False)
class Items:
    """The ids of some aggregates' price series, grouped by aggregate and sorted within each."""

    aggregates: Sequence[str]
    ids: Sequence[str]
    # An aggregate's items lie between its bound and the next.
    bounds: Sequence[int]

    def groups(self) -> Ints:
        """Return the position of each item's aggregate."""
        return np.repeat(np.arange(len(self.aggregates)), np.diff(self.bounds))

    def of(self, group: int) -> slice:
        """Return the positions of an aggregate's items."""
        return slice(self.bounds[group], self.bounds[group + 1])

    def name(self, at: int) -> str:
        return item_of(self.ids[at])

    def position(self, group: int, item: str) -> int | None:
        """Return the position of an aggregate's item, or None if it has no such item."""
        low, high = self.bounds[group], self.bounds[group + 1]
        at = bisect_left(self.ids, item, low, high, key=item_of)
        return at if at < high and self.name(at) == item else None

    def only(self, groups: Sequence[int]) -> "Items":
        """Return the items of these aggregates alone."""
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
    """A replacement, with its aggregate and items resolved to positions in a sample."""

    period: PeriodCode
    group: int
    # None for an item that is never quoted.
    old: int | None
    new: int | None
    record: Replacement
    seq: int


@frozen(eq=False)
class Sample:
    """The prices, other quoted fields and replacements of some aggregates."""

    items: Items
    periods: Ints
    # Periods x items, NaN where there is none. So is each of `fields`.
    prices: Floats
    fields: Mapping[str, Floats] = field(factory=dict)
    # In order of period.
    swaps: Sequence[Swap] = ()
    # The words that a characteristic's value stands for.
    categories: Mapping[float, str] = field(factory=dict)

    def period(self, row: int) -> PeriodCode:
        """Return a row's period."""
        return PeriodCode(int(self.periods[row]))


def unbroken(periods: Ints) -> Ints:
    """Return every period from the first to the last. Days are returned as given, with their gaps."""
    if not len(periods) or frequencies_of(periods[:1])[0] == Frequency.DAILY:
        return periods
    return np.arange(periods[0], periods[-1] + 1)


def last_rows(is_there: Mask) -> Ints:
    """Return, for each cell, the last true row of its column up to its own, or -1 if there is none."""
    return np.maximum.accumulate(np.where(is_there, np.arange(len(is_there))[:, None], -1), axis=0)


def at_rows(values: Floats, rows: Ints) -> Floats:
    """Return each column's value in the row given for it, or NaN for the row -1."""
    return np.where(rows < 0, np.nan, values[rows, np.arange(values.shape[1])])


def aligned(values: Floats, periods: Ints, wanted: Ints) -> Floats:
    """Return the rows of `values` for the periods `wanted`, with NaN where `periods` has none."""
    if np.array_equal(periods, wanted):
        return values
    rows = np.full((len(wanted), values.shape[1]), np.nan)
    _, source, target = np.intersect1d(periods, wanted, assume_unique=True, return_indices=True)
    rows[target] = values[source]
    return rows
