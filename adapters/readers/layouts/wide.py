"""Reads tables whose values fill many columns."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from indexledger.adapters.readers.layouts.long_form import rows_of
from indexledger.adapters.readers.layouts.statuses import Statuses, read_statuses
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.numbers import Numbers, read_numbers
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.observations import Observations


def read_wide(
    table: HeadedTable,
    positions: Sequence[int],
    ids: Sequence[str],
    known_at: Ints,
    period: Ints,
    decimal: str | None,
) -> tuple[Observations, Callable[[int], str]]:
    """Return the filled cells as observations, and a function that gives each one's place in the file.

    `positions` and `ids` have an item for each column, and `period` one for each row. `known_at` has one
    for each column, or is two-dimensional with one for each row.
    """
    cells = table.stacked(positions)
    # Vintages repeat most of their figures.
    distinct = cells.distinct()
    (values,) = read_numbers([distinct.as_column()], table.grid, decimal, quiet=True)
    stated, place = np.flatnonzero(values.present[distinct.positions]), cells.place
    figure = distinct.positions[stated]
    column, row = np.divmod(stated, max(len(table), 1))
    observations = Observations.of(
        ids,
        series=column,
        period=period[row],
        known_at=known_at[column] if known_at.ndim == 1 else known_at[row, 0],
        coefficient=values.coefficient[figure],
        exponent=values.exponent[figure],
    )
    return observations, lambda at: place(int(stated[at]))


def read_flagged(
    column: Column, table: HeadedTable, flag: str, decimal: str | None
) -> tuple[Numbers, Statuses]:
    """Read numbers that may end in a flag, which is the only group of the pattern `flag`."""
    flags = Column(column.cells.str.extract(flag), column.place)
    if flags.cells.null_count() < len(flags.cells):
        bare = column.cells.str.replace(flag, "")
        column = Column(bare.set((bare == "").fill_null(False), None), column.place)
    (values,) = read_numbers([column], table.grid, decimal, quiet=True)
    return values, read_statuses(flags)


def read_across(
    table: HeadedTable,
    series: tuple[Sequence[str], Ints],
    positions: Sequence[int],
    period: Ints,
    flag: str,
    decimal: str | None,
) -> tuple[Observations, Numbers, Callable[[int], str]]:
    """Return the observations, numbers and places of a table whose periods run across the page.

    `period` has a row for each column. That row holds one code, or one for each of the table's rows.
    """
    cells = table.stacked(positions)
    values, statuses = read_flagged(cells, table, flag, decimal)
    periods = np.broadcast_to(period, (len(positions), len(table))).ravel()
    rows = rows_of(series[0], np.tile(series[1], len(positions)), periods, UNDATED, values, statuses)
    return rows, values, cells.place


def headings_as_column(table: HeadedTable, positions: Sequence[int]) -> Column:
    """Return the headings at `positions` as a column, so that they can be parsed like cells."""
    place = table.header_place
    titles = pl.Series([table.titles[at] for at in positions], dtype=pl.String)
    return Column(titles, lambda at: f"{place}, column {positions[at] + 1}")
