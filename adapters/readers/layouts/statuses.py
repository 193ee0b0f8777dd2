"""The `status` column of the ledger's own layouts: a withdrawal, or a publisher's flag."""

import difflib

import numpy as np
from attrs import frozen

from indexledger.adapters.readers.parsing.column import Column
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.observations import MOST_FLAGS

_WITHDRAWN = "withdrawn"


@frozen(eq=False)
class Statuses:
    """Which rows are withdrawals, the column's different flags, and each row's position among them."""

    is_withdrawn: Mask
    flags: list[str]
    flag: Ints


def read_statuses(column: Column) -> Statuses:
    """Read a column of statuses, and refuse one that looks like a misspelt "withdrawn"."""
    size = len(column)
    if column.is_empty:
        return Statuses(np.broadcast_to(False, size), [""], np.broadcast_to(np.int16(0), size))
    distinct = column.distinct()
    if len(distinct.texts) > MOST_FLAGS:
        raise distinct.refusal(
            distinct.texts[MOST_FLAGS], f"there are more than {MOST_FLAGS:,} different flags"
        )
    statuses = distinct.each(_status)
    is_withdrawn = np.array([status == _WITHDRAWN for status in statuses])[distinct.positions]
    flags = ["" if status == _WITHDRAWN else status for status in statuses]
    return Statuses(is_withdrawn, flags, distinct.positions.astype(np.int16))


def _status(text: str) -> str:
    word = text.lower()
    if word == _WITHDRAWN:
        return word
    if difflib.get_close_matches(word, [_WITHDRAWN], cutoff=0.75):
        raise InvalidInputError(f"{quoted(text)} is not a status. Did you mean '{_WITHDRAWN}'?")
    # The ledger's own exports say "published", and may be imported again.
    return "" if word == "published" else text.removeprefix("published ")
