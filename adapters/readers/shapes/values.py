"""Reads a block's numbers, with the flags and signs that publishers put beside them."""

import numpy as np
import polars as pl

from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.numbers import Numbers, read_numbers
from indexledger.adapters.readers.reading import Options
from indexledger.adapters.readers.shapes.sheet import FLAG, CellKind, CellMatrix
from indexledger.domain.errors import counted, quoted
from indexledger.domain.values.arrays import Ints

# In 1.2M the letter is no flag.
_SCALED = r"\d ?(?:[kKmMT]|[bB]n|mn|tn)$"


def read_values(
    sheet: CellMatrix, rows: Ints, columns: list[int], options: Options
) -> tuple[Column, Numbers, pl.Series | None]:
    """Return these cells, each column under the one before, with their numbers, and their flags if any."""
    column = sheet.column(rows, columns)
    cells, flags = column.cells, None
    is_missing = sheet.kinds[np.ix_(rows, np.array(columns))].T.ravel() == CellKind.NO_VALUE
    if is_missing.any():
        marks = ", ".join(map(quoted, cells.filter(is_missing).unique(maintain_order=True).head(5)))
        sheet.grid.note(f"read {counted(int(is_missing.sum()), 'cell')} as no value: {marks}")
        cells = cells.set(pl.Series(is_missing), None)
    if cells.str.contains(r"[^0-9.,+-]").any():
        is_flagged = cells.str.contains(rf"^[^=#\p{{L}}]*\d\s?%?{FLAG}") & ~cells.str.contains(_SCALED)
        if is_flagged.any():
            flags = cells.str.extract(FLAG, 1).fill_null(cells.str.extract(FLAG, 2))
            flags = flags.set(~is_flagged.fill_null(False), None)
            cells = cells.str.replace(FLAG, "").zip_with(is_flagged.fill_null(False), cells)
        cells = cells.str.replace("^[-\u2212\u2013] ?", "-").str.replace(r"^\+ ", "")
        cells = _without_percent_signs(Column(cells, column.place), sheet, len(rows), len(columns))
    (numbers,) = read_numbers([Column(cells, column.place)], sheet.grid, options.decimal, quiet=True)
    return column, numbers, flags


def _without_percent_signs(column: Column, sheet: CellMatrix, height: int, width: int) -> pl.Series:
    """Remove the signs from the rows and columns in which every number has one. Any other is refused."""
    cells = column.cells
    has_sign = cells.str.ends_with("%").fill_null(False).to_numpy().reshape(width, height)
    if not has_sign.any():
        return cells
    fits = has_sign | cells.is_null().to_numpy().reshape(width, height)
    is_whole = fits.all(axis=1, keepdims=True) | (fits.all(axis=0, keepdims=True) & (width > 1))
    sheet.grid.note("read percentages as they are written, so that 2.5% is 2.5")
    return cells.str.replace(r"\s?%$", "").zip_with(pl.Series(is_whole.ravel()), cells)
