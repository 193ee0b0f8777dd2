"""Which statement of a value stands. Histories, panels and read models all take the rule from here.

The latest `known_at` wins, and the later seq breaks a tie. A whole vintage withdraws every value of its
series and frequency that was known before it.
"""

import numpy as np

from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints


def in_precedence(keys: Ints, known_at: Ints) -> Ints:
    """Return the rows that ever stood, in order of key and `known_at`, so that each key's last one stands.

    The rows must come in order of seq. Of several with one key and `known_at`, the last recorded stays,
    because it replaced or repeated the others.
    """
    order = np.argsort(keys, kind="stable")
    keys, known_at = keys[order], known_at[order]
    # Statements are mostly recorded in the order in which they became known, and need no second sort.
    if ((keys[1:] == keys[:-1]) & (known_at[1:] < known_at[:-1])).any():
        by_time = np.lexsort((known_at, keys))
        order, known_at = order[by_time], known_at[by_time]
    return order[arrays.run_ends(keys, known_at)]


def standing_rows(keys: Ints, known_at: Ints) -> Ints:
    """Return the row that stands for each key, given rows in order of seq."""
    order = in_precedence(keys, known_at)
    return order[arrays.run_ends(keys[order])]


def withdrawing_vintages(vintage_keys: Ints, vintage_known_at: Ints, keys: Ints, known_at: Ints) -> Ints:
    """Return, for each statement, the position of the first whole vintage that withdraws it, or -1.

    Here a key stands for a series and a frequency. There must be at least one vintage, and the vintages must
    be in order of key and `known_at`.
    """
    before = arrays.last_by(vintage_keys, vintage_known_at, keys, known_at)
    following = np.where(before < 0, arrays.position_in(vintage_keys, keys), before + 1)
    following[following == len(vintage_keys)] = -1
    return np.where(vintage_keys[following] == keys, following, -1)
