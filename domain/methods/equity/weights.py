"""A rebalance's weights."""

import numpy as np

from indexledger.domain.errors import InvalidInputError, counted
from indexledger.domain.values.arrays import Floats


def capped(sizes: Floats, cap: float | None) -> Floats:
    """Return weights in proportion to `sizes`, with any excess over `cap` shared out in proportion."""
    if not sizes.sum():
        raise InvalidInputError("every member has a weight of zero")
    weights: Floats = sizes / sizes.sum()
    if cap is None:
        return weights
    if (members := int(np.count_nonzero(sizes))) * cap < 1 - 1e-12:
        raise InvalidInputError(f"{counted(members, 'member')} can't each weigh {cap:g} or less")
    is_capped = np.zeros(len(sizes), np.bool_)
    while (is_over := weights > cap).any():
        is_capped |= is_over
        rest = sizes[~is_capped].sum() or 1
        weights = np.where(is_capped, cap, sizes / rest * (1 - cap * is_capped.sum()))
    return weights
