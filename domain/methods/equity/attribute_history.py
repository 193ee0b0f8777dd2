"""One attribute of every security in a market, through time."""

from collections.abc import Sequence

import numpy as np

from indexledger.domain.indices.instruments import Attribute
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.time_types import Day

# More than any day, so that a column and a day make one sortable key.
_KEY_SPAN = 2**22


class AttributeHistory:
    """An attribute's values by column, each with the seq of its event, in the order they take effect."""

    def __init__(self, by_column: Sequence[Sequence[tuple[Attribute, int]]]) -> None:
        self.by_column = by_column
        stated = [(column, each) for column, versions in enumerate(by_column) for each, _ in versions]
        self.texts = sorted({each.text for _, each in stated})
        position = {text: at for at, text in enumerate(self.texts)}
        self._keys = np.array([-1, *(column * _KEY_SPAN + each.effective for column, each in stated)])
        self._text_at = np.array([-1, *(position[each.text] for _, each in stated)])

    def on(self, columns: Ints, day: Day | Ints) -> Ints:
        """Return each column's value on a day, as a position in `texts`, or -1 if it has none yet."""
        at = np.searchsorted(self._keys, columns * _KEY_SPAN + day, side="right") - 1
        return np.where(self._keys[at] // _KEY_SPAN == columns, self._text_at[at], -1)

    def stated_between(self, column: int, after: Day, through: Day) -> list[tuple[Attribute, int]]:
        """Return a column's values that take effect after one day and by another."""
        return [pair for pair in self.by_column[column] if after < pair[0].effective <= through]
