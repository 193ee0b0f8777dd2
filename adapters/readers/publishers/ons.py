"""The ONS's time series CSV: labelled rows about each series, then years, quarters and months.

The single-series file is the same layout with one column.
"""

import numpy as np
import polars as pl
from attrs import evolve

from indexledger.adapters.readers.layouts.descriptions import description_records
from indexledger.adapters.readers.layouts.wide import read_wide
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.frequencies import dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid, heading
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.periods import Frequency

_ATTRIBUTES = {
    "title": "title",
    "unit": "unit",
    "preunit": "unit_prefix",
    "source_dataset_id": "dataset",
    "important_notes": "notes",
}
_LABELS = {*_ATTRIBUTES, "cdid", "release_date", "next_release"}


def read(grid: Grid, options: Options) -> Reading | None:
    """Read the ONS's time series, or return None if the table has another layout."""
    header = grid.header_row(["cdid"])
    if header is None:
        return None
    labels_at = [heading(cell) for cell in grid.top[header]].index("cdid")
    labelled = {label: at for at, row in enumerate(grid.top) if (label := heading(row[labels_at])) in _LABELS}
    if len(labelled) < 2:
        return None
    table = HeadedTable(grid, header, first_row=max(labelled.values()) + 1, has_margin=True)
    for at, row in enumerate(grid.top[header : max(labelled.values())], header):
        if any(row) and at not in labelled.values():
            grid.note(
                f"skipped {grid.place.unit} {quoted(row[labels_at] or '')}, which is no label of the ONS"
            )
    positions = [at for at, name in enumerate(table.headings) if name and at > labels_at]
    if not positions:
        raise InvalidInputError(f"{table.header_place}: the CDID is missing")

    def across(label: str) -> Column:
        cells = [grid.top[labelled[label]][at] if label in labelled else None for at in positions]
        return Column(
            pl.Series(cells, dtype=pl.String),
            lambda at: f"{grid.place(labelled[label])}, column {positions[at] + 1}",
        )

    names, name_at = across("cdid").ids()
    ids = [names[at] for at in name_at]
    released = read_instants(across("release_date"), evolve(options, date_order=options.date_order or "dmy"))
    period = read_periods(table.at(labels_at), options)
    values, place = read_wide(table, positions, ids, released, period, options.decimal)
    values = dates_to_periods(values, grid, options, lone_date=Frequency.MONTHLY)
    has_values = np.bincount(values.series, minlength=len(values.ids)) > 0
    filled = {name for name, has in zip(values.ids, has_values, strict=True) if has}
    texts = zip(*(across(label).cells for label in _ATTRIBUTES), strict=True)
    records = [
        record
        for name, known_at, cells in zip(ids, released.tolist(), texts, strict=True)
        if name in filled
        for record in description_records(
            name, known_at, dict(zip(_ATTRIBUTES.values(), cells, strict=True)), table.header_place
        )
    ]
    return Reading("ONS time series", values, place, records)
