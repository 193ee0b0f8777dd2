"""A grid whose cells are sorted into kinds, and which can be turned on its side."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import polars as pl
from attrs import evolve, frozen

from indexledger.adapters.readers.parsing import limits
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import MISSING_MARKS
from indexledger.adapters.readers.shapes.spellings import part_of_year, respelled
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.values.arrays import Ints, Mask

NO_VALUE = (
    *MISSING_MARKS,
    *("x", "/", "*", "**", "***", "....", "---", "nan", "none", "nd", "n.d.", "nc", "n.c.", "n.e."),
    *("(na)", "(d)", "(x)", "(s)", "(-)", "[x]", "[c]", "[z]", "[u]", "no data", "not available"),
    *("n/e", "n/d", "s.o.", "k.a.", "closed", "holiday", "bank holiday"),
)
# As in `3.2 p`, `3.2(r)`, `3.2 [e]` and `3.2*`.
FLAG = r"\s*(?:[(\[]([A-Za-z0-9,]{1,4})[)\]]|([A-Za-z]{1,2}|\*{1,3}|†))$"
_FIGURE = rf"^[(+\-−–]? ?[$£€¥]? ?[.,]?\d[\d.,'’\s]*\)?\s?[%$£€¥]?(?:{FLAG}|$)"  # noqa: RUF001
# A spreadsheet's errors and formulas stand where numbers should, and are refused as numbers.
_FAULT = r"^(?:=[^=]|#[A-Z/0]+[!?]$)"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
PLAIN_PERIOD = (
    r"(?i)^(?:\d{4}-\d\d-\d\d|\d{4}-(?:0[1-9]|1[0-2])|\d\d?/\d\d?/\d{4}|\d\d\.\d\d\.\d{4}|"
    rf"\d\d?[ -]{_MONTH}[ -]\d\d(?:\d\d)?|{_MONTH} \d\d?, \d{{4}})$"
)
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_NUMERIC_PERIOD = rf"^(?:{_YEAR}(?:\.?(?:0[1-9]|1[0-2])|[01]\d[0-3]\d)|(?:0[1-9]|1[0-2])\.{_YEAR})$"


class ShapeError(InvalidInputError):
    """A doubt about a table's shape. In a workbook, the other sheets can still be read."""


class CellKind(IntEnum):
    """What a cell could be. The order matters: figures come first, and overlap with periods."""

    EMPTY = 0
    NO_VALUE = 1
    NUMBER = 2
    # Numbers that could be periods: 2024, and 202403 or 20240312.
    YEAR = 3
    NUMERIC_PERIOD = 4
    PERIOD = 5
    # Such as March or Q1.
    PART_OF_YEAR = 6
    TEXT = 7


@frozen(eq=False)
class CellMatrix:
    """A matrix of cells. In a sheet that `is_turned`, each row is a column of the file."""

    grid: Grid
    # Each column of the grid under the one before.
    cells: pl.Series
    positions: Ints
    kinds: Ints
    is_turned: bool = False

    @classmethod
    def of(cls, grid: Grid) -> "CellMatrix":
        height, width = grid.stored.shape
        if height * width > limits.MOST_SHAPE_CELLS:
            raise ShapeError(
                f"{grid.name}: it has no known layout, and is past the limit of {limits.MOST_SHAPE_CELLS:,} "
                "cells for a table that is read by its shape. Split it, or name its columns with --map"
            )
        cells = pl.concat(grid.cells.get_columns(), rechunk=True)
        positions = np.arange(height * width, dtype=np.int32).reshape(width, height).T
        return cls(grid, cells, positions, _kinds(cells).reshape(width, height).T)

    def turned(self) -> "CellMatrix":
        return evolve(self, positions=self.positions.T, kinds=self.kinds.T, is_turned=not self.is_turned)

    def between(self, first: int, end: int) -> "CellMatrix":
        """Return the sheet of these columns alone."""
        return evolve(self, positions=self.positions[:, first:end], kinds=self.kinds[:, first:end])

    def text(self, row: int, column: int) -> str:
        return self.cells[int(self.positions[row, column])] or ""

    def row(self, row: int) -> list[str]:
        return self.texts(self.positions[row])

    def texts(self, positions: Ints) -> list[str]:
        return [cell or "" for cell in self.cells.gather(positions).to_list()]

    def column(self, rows: Ints, columns: Sequence[int]) -> Column:
        """Return these rows of the columns as one column, each under the one before."""
        return self.at(self.positions[:, columns][rows].T.ravel())

    def at(self, positions: Ints) -> Column:
        """Return the cells at these positions as a column."""
        # The places must not hold the cells, so that those can be freed.
        place, height = self.grid.place, self.grid.stored.height

        def place_of(at: int) -> str:
            column, row = divmod(int(positions[at]), height)
            return f"{place(row)}, column {column + 1}"

        return Column(self.cells.gather(positions), place_of)

    def place(self, row: int, column: int) -> str:
        return self.at(self.positions[row, column : column + 1]).place(0)

    def lines(self, positions: Ints) -> list[list[str]]:
        """Return the filled cells among these, in a list for each of the file's rows."""
        height, lines = self.grid.stored.height, dict[int, list[str]]()
        ordered = np.sort(positions, axis=None)
        for position, text in zip(ordered.tolist(), self.texts(ordered), strict=True):
            if text:
                lines.setdefault(position % height, []).append(text)
        return [lines[row] for row in sorted(lines)]


