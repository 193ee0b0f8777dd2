"""A column of cells that can name the place of any of them."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl
from attrs import frozen

from indexledger.adapters.readers.parsing.grid import first_true
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.ids import clean_id

T = TypeVar("T")


@frozen(eq=False)
class Column:
    """A column of text cells, with null for an empty one. `place` gives a row's place in the file."""

    # Text, or categories where a long column repeats itself.
    _cells: pl.Series
    place: Callable[[int], str]

    @cached_property
    def cells(self) -> pl.Series:
        return self._cells.cast(pl.String)

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def is_empty(self) -> bool:
        return self._cells.null_count() == len(self)

    def head(self) -> pl.Series:
        """Return the first cells, which are quick to look at in a long column."""
        return self._cells.head(200).cast(pl.String)

    def refusal(self, row: int, cause: object) -> InvalidInputError:
        """Return an error that gives the row's place and the cause."""
        return InvalidInputError(f"{self.place(row)}: {cause}")

    def require_filled(self) -> None:
        """Refuse the first empty cell, if there is one."""
        if (row := first_true(self._cells.is_null())) is not None:
            raise self.refusal(row, "the cell is empty. Fill it in, or remove the row")

    def distinct(self) -> "Distinct":
        """Return the column's different texts, and each row's position among them."""
        is_categorical = isinstance(self._cells.dtype, pl.Categorical)
        cells = self._cells if is_categorical else self.cells
        filled = cells.fill_null("") if cells.has_nulls() else cells
        texts = filled.unique(maintain_order=True)
        if is_categorical:
            codes = texts.to_physical().to_numpy()
            position_of = np.zeros(int(codes.max(initial=0)) + 1, np.int32)
            position_of[codes] = np.arange(len(codes))
            return Distinct(self, texts.to_list(), _looked_up(position_of, filled.to_physical()))
        positions = filled.cast(pl.Enum(texts)).to_physical().to_numpy().astype(np.int32)
        return Distinct(self, texts.to_list(), positions)

    def parsed(self, parse: Callable[[str], T]) -> list[T]:
        """Return `parse` of each row's text, calling it once for each different text."""
        distinct = self.distinct()
        values = distinct.each(parse)
        return [values[at] for at in distinct.positions.tolist()]

    def ids(self) -> tuple[list[str], Ints]:
        """Return the column's different ids, and each row's position among them. No cell may be empty."""
        self.require_filled()
        distinct = self.distinct()
        return distinct.each(clean_id), distinct.positions


def _looked_up(table: Ints, codes: pl.Series) -> Ints:
    """Return `table[codes]`, chunk by chunk so that the codes are never copied whole."""
    found, start = np.empty(len(codes), table.dtype), 0
    for chunk in codes.get_chunks():
        found[start : start + len(chunk)] = table.take(chunk.to_numpy())
        start += len(chunk)
    return found


@frozen(eq=False)
class Distinct:
    """A column's different texts in order of first use, so that each is parsed once. Empty is ""."""

    column: Column
    texts: list[str]
    positions: Ints

    def each(self, read: Callable[[str], T]) -> list[T]:
        """Return `read` of each different text. An error gets the place of the text's first use."""
        values: list[T] = []
        try:
            for text in self.texts:
                values.append(read(text))
        except InvalidInputError as cause:
            raise self.refusal(self.texts[len(values)], cause) from None
        return values

    def refusal(self, text: str, cause: object) -> InvalidInputError:
        """Return an error that gives the place of the text's first use, and the cause."""
        return self.column.refusal(self.first_row(self.texts.index(text)), cause)

    def first_row(self, position: int) -> int:
        return int(np.argmax(self.positions == position))

    def as_column(self) -> Column:
        """Return a column that has each text once, with the place of its first use."""
        cells = pl.Series([text or None for text in self.texts], dtype=pl.String)
        return Column(cells, lambda position: self.column.place(self.first_row(position)))
