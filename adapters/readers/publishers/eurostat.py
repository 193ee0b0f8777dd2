"""Eurostat's TSV: a row for each series, keyed by its codes, and a column for each period."""

import re

import polars as pl

from indexledger.adapters.readers.layouts.descriptions import description_records
from indexledger.adapters.readers.layouts.long_form import reading_of
from indexledger.adapters.readers.layouts.wide import headings_as_column, read_across
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_periods
from indexledger.adapters.readers.parsing.grid import Grid, first_true
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.publishers.sdmx import base_of_unit, require_codes
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.log.records import Record
from indexledger.domain.series.base_names import BASE
from indexledger.domain.values.instants import UNDATED

_CORNER = re.compile(r"(.+)\\_?time(?:_period)?")
# As in `3.2 ep`, `: c` and `: @C`.
_FLAG = r"\s+([A-Za-z@|]{1,8})$"


def read(grid: Grid, options: Options) -> Reading | None:
    """Read Eurostat's TSV, or return None if the table has another layout."""
    header = grid.first_row(lambda names: any(map(_CORNER.fullmatch, names)))
    if header is None:
        return None
    table = HeadedTable(grid, header)
    corner = next(at for at, name in enumerate(table.headings) if _CORNER.fullmatch(name))
    # A spreadsheet may have split the key at its commas.
    keyed = [at for at in range(corner + 1) if table.headings[at]]
    dimensions = ",".join(table.headings[at] for at in keyed).rpartition("\\")[0].split(",")
    positions = table.without_remarks(at for at, name in enumerate(table.headings) if name and at > corner)
    if not positions:
        raise InvalidInputError(f"{table.header_place}: there is no column for a period")
    ids, series = _keys(table, keyed, len(dimensions)).ids()
    period = read_periods(headings_as_column(table, positions), options)
    rows, values, place = read_across(
        table, (ids, series), positions, period[:, None], _FLAG, options.decimal
    )
    records: list[tuple[Record, str]] = []
    for name in ids if "unit" in dimensions else ():
        unit = name.split(".")[dimensions.index("unit")]
        records.extend(
            description_records(name, UNDATED, {"unit": unit, BASE: base_of_unit(unit)}, table.header_place)
        )
    return reading_of("Eurostat TSV", rows, values, place, records)


def _keys(table: HeadedTable, keyed: list[int], dimensions: int) -> Column:
    """Return each row's series id, which is its dimensions' codes joined by points."""
    for at in keyed:
        table.at(at).require_filled()
    written = pl.select(pl.concat_str([table.at(at).cells for at in keyed], separator=",")).to_series()
    keys = Column(written.str.replace_all(r"\s*,\s*", "."), table.place)
    require_codes(keys)
    if (row := first_true(written.str.count_matches(",") != dimensions - 1)) is not None:
        raise keys.refusal(
            row, f"{quoted(written[row])} should have a code for each of {dimensions} dimensions"
        )
    return keys
