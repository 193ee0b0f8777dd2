"""What the API returns. Every result says which `seq` and knowledge date it answers for."""

import os
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from attrs import Factory, field, frozen
from numpy.typing import NDArray

from indexledger.adapters.writers import files, frames, text
from indexledger.adapters.writers.cells import Cell, for_terminal
from indexledger.domain.errors import NotFoundError, counted, one_of, quoted, suggestion
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.explanations import FIGURES
from indexledger.domain.values.periods import written

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

_ROWS_SHOWN = 20


@frozen(slots=False, repr=False)
class Table:
    """Rows of plain values. Figures are exact `Decimal`s, and an empty cell is None."""

    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    seq: int = field(kw_only=True)
    # None where the answer holds everything known.
    as_of: datetime | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    # The columns that the aligned table shows, where all of them would not fit a screen.
    _glance: tuple[str, ...] = field(default=(), kw_only=True, alias="_glance")

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows)

    def column(self, name: str) -> list[Any]:
        """Return one column's cells, in order of row."""
        if name not in self.columns:
            raise NotFoundError(f"there is no column {quoted(name)}.{suggestion(name, self.columns)}")
        at = self.columns.index(name)
        return [row[at] for row in self.rows]

    def to_pandas(self, *, exact: bool = False) -> "pd.DataFrame":
        """Return a pandas frame. Figures become floats, unless `exact` is true."""
        return frames.to_pandas(self.columns, self.rows, exact=exact)

    def to_polars(self, *, exact: bool = False) -> "pl.DataFrame":
        """Return a Polars frame. Figures become floats, unless `exact` is true."""
        return frames.to_polars(self.columns, self.rows, exact=exact)

    def to_text(self, format: Literal["table", "csv", "json"] = "table") -> str:
        """Return the rows as an aligned table, as CSV or as JSON."""
        if one_of("format", format, ("table", "csv", "json")) == "table":
            return self._for_reading()
        if format == "csv":
            return text.as_csv(self.columns, self.rows)
        return text.as_json(self.columns, self.rows, self._about())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the rows to a .csv, .json, .xlsx or .parquet file."""
        files.write_result(Path(path), self.columns, self.rows, self._about())

    def __repr__(self) -> str:
        shown = text.as_table(self.columns, self.rows[-_ROWS_SHOWN:])
        rows = (
            f"the last {_ROWS_SHOWN} of {len(self):,} rows"
            if len(self) > _ROWS_SHOWN
            else counted(len(self), "row")
        )
        return f"{shown}({rows}, at seq {self.seq})"

    def _for_reading(self) -> str:
        columns = self._glance or self.columns
        shown = [self.columns.index(name) for name in columns] if self._glance else range(len(columns))
        return text.as_table(columns, [[row[at] for at in shown] for row in self.rows])

    def _about(self) -> dict[str, object]:
        return {"seq": self.seq, "as_of": self.as_of, "notes": self.notes}


@frozen(slots=False, repr=False)
class Summary(Table):
    """A result of one row, whose cells can be had by name: `ledger.as_of().head()["hash"]`."""

    def __getitem__(self, name: str) -> Any:
        return self.column(name)[0]

    def _for_reading(self) -> str:
        return text.as_record(self.columns, self.rows[0])


@frozen(slots=False, repr=False)
class Levels(Table):
    """The levels of one series or index, with a row for each period."""

    id: str = field(kw_only=True)
    # Where a bad input or a due rebalance ends an index's levels early: the `index` at fault, the period that
    # they end `after`, and the `cause`.
    stopped: Mapping[str, str | None] | None = field(default=None, kw_only=True, hash=False)

    @property
    def periods(self) -> list[str]:
        """The periods, written as in `2024-03`."""
        return self.column("period")

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """The levels as floats."""
        return np.array(self.column("level"), np.float64)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a table, or a chart for .svg. The chart shows any changes in place of the levels."""
        if Path(path).suffix.lower() != ".svg":
            return super().write(path)
        from indexledger.adapters.writers.charts import Line, line_chart

        name = "change_percent" if "change_percent" in self.columns else "level"
        known = f"as known at {self.as_of.isoformat(timespec='seconds')}, " if self.as_of else ""
        line = Line(f"{name}, {known}at seq {self.seq}", self.column(name))
        return files.write_whole(Path(path), line_chart(self.id, self.periods, [line]).encode())

    def _about(self) -> dict[str, object]:
        return {**super()._about(), "stopped": self.stopped} if self.stopped else super()._about()

    def __contains__(self, period: object) -> bool:
        return str(period) in self.periods

    def __getitem__(self, period: str | int | date) -> Decimal:
        """Return the exact level of one period."""
        levels: dict[str, Decimal] = dict(zip(self.periods, self.column("level"), strict=True))
        if (period := str(period)) not in levels:
            raise NotFoundError(f"these levels of {quoted(self.id)} have no period {quoted(period)}")
        return levels[period]


