"""Recognising a file: each reader is asked in turn, and the first that knows the layout reads it."""

from collections.abc import Callable

import polars as pl

from indexledger.adapters.readers import index_inputs, limits
from indexledger.adapters.readers.layouts import market_data, observations, series_tables
from indexledger.adapters.readers.parsing import mapping
from indexledger.adapters.readers.parsing.files import grids_in
from indexledger.adapters.readers.parsing.grid import Grid, first_true
from indexledger.adapters.readers.publishers import alfred, bls, eurostat, fred, ons, philadelphia, sdmx
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted

_READERS: tuple[Callable[[Grid, Options], Reading | None], ...] = (
    ons.read,
    alfred.read,
    philadelphia.read,
    sdmx.read,
    eurostat.read,
    *index_inputs.READERS,
    fred.read,
    bls.read,
    observations.read,
    market_data.read,
    series_tables.read_by_column,
    series_tables.read_by_row,
)
_OWN_LAYOUTS = {
    "observations": observations.COLUMNS,
    "market data": market_data.COLUMNS,
    **index_inputs.LAYOUTS,
}


def read_file(data: bytes, name: str, options: Options, notes: list[str]) -> list[Reading]:
    grids = [grid for grid in grids_in(data, name, notes, options.encoding) if not _is_empty(grid)]
    if not grids:
        raise InvalidInputError(f"{name} is empty")
    readings, failures = [], []
    for found in grids:
        if not any(found.top_headings):
            failures.append(_header_too_low(found))
            continue
        grid = mapping.renamed(found, options.map) if options.map else found
        if grid is None:
            failures.append(_with_header_limit(found, mapping.unmatched(found, options.map)))
        elif reading := next(filter(None, (read(grid, options) for read in _READERS)), None):
            readings.append(reading)
            notes.extend(grid.notes)
        else:
            failures.append(_with_header_limit(grid, _unrecognised(grid)))
    if not readings:
        raise InvalidInputError(failures[0])
    notes.extend(f"skipped {failure}" for failure in failures)
    return readings


def _filled_cells(grid: Grid) -> pl.Series:
    """How many each row has."""
    return grid.stored.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()


def _is_empty(grid: Grid) -> bool:
    return not any(grid.top_headings) and not (grid.stored.width and _filled_cells(grid).sum())


def _header_too_low(grid: Grid) -> str:
    filled = _filled_cells(grid)
    row = first_true(filled > filled.head(limits.HEADER_ROWS).max()) or 0
    return (
        f"{grid.place(row)}: the table seems to start here, past the limit of {limits.HEADER_ROWS - 1} rows "
        "above a header. Delete some of those rows"
    )


def _with_header_limit(grid: Grid, failure: str) -> str:
    if len(grid.stored) <= limits.HEADER_ROWS:
        return failure
    # Titles have one cell each.
    if max(map(len, grid.top_headings)) == 1 and (_filled_cells(grid) > 1).any():
        return _header_too_low(grid)
    return f"{failure}. The limit is {limits.HEADER_ROWS - 1} rows above the header"


def _unrecognised(grid: Grid) -> str:
    def likeness(choice: tuple[int, str]) -> tuple[int, int]:
        names = grid.top_headings[choice[0]]
        shared = len(names.intersection(_OWN_LAYOUTS[choice[1]]))
        # One word in common, such as index, says little about the rarer layouts.
        return 0 if shared == 1 and choice[1] in index_inputs.LAYOUTS else shared, min(len(names), 2)

    row, layout = max(((at, layout) for at in range(len(grid.top)) for layout in _OWN_LAYOUTS), key=likeness)
    found = [cell for cell in grid.top[row] if cell]
    missing = [name for name in _OWN_LAYOUTS[layout] if name not in grid.top_headings[row]]
    advice = f"For {layout}, the columns are {', '.join(_OWN_LAYOUTS[layout])}"
    if missing:
        advice += f". If a column has another heading, say so with --map {missing[-1]}=HEADING"
    if len(found) == 2 and not grid.top_headings[row].isdisjoint({"date", "period"}):
        advice += "; or name the one series with --series, or the instrument with --instrument"
    elif missing[:1] in (["series"], ["instrument"]):
        advice += f"; if all rows are of one {missing[0]}, name it with --{missing[0]}"
    return f"{grid.place(row)}: no known layout has the columns {quoted(', '.join(found))}. {advice}"
