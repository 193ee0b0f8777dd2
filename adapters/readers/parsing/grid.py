"""The grid, which holds a table from any format as trimmed text and knows each row's place in its file."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import zip_longest

import numpy as np
import polars as pl

from indexledger.adapters.readers.parsing import limits
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.values.arrays import Ints

_FEW_ROWS = 10_000
# Spaces, the invisible marks that web pages add, and the ="0012" that keeps an id text in a spreadsheet.
_PADDED = r'^[\s\x{200b}\x{200e}\x{200f}\x{feff}]+|[\s\x{200b}\x{200e}\x{200f}\x{feff}]+$|^="([^"\s]*)"$'


def heading(text: str | None) -> str:
    """Return a heading in its standard spelling, so that `Known At` and `KNOWN-AT` are `known_at`."""
    return re.sub(r"[\s_-]+", "_", (text or "").strip().lower())


def text_frame(rows: Sequence[Sequence[str | None]], name: str) -> pl.DataFrame:
    """Return rows of text as a data frame, with short rows padded with nulls."""
    check_shape(name, len(rows), max(map(len, rows), default=0))
    return pl.DataFrame([pl.Series(str(at), cells, pl.String) for at, cells in enumerate(zip_longest(*rows))])


def records_frame(records: Sequence[Mapping[str, object]], name: str) -> pl.DataFrame:
    """Return records as a data frame of text, with their keys as its first row."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_shape(name, len(records), len(keys))
    rows = [[None if (cell := record.get(key)) is None else str(cell) for key in keys] for record in records]
    return text_frame([keys, *rows], name)


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table that has too many columns or cells."""
    if columns > limits.MOST_COLUMNS:
        raise InvalidInputError(f"{name}: {columns:,} columns are past the limit of {limits.MOST_COLUMNS:,}")
    if rows * columns > limits.MOST_CELLS:
        raise InvalidInputError(
            f"{name}: the table is past the limit of {limits.MOST_CELLS:,} cells. Split it"
        )


class Places:
    """Gives a row's place, such as "a.csv, line 3". It holds no cells, so it can outlive them."""

    def __init__(self, name: str, unit: str, first: int = 1, numbers: Ints | None = None) -> None:
        self.name = name
        self.unit = unit
        self._first = first
        self._numbers = numbers

    def __call__(self, row: int) -> str:
        number = self._first + row if self._numbers is None else self._numbers[row]
        return f"{self.name}, {self.unit} {number}"

    def numbers(self, rows: Ints) -> Ints:
        """Return the numbers that these rows have in the file."""
        return self._first + rows if self._numbers is None else self._numbers[rows]


class Grid:
    """A table of text, with null for an empty cell. `delimiter` is None unless it was delimited text."""

    def __init__(
        self, cells: pl.DataFrame, place: Places, delimiter: str | None = None, *, is_padded: bool = True
    ) -> None:
        # A long column that repeats itself may be held as categories.
        self.stored = _trimmed(cells, place, is_padded)
        self.place = place
        self.name = place.name
        self.delimiter = delimiter
        self.notes: list[str] = []
        # A worksheet's name, and the place and cells of the header once a reader has found it.
        self.sheet = ""
        self.header = ""
        # For a web service's reply: what it says around its table, and how many rows other pages hold.
        self.envelope: dict[str, str] = {}
        self.rows_elsewhere = 0
        # How many cells the last line has, if it has no line end and fewer than the lines before it.
        self.broken_off_at: int | None = None

    @property
    def cells(self) -> pl.DataFrame:
        return self.stored.cast(pl.String)

    def with_cells(self, cells: pl.DataFrame) -> "Grid":
        """Return a grid of other cells that shares this one's places, notes and envelope."""
        other = Grid(cells, self.place, self.delimiter)
        other.notes, other.envelope, other.rows_elsewhere = self.notes, self.envelope, self.rows_elsewhere
        other.sheet = self.sheet
        other.broken_off_at = None if self.broken_off_at is None else 0
        return other

    @cached_property
    def top(self) -> list[tuple[str | None, ...]]:
        """The first rows, among which the header must be."""
        return self.stored.head(limits.HEADER_ROWS).rows()

    @cached_property
    def top_headings(self) -> list[frozenset[str]]:
        """The cells of each of the first rows, as a set of headings in their standard spelling."""
        spelled = {cell: heading(cell) for cell in set().union(*self.top) if cell}
        return [frozenset(spelled[cell] for cell in row if cell) for row in self.top]

    def first_row(self, is_header: Callable[[frozenset[str]], bool]) -> int | None:
        """Return the first of the top rows whose headings satisfy `is_header`, or None."""
        return next((at for at, names in enumerate(self.top_headings) if names and is_header(names)), None)

    def header_row(self, required: Iterable[str]) -> int | None:
        """Return the first of the top rows that has all the required headings, or None."""
        return self.first_row(frozenset(required).issubset)

    def note(self, text: str) -> None:
        """Add a remark about this table for the user."""
        self.notes.append(f"{self.name}: {text}")


def _trimmed(cells: pl.DataFrame, place: Places, is_padded: bool) -> pl.DataFrame:
    if not cells.width:
        return cells
    height, columns = cells.height, cells.get_columns()
    # Each call into polars has a cost, so short columns go through it as one.
    if height < _FEW_ROWS:
        columns = [pl.concat(cells.cast(pl.String).get_columns(), rechunk=True)]
    for at, column in enumerate(columns):
        if isinstance(column.dtype, pl.Categorical):
            if _are_trim(column.dtype.categories.to_series()):
                continue
            column = column.cast(pl.String)
        if is_padded and has_padding(column):
            column = column.str.replace_all(_PADDED, "$1")
        lengths = column.str.len_bytes()
        if (row := first_true(lengths > limits.LONGEST_CELL)) is not None:
            raise InvalidInputError(
                f"{place(row % height)}: a cell is past the limit of {limits.LONGEST_CELL:,} bytes"
            )
        columns[at] = column.set((lengths == 0).fill_null(False), None) if (lengths == 0).any() else column
    return unstacked(columns[0], cells.width) if height < _FEW_ROWS else pl.DataFrame(columns)


def has_padding(texts: pl.Series) -> bool:
    """Return whether any text has spaces or other marks around it that must be trimmed."""
    return bool(texts.str.contains(_PADDED).any())


def _are_trim(texts: pl.Series) -> bool:
    is_fit = texts.str.len_bytes().is_between(1, limits.LONGEST_CELL)
    return bool(is_fit.all()) and not has_padding(texts)


def private_categorical() -> pl.Categorical:
    """Return a new categorical type. The shared one would keep every file's texts until the process ends."""
    return pl.Categorical(pl.Categories.random())


def unstacked(cells: pl.Series, width: int) -> pl.DataFrame:
    """Split a series into `width` columns of equal height."""
    height = len(cells) // width
    return pl.DataFrame([cells.slice(at * height, height).alias(str(at)) for at in range(width)])


def first_true(mask: pl.Series) -> int | None:
    """Return the position of the first true value, or None."""
    return int(np.argmax(mask.fill_null(False).to_numpy())) if mask.any() else None