@frozen(slots=False, repr=False)
class Report(Table):
    """Several tables, by title. As one table, it has all their rows, with the title under `section`."""

    sections: Mapping[str, Table] = field(kw_only=True)

    def __repr__(self) -> str:
        return f"{self._for_reading()}(at seq {self.seq})"

    def _for_reading(self) -> str:
        return "\n".join(_titled(title, table) for title, table in self.sections.items())

    def _about(self) -> dict[str, object]:
        titled = [f"{title}: {note}" for title, table in self.sections.items() for note in table.notes]
        return {**super()._about(), "notes": (*self.notes, *titled)}


def _titled(title: str, table: Table) -> str:
    if table.columns == FIGURES and table.rows:
        names, cells = zip(*table.rows, strict=True)
        figures = [f"{cell:.12g}" if isinstance(cell, float) else cell for cell in cells]
        body = text.as_record([for_terminal(str(name)) for name in names], figures)
    else:
        body = table.to_text() if table.rows else ""
    lines = [*body.splitlines(), *map(for_terminal, table.notes)] or ["none"]
    return for_terminal(title) + "\n" + "".join(f"  {line}\n" for line in lines)


@frozen(slots=False, repr=False)
class Receipt(Table):
    """What a write did. `seq` is the head after it."""

    # False for a repeat or a dry run.
    recorded: bool = field(kw_only=True)
    # Whether a level is late, held or stopped. The command line then exits 3.
    needs_attention: bool = field(default=False, kw_only=True)


@frozen(eq=False, repr=False, slots=False)
class Panel:
    """Many series side by side. `values` is periods x ids, with NaN where there is no value."""

    _codes: Ints
    ids: list[str]
    values: NDArray[np.float64]
    seq: int
    as_of: datetime | None
    # Shaped like `values`: true for an index's level that is calculated and was not published.
    is_calculated: NDArray[np.bool_] = field(
        default=Factory(lambda self: np.broadcast_to(False, self.values.shape), takes_self=True)
    )
    notes: tuple[str, ...] = ()

    @cached_property
    def periods(self) -> list[str]:
        """The period of each row of `values`."""
        return written(self._codes)

    def to_pandas(self) -> "pd.DataFrame":
        """Return a pandas frame, indexed by period, with a column for each id."""
        pandas = frames.import_pandas()
        frame: pd.DataFrame = pandas.DataFrame(
            self.values, pandas.Index(self.periods, name="period"), self.ids
        )
        return frame

    def to_polars(self) -> "pl.DataFrame":
        """Return a Polars frame with a `period` column, and a column for each id."""
        import polars as pl

        columns = [pl.Series(name, self.values[:, at], nan_to_null=True) for at, name in enumerate(self.ids)]
        return pl.DataFrame([pl.Series("period", self.periods, pl.String), *columns])

    def __repr__(self) -> str:
        shape = f"{len(self.periods):,} periods x {len(self.ids):,} ids"
        return "\n".join([f"<Panel of {shape}, at seq {self.seq}>", *map(for_terminal, self.notes)])
