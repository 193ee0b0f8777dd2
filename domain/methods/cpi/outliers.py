"""Price changes that stand far from the others of their aggregate and period."""

import numpy as np

from indexledger.domain.methods.cpi.formulas import Matches
from indexledger.domain.values.arrays import Floats, Ints

# Most prices don't move in a month, so the spread is often 0. An outlier must also be this far out.
LEAST_FACTOR = 1.75
DEVIATIONS = 4
_MAD_TO_DEVIATION = 1.4826
_FEWEST_PEERS = 3


def outlying(matches: Matches) -> tuple[Ints, Floats]:
    """Return the positions of the outliers, and the median ratio of each one's group.

    An item in a group that is too small is compared with a ratio of 1.
    """
    logs = np.log(matches.ratio)
    has_peers = matches.count[matches.group] >= _FEWEST_PEERS
    centre = _medians(logs, matches) * has_peers
    distance = np.abs(logs - centre)
    spread = _medians(distance, matches) * has_peers * _MAD_TO_DEVIATION
    at = np.flatnonzero(distance > np.maximum(np.log(LEAST_FACTOR), DEVIATIONS * spread))
    return at, np.exp(centre[at])


def _medians(values: Floats, matches: Matches) -> Floats:
    """Return the median of each item's group."""
    ordered, count = values[np.lexsort((values, matches.group))], matches.count.astype(np.int64)
    first, size = (np.cumsum(count) - count)[matches.group], count[matches.group]
    return np.asarray((ordered[first + (size - 1) // 2] + ordered[first + size // 2]) / 2)
