"""Rows of values together with the seqs of the events that stated them."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.observations import Observations

# Rows with the seq of the event that stated them, or with each row's seq if there were several events.
StatedRows: TypeAlias = tuple[int | Ints, Observations]


def seqs_of(statements: Sequence[StatedRows]) -> Ints:
    """Return the seq of each row of these statements, in their order."""
    if all(isinstance(seq, int) for seq, _ in statements):
        return np.repeat(
            np.array([seq for seq, _ in statements], np.int64), [len(rows) for _, rows in statements]
        )
    return np.concatenate([np.broadcast_to(seq, len(rows)) for seq, rows in statements]).astype(np.int64)


def are_of_one_event(statements: Sequence[StatedRows]) -> bool:
    """Return whether the rows are those of one event at most, and so in order and free of repeats."""
    return len(statements) < 2 and all(isinstance(seq, int) for seq, _ in statements)
