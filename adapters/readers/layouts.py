"""Recognising a file: each reader is asked in turn, and the first that knows the layout reads it."""

from collections.abc import Callable

from indexledger.adapters.readers import alfred, index_inputs, market_data, observations, ons
from indexledger.adapters.readers.files import grids_in
from indexledger.adapters.readers.grid import Grid, heading
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted

_READERS: tuple[Callable[[Grid, Options], Reading | None], ...] = (
    ons.read,
    alfred.read,
    *index_inputs.READERS,
    observations.read,
    market_data.read,
)
_OWN_LAYOUTS = {
    "observations": observations.COLUMNS,
    "market data": market_data.COLUMNS,
    **index_inputs.LAYOUTS,
}


def read_file(data: bytes, name: str, options: Options, notes: list[str]) -> list[Reading]:
    grids = [grid for grid in grids_in(data, name, notes) if any(map(any, grid.top))]
    if not grids:
        raise InvalidInputError(f"{name} is empty")
    readings = [next(filter(None, (read(grid, options) for read in _READERS)), None) for grid in grids]
    if not any(readings):
        raise InvalidInputError(_unrecognised(grids[0]))
    for grid, reading in zip(grids, readings, strict=True):
        notes.extend(grid.notes if reading else [f"skipped {_unrecognised(grid)}"])
    return [reading for reading in readings if reading]


def _unrecognised(grid: Grid) -> str:
    def shared(choice: tuple[int, str]) -> int:
        return len(set(_OWN_LAYOUTS[choice[1]]) & set(map(heading, grid.top[choice[0]])))

    filled = [at for at, row in enumerate(grid.top) if any(row)]
    row, layout = max(((at, layout) for at in filled for layout in _OWN_LAYOUTS), key=shared)
    found = [cell for cell in grid.top[row] if cell]
    missing = [name for name in _OWN_LAYOUTS[layout] if name not in map(heading, found)]
    advice = f"For {layout}, the columns are {', '.join(_OWN_LAYOUTS[layout])}"
    if missing in (["series"], ["instrument"]):
        advice += f"; or name the {missing[0]} with --{missing[0]}"
    return f"{grid.place(row)}: no known layout has the columns {quoted(', '.join(found))}. {advice}"
