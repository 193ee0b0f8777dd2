"""Results as polars and pandas frames."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from types import ModuleType
from typing import TYPE_CHECKING

from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.adapters.writers.text import Rows

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

_WIDEST_DECIMAL = 38


def import_pandas() -> ModuleType:
    """Return pandas, or say how to install it."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas() needs pandas: pip install pandas") from None
    return pandas


def to_polars(columns: Sequence[str], rows: Rows, *, exact: bool) -> "pl.DataFrame":
    """Return rows as a polars frame. Decimals become floats unless `exact` is set."""
    import polars as pl

    return pl.DataFrame([_series(name, [row[at] for row in rows], exact) for at, name in enumerate(columns)])


def _series(name: str, cells: list[Cell], exact: bool) -> "pl.Series":
    import polars as pl

    decimals = [cell for cell in cells if isinstance(cell, Decimal)]
    if decimals and any(isinstance(cell, str | date) for cell in cells):
        return pl.Series(name, [None if cell is None else as_text(cell) for cell in cells])
    if not decimals:
        return pl.Series(
            name, cells, pl.String if all(cell is None for cell in cells) else None, strict=False
        )
    if not exact:
        return pl.Series(name, _floats(cells), pl.Float64)
    scale = max(len(as_text(value).partition(".")[2]) for value in decimals)
    texts = pl.Series(name, [None if cell is None else as_text(cell) for cell in cells])
    fits = max(0, *(value.adjusted() + 1 for value in decimals)) + scale <= _WIDEST_DECIMAL
    return texts.cast(pl.Decimal(_WIDEST_DECIMAL, scale)) if fits else texts


def to_pandas(columns: Sequence[str], rows: Rows, *, exact: bool) -> "pd.DataFrame":
    """Return rows as a pandas frame. Decimals become floats unless `exact` is set."""
    cells = [row if exact else _floats(row) for row in rows]
    frame: pd.DataFrame = import_pandas().DataFrame(cells, columns=list(columns))
    return frame


def _floats(cells: Sequence[Cell]) -> list[Cell]:
    return [float(cell) if isinstance(cell, Decimal) else cell for cell in cells]
