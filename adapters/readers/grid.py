"""Any table file as rows and columns of trimmed text, each row knowing its place."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import zip_longest

import numpy as np
import polars as pl

from indexledger.adapters.readers import limits
from indexledger.domain.arrays import Ints
from indexledger.domain.errors import InvalidInputError


def heading(text: str | None) -> str:
    """One spelling for `Known At`, ` known_at ` and `KNOWN-AT`."""
    return re.sub(r"[\s_-]+", "_", (text or "").strip().lower())


def text_frame(rows: Sequence[Sequence[str | None]], name: str) -> pl.DataFrame:
    check_shape(name, len(rows), max(map(len, rows), default=0))
    return pl.DataFrame([pl.Series(str(at), cells, pl.String) for at, cells in enumerate(zip_longest(*rows))])


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > limits.MOST_COLUMNS:
        raise InvalidInputError(f"{name}: {columns:,} columns are past the limit of {limits.MOST_COLUMNS:,}")
    if rows * columns > limits.MOST_CELLS:
        raise InvalidInputError(
            f"{name}: the table is past the limit of {limits.MOST_CELLS:,} cells. Split it"
        )


class Places:
    """Kept apart from the cells, so that a message can name a line after they are freed."""

    def __init__(self, name: str, unit: str, first: int = 1, numbers: Ints | None = None) -> None:
        self.name = name
        self.unit = unit
        self._first = first
        self._numbers = numbers

    def __call__(self, row: int) -> str:
        number = self._first + row if self._numbers is None else self._numbers[row]
        return f"{self.name}, {self.unit} {number}"


class Grid:
    """An empty cell is null. `delimiter` is None where the file types its own numbers."""

    def __init__(self, cells: pl.DataFrame, place: Places, delimiter: str | None = None) -> None:
        self.cells = pl.DataFrame([_trimmed(column) for column in cells])
        self.place = place
        self.name = place.name
        self.delimiter = delimiter
        self.notes: list[str] = []
        for column in self.cells:
            if (row := first_true(column.str.len_bytes() > limits.LONGEST_CELL)) is not None:
                raise InvalidInputError(
                    f"{place(row)}: a cell is past the limit of {limits.LONGEST_CELL:,} bytes"
                )

    @cached_property
    def top(self) -> list[tuple[str | None, ...]]:
        """The rows in which a header may be."""
        return self.cells.head(limits.HEADER_ROWS).rows()

    def header_row(self, required: Iterable[str]) -> int | None:
        wanted = set(required)
        return next((at for at, row in enumerate(self.top) if wanted <= set(map(heading, row))), None)

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")


def _trimmed(column: pl.Series) -> pl.Series:
    if column.str.contains(r"^\s|\s$").any():
        column = column.str.strip_chars()
    is_empty = column.str.len_bytes() == 0
    return column.set(is_empty.fill_null(False), None) if is_empty.any() else column


def first_true(mask: pl.Series) -> int | None:
    return int(np.argmax(mask.fill_null(False).to_numpy())) if mask.any() else None
