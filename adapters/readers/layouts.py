"""Recognising a file: each reader is asked in turn, and the first that knows the layout reads it."""

from collections.abc import Callable

from indexledger.adapters.readers import (
    alfred,
    bls,
    eurostat,
    fred,
    index_inputs,
    mapping,
    market_data,
    observations,
    ons,
    philadelphia,
    sdmx,
    series_tables,
)
from indexledger.adapters.readers.files import grids_in
from indexledger.adapters.readers.grid import Grid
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
    grids = [grid for grid in grids_in(data, name, notes, options.encoding) if any(grid.top_headings)]
    if not grids:
        raise InvalidInputError(f"{name} is empty")
    readings, failures = [], []
    for found in grids:
        grid = mapping.renamed(found, options.map) if options.map else found
        if grid is None:
            failures.append(mapping.unmatched(found, options.map))
        elif reading := next(filter(None, (read(grid, options) for read in _READERS)), None):
            readings.append(reading)
            notes.extend(grid.notes)
        else:
            failures.append(_unrecognised(grid))
    if not readings:
        raise InvalidInputError(failures[0])
    notes.extend(f"skipped {failure}" for failure in failures)
    return readings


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