def is_figure(kinds: Ints) -> Mask:
    """Mark the numbers, and the marks that stand for no number."""
    return (kinds >= CellKind.NO_VALUE) & (kinds <= CellKind.NUMERIC_PERIOD)


def is_number(kinds: Ints) -> Mask:
    return (kinds >= CellKind.NUMBER) & (kinds <= CellKind.NUMERIC_PERIOD)


def is_dated(kinds: Ints) -> Mask:
    """Mark the cells that could be periods."""
    return (kinds >= CellKind.YEAR) & (kinds <= CellKind.PERIOD)


def is_text(kinds: Ints) -> Mask:
    return kinds >= CellKind.PERIOD


def _kinds(cells: pl.Series) -> Ints:
    kinds = np.zeros(len(cells), np.int8)
    is_plain = cells.cast(pl.Float64, strict=False).is_finite().fill_null(False).to_numpy()
    kinds[is_plain] = CellKind.NUMBER
    for kind, pattern in ((CellKind.YEAR, f"^{_YEAR}$"), (CellKind.NUMERIC_PERIOD, _NUMERIC_PERIOD)):
        kinds[cells.str.contains(pattern.replace(r"\d", "[0-9]")).fill_null(False).to_numpy()] = kind
    rest = np.flatnonzero(cells.is_not_null().to_numpy() & ~is_plain)
    if len(rest):
        distinct = Column(cells.gather(rest), str).distinct()
        kinds[rest] = _kinds_of_texts(pl.Series(distinct.texts))[distinct.positions]
    return kinds


def _kinds_of_texts(texts: pl.Series) -> Ints:
    kinds = np.full(len(texts), CellKind.TEXT, np.int8)
    kinds[texts.str.contains(f"{_FIGURE}|{_FAULT}").to_numpy()] = CellKind.NUMBER
    is_missing = texts.str.to_lowercase().is_in(NO_VALUE) | texts.str.contains(r"^: ?[a-z]{1,3}$|^#N/A ")
    kinds[is_missing.to_numpy()] = CellKind.NO_VALUE
    kinds[texts.str.contains(PLAIN_PERIOD).to_numpy()] = CellKind.PERIOD
    could_be_period = texts.str.contains(
        rf"^{_YEAR}(?:\D|$)|^\d\d?\.\d\d?\.\d\d$|^[1-4] ?[A-Za-z]+$"
    ).to_numpy()
    is_short = (texts.str.len_chars() <= 40).to_numpy()
    unsettled = np.flatnonzero(
        is_short & ((kinds == CellKind.TEXT) | (kinds == CellKind.NUMBER) & could_be_period)
    )
    for at, text in zip(unsettled.tolist(), texts.gather(unsettled).to_list(), strict=True):
        if spelled := respelled(text):
            is_year = kinds[at] == CellKind.NUMBER and re.fullmatch(_YEAR, spelled)
            is_amount = kinds[at] == CellKind.NUMBER and re.match(r"\d{4}[.,]\d+(?![.\d])", text)
            kinds[at] = CellKind.NUMBER if is_amount else CellKind.YEAR if is_year else CellKind.PERIOD
        elif part_of_year(text):
            kinds[at] = CellKind.PART_OF_YEAR
    return kinds
