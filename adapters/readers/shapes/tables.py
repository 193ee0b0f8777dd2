"""Reads every table in a grid by its shape."""

import re

import numpy as np
import polars as pl
from attrs import evolve

from indexledger.adapters.readers.parsing import limits
from indexledger.adapters.readers.parsing.grid import Grid, Places, text_frame
from indexledger.adapters.readers.reading import Options, Reading, UnnamedError
from indexledger.adapters.readers.shapes.axes import panels_in
from indexledger.adapters.readers.shapes.blocks import ValueBlock, blocks_in
from indexledger.adapters.readers.shapes.periods import Dating
from indexledger.adapters.readers.shapes.prices import read_prices
from indexledger.adapters.readers.shapes.series import header_place, read_series
from indexledger.adapters.readers.shapes.sheet import CellMatrix, ShapeError
from indexledger.adapters.readers.shapes.spellings import has_month
from indexledger.domain.errors import quoted

_MOST_NAMED = 12
_PERIOD_IN_HEADING = r"(?:19|20)[0-9]{2}(?:[MQKH][0-9]{1,2}|-[0-9]{2})?"
# With these, the period beside them is not simply the value's.
_SPAN = r"(?i)\b(?:to|from|since|until|vs|fy|fiscal|base|[QH][1-4])$"


def read_tables(grid: Grid, options: Options) -> list[Reading]:
    """Return a reading for each table of periods and numbers in the grid, and note what is skipped."""
    if not grid.stored.width:
        return []
    panels = panels_in(CellMatrix.of(grid))
    if not panels and (split := _with_periods_apart(grid)):
        panels = panels_in(CellMatrix.of(split))
    if panels and not options.date_order:
        options = evolve(options, date_order=panels[0].date_order())
    blocks = [block for panel in panels for block in blocks_in(Dating.of(panel, options))]
    if not blocks or _is_too_far_down(blocks[0]):
        return []
    if grid.broken_off_at is not None and not blocks[-1].notes:
        raise ShapeError(
            f"{grid.place(len(grid.stored) - 1)}: the last line is shorter than the others and has no line "
            "end, so the file may be cut short. Download it again; if it is whole, end that line"
        )
    if len(blocks) > 1 and (options.series or options.instrument):
        readings = [_read(block, options) for block in blocks]
        if len({reading.header.partition(": ")[2] for reading in readings}) > 1:
            raise UnnamedError(f"{grid.name}: it has several tables, which one id can't name. Split it")
        return readings
    return [_read(block, options) for block in blocks]


def _is_too_far_down(block: ValueBlock) -> bool:
    return bool((block.dating.column + 1 if block.sheet.is_turned else block.rows[0]) > limits.HEADER_ROWS)


def _with_periods_apart(grid: Grid) -> Grid | None:
    """Return the grid with a header of cells such as `Index 2024M01`, as PxWeb writes, made into two rows."""
    for at, row in enumerate(grid.top):
        pairs = [_measure_and_period(cell or "") for cell in row]
        if sum(map(bool, pairs)) > 1 and pairs[max(place for place, cell in enumerate(row) if cell)]:
            measures = ["measure", *(pair and pair[0] for pair in pairs[1:])]
            periods = [pair[1] if pair else cell for pair, cell in zip(pairs, row, strict=True)]
            cells, rows = grid.cells, np.insert(np.arange(len(grid.stored)), at, at)
            header = text_frame([measures, periods], grid.name)
            header.columns = cells.columns
            split = grid.with_cells(pl.concat([cells.head(at), header, cells.slice(at + 1)]))
            split.place = Places(grid.name, grid.place.unit, numbers=grid.place.numbers(rows))
            return split
    return None


def _measure_and_period(title: str) -> tuple[str, str] | None:
    first, _, after = title.partition(" ")
    before, _, last = title.rpartition(" ")
    for measure, period in ((before, last), (after, first)):
        if measure and re.fullmatch(_PERIOD_IN_HEADING, period):
            return None if has_month(measure) or re.search(_SPAN, measure) else (measure, period)
    return None


def _read(block: ValueBlock, options: Options) -> Reading:
    grid, sheet = block.sheet.grid, block.sheet
    skipped = list(block.check_rows_without_periods())
    reading = read_prices(block, options, skipped) or read_series(block, options, skipped)
    names = list(dict.fromkeys(filter(None, skipped)))
    phrases = list(block.skipped_lines())
    if names:
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        phrases.insert(0, ", ".join(map(quoted, names[:_MOST_NAMED])) + more)
    if phrases:
        grid.note(f"skipped {'; '.join(phrases)}")
    if sheet.is_turned:
        cells = sheet.texts(sheet.positions[: block.rows[0] + 9, block.dating.column])
    else:
        cells = sheet.row(block.heading_rows[-1]) if block.heading_rows else []
    return evolve(
        reading, is_by_shape=True, header=f"{header_place(block)}: {quoted(', '.join(filter(None, cells)))}"
    )
