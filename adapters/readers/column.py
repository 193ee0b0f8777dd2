"""A column of cells that can name the place of any of them."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import polars as pl
from attrs import frozen

from indexledger.adapters.readers.grid import first_true
from indexledger.domain.arrays import Ints
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.ids import clean_id

T = TypeVar("T")


@frozen(eq=False)
class Column:
    cells: pl.Series
    place: Callable[[int], str]

    def refusal(self, row: int, cause: object) -> InvalidInputError:
        return InvalidInputError(f"{self.place(row)}: {cause}")

    def require_filled(self) -> None:
        if (row := first_true(self.cells.is_null())) is not None:
            raise self.refusal(row, "the cell is empty. Fill it in, or remove the row")

    def distinct(self) -> "Distinct":
        filled = self.cells.fill_null("")
        texts = filled.unique(maintain_order=True)
        positions = filled.cast(pl.Enum(texts)).to_physical().to_numpy().astype(np.int32)
        return Distinct(self, texts.to_list(), positions)

    def ids(self) -> tuple[list[str], Ints]:
        """The ids, and each row's position among them."""
        self.require_filled()
        distinct = self.distinct()
        return distinct.each(clean_id), distinct.positions


@frozen(eq=False)
class Distinct:
    """A column's different texts in order of first use, so that each is read once. Empty is ''."""

    column: Column
    texts: list[str]
    positions: Ints

    def each(self, read: Callable[[str], T]) -> list[T]:
        values: list[T] = []
        try:
            for text in self.texts:
                values.append(read(text))
        except InvalidInputError as cause:
            raise self.refusal(self.texts[len(values)], cause) from None
        return values

    def refusal(self, text: str, cause: object) -> InvalidInputError:
        return self.column.refusal(int(np.argmax(self.positions == self.texts.index(text))), cause)
