"""The index formulas, for many aggregates at once. Each is a mean of price relatives."""

from functools import cached_property

import numpy as np
from attrs import frozen

from indexledger.domain.values.arrays import Floats, Ints

CARLI, DUTOT, JEVONS = "carli", "dutot", "jevons"
LASPEYRES, GEOMETRIC_LASPEYRES = "laspeyres", "geometric-laspeyres"
PAASCHE, FISHER, TORNQVIST, GEKS = "paasche", "fisher", "tornqvist", "geks-tornqvist"
WEIGHTED = (LASPEYRES, GEOMETRIC_LASPEYRES)
WITH_QUANTITIES = (PAASCHE, FISHER, TORNQVIST, GEKS)
FORMULAS = (CARLI, DUTOT, JEVONS, *WEIGHTED, *WITH_QUANTITIES)
_GEOMETRIC = (JEVONS, GEOMETRIC_LASPEYRES, TORNQVIST, GEKS)


@frozen(eq=False)
class Matches:
    """The items priced in both periods, sorted by group. `size` is the number of groups."""

    group: Ints
    size: int
    ratio: Floats
    # Weights on the earlier side: Dutot's prices, or expenditure. With None, the items count alike.
    before: Floats | None = None
    # Expenditure on the later side.
    after: Floats | None = None

    @cached_property
    def _bounds(self) -> Ints:
        return np.searchsorted(self.group, np.arange(self.size + 1))

    @cached_property
    def count(self) -> Floats:
        return np.diff(self._bounds).astype(np.float64)

    def total(self, values: Floats | None) -> Floats:
        """Return each group's sum of `values`, or its count of items if that is None."""
        if values is None:
            return self.count
        totals, is_filled = np.zeros(self.size), self.count > 0
        totals[is_filled] = np.add.reduceat(values, self._bounds[:-1][is_filled])
        return totals

    def shares(self, weights: Floats | None) -> Floats:
        """Return each item's share of its group's weight. With None, the shares are equal."""
        return divided(1.0 if weights is None else weights, self.total(weights)[self.group])


def relatives(formula: str, matches: Matches) -> Floats:
    """Return each group's price relative, or NaN if it has no match that carries weight."""
    if formula == FISHER:
        return np.sqrt(relatives(LASPEYRES, matches) * relatives(PAASCHE, matches))
    weights, is_geometric = weights_of(formula, matches), formula in _GEOMETRIC
    # Logarithms, since the product of a large sample would overflow.
    terms = np.log(matches.ratio) if is_geometric else matches.ratio
    mean = divided(matches.total(terms if weights is None else terms * weights), matches.total(weights))
    return np.exp(mean) if is_geometric else mean


def weights_of(formula: str, matches: Matches) -> Floats | None:
    """Return each item's weight in the formula's mean, or None if the weights are equal."""
    if matches.after is None or formula == LASPEYRES:
        return matches.before
    if formula == PAASCHE:
        return matches.after / matches.ratio
    return (matches.shares(matches.before) + matches.shares(matches.after)) / 2


def additive_shares(formula: str, matches: Matches) -> Floats:
    """Return shares that sum to 1 in each group and give its relative as an arithmetic mean of ratios."""
    if formula == FISHER:
        # F - 1 = (sqrt(P) (L - 1) + sqrt(L) (P - 1)) / (sqrt(L) + sqrt(P))
        low, high = (np.sqrt(relatives(each, matches))[matches.group] for each in (LASPEYRES, PAASCHE))
        mixed = high * additive_shares(LASPEYRES, matches) + low * additive_shares(PAASCHE, matches)
        return divided(mixed, low + high)
    weights = weights_of(formula, matches)
    if formula in _GEOMETRIC:
        distance = np.log(matches.ratio / relatives(formula, matches)[matches.group])
        weights = (1.0 if weights is None else weights) / growth_per_log(distance)
    return matches.shares(weights)


def growth_per_log(log_change: Floats) -> Floats:
    """Return (r - 1) / ln r, the logarithmic mean of r and 1, given ln r."""
    return np.where(log_change == 0, 1.0, divided(np.expm1(log_change), log_change))


def divided(top: Floats | float, bottom: Floats) -> Floats:
    """Divide, with NaN where the divisor is 0."""
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))
