"""The instruments layout: instrument, effective, then a column for each attribute."""

from indexledger.adapters.readers.layouts.bond_terms import bare_numbers, check_bonds
from indexledger.adapters.readers.parsing.dates import read_instants
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.record_cells import (
    days_of,
    decimals_of,
    ids_of,
    texts_of,
    truth_texts_of,
)
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.instruments import Attribute, objection_to_size
from indexledger.domain.methods.bonds.terms import DATES, FACTORS

COLUMNS = ("instrument", "effective")
# Methods calculate with these, so each is checked and kept in one spelling. Any other is plain text.
_NUMBERS = ("withholding", "coupon", "frequency", "amount", "ex_dividend_days", *FACTORS)
_SIZES = ("shares", "free_float")
_DAYS = (*DATES, "reopened")
_TRUTHS = ("callable", "structured", "flat", "eligible", "distressed", "end_of_month")
# In a maturity, 55 is 2055.
_YEARS_AHEAD = 60
_DISTANT_DAYS = ("maturity", "last_coupon")


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of instruments' attributes, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, COLUMNS)
    if table is None:
        return None
    names = table.others((*COLUMNS, "known_at"))
    if not names:
        raise InvalidInputError(
            f"{table.header_place}: instruments need a column for an attribute, such as sector. "
            "For the members of an index, add the column index"
        )
    table.require_filled(*COLUMNS)
    cells = _attributes(table, names, options)
    for row, text in enumerate(cells.get("withholding", ())):
        if text and not 0 <= float(text) <= 1:
            raise table["withholding"].refusal(row, f"{text} is not a share from 0 to 1. Write 15% as 0.15")
    rows = zip(
        read_instants(table["known_at"], options).tolist(),
        ids_of(table["instrument"]),
        days_of(table["effective"], options),
        strict=True,
    )
    check_bonds(table, cells)
    records = [
        (Attribute(known_at, instrument, name, effective, cells[name][row]), table.place(row))
        for row, (known_at, instrument, effective) in enumerate(rows)
        for name in names
        if cells[name][row]
    ]
    return Reading("instruments", records=records)


def _attributes(table: HeadedTable, names: list[str], options: Options) -> dict[str, list[str]]:
    """Return each attribute's cells as text, with numbers, days and booleans in one spelling."""
    numeric = [name for name in names if name in _NUMBERS]
    columns = [bare_numbers(name, table[name]) for name in numeric]
    cells = dict(zip(numeric, decimals_of(columns, table.grid, options), strict=True))
    for name in names:
        if name in _DAYS:
            days = days_of(table[name], options, years_ahead=_YEARS_AHEAD if name in _DISTANT_DAYS else 10)
            cells[name] = [iso(day) if day else "" for day in days]
        elif name in _TRUTHS:
            cells[name] = truth_texts_of(table[name])
        elif name in _SIZES:
            cells[name] = _sizes(table, name, options)
        elif name not in cells:
            cells[name] = texts_of(table[name])
    return cells


def _sizes(table: HeadedTable, name: str, options: Options) -> list[str]:
    """Return the cells of `shares` or `free_float` as numbers if they are, and warn of any that is unusable.

    They are never refused here, since they are plain attributes to all but an index weighted by market value.
    """
    column, consequence = table[name], "An index weighted by market value will stop at it"
    try:
        (texts,) = decimals_of([column], table.grid, options)
    except InvalidInputError as cause:
        table.grid.note(f"{name} is kept as text ({cause}). {consequence}")
        return texts_of(column)
    for row, text in enumerate(texts):
        if text and (objection := objection_to_size(name, text)):
            table.grid.note(f"{column.place(row)}: {objection}. {consequence}")
            break
    return texts
