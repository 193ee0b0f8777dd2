"""Applies `--map`, which gives a table's columns the headings that a layout wants."""

from collections.abc import Mapping

import polars as pl

from indexledger.adapters.readers.parsing.grid import Grid, heading
from indexledger.domain.errors import InvalidInputError, quoted, suggestion

_SKIP = "skip"
_SEPARATORS = {"period": "-", "date": "-", "effective": "-", "ex_date": "-", "known_at": " "}


def renamed(grid: Grid, mapping: Mapping[str, str]) -> Grid | None:
    """Return the grid with its columns renamed, or None if no row has all the mapped headings.

    `mapping` goes from a layout's headings to the file's, where `+` joins several columns.
    """
    header = grid.first_row(lambda names: not _missing(mapping, names))
    if header is None:
        return None
    names = [heading(cell) for cell in grid.top[header]]
    whole = grid.cells
    columns = dict(enumerate(whole))
    made = {}
    for ours, theirs in mapping.items():
        positions = [names.index(name) for name in _sources(theirs, grid.top_headings[header])]
        for name in (names[at] for at in positions if names.count(names[at]) > 1):
            raise InvalidInputError(f"{grid.place(header)}: two columns are headed {quoted(name)}. Keep one")
        for at in positions:
            columns.pop(at, None)
        if heading(ours) != _SKIP:
            cells = _joined([whole.to_series(at) for at in positions], [names[at] for at in positions], ours)
            made[positions[0], ours] = pl.concat(
                [cells.head(header), pl.Series([ours]), cells.slice(header + 1)]
            )
    for at in [at for at in columns if names[at] in map(heading, mapping)]:
        grid.note(f"ignored its own column {quoted(names[at])}, as --map names another")
        del columns[at]
    made |= {(at, ""): cells for at, cells in columns.items()}
    return grid.with_cells(pl.DataFrame([made[key].alias(str(at)) for at, key in enumerate(sorted(made))]))


def missing_heading_message(grid: Grid, mapping: Mapping[str, str]) -> str:
    """Return a message that says which mapped heading the grid lacks."""
    row = min(
        range(len(grid.top)),
        key=lambda at: (len(_missing(mapping, grid.top_headings[at])), -len(grid.top_headings[at])),
    )
    ours = _missing(mapping, grid.top_headings[row])[0]
    titles = [cell for cell in grid.top[row] if cell]
    advice = suggestion(mapping[ours], titles) or f" Its columns are {quoted(', '.join(titles))}"
    if heading(ours) in grid.top_headings[row]:
        advice = f" The file's heading comes second: --map {quoted(f'{mapping[ours]}={ours}')}"
    return f"{grid.place(row)}: no column is headed {quoted(mapping[ours])}, which --map names.{advice}"


def _sources(theirs: str, names: frozenset[str]) -> list[str]:
    return [heading(theirs)] if heading(theirs) in names else [heading(part) for part in theirs.split("+")]


def _missing(mapping: Mapping[str, str], names: frozenset[str]) -> list[str]:
    return [ours for ours, theirs in mapping.items() if not names.issuperset(_sources(theirs, names))]


def _joined(columns: list[pl.Series], names: list[str], ours: str) -> pl.Series:
    if len(columns) == 1:
        return columns[0]
    separator = _SEPARATORS.get(heading(ours), ".")
    # Otherwise the second quarter would read as February.
    letters = {"quarter": "Q", "qtr": "Q", "q": "Q", "half": "H", "semester": "H"} if separator == "-" else {}
    parts = [
        column.str.replace(r"^0?(\d)$", f"{letters[name]}$1") if name in letters else column
        for column, name in zip(columns, names, strict=True)
    ]
    return pl.select(pl.concat_str(parts, separator=separator)).to_series()
