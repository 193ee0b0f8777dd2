"""The registry of file readers, and the rule that picks one for a table.

To add a publisher, write a module in `publishers/` whose `read(grid, options)` returns a `Reading`, or None
for a table that it doesn't recognise, and add a line to `READERS`.

When two readers recognise a table, the one in the earlier `Tier` wins. Within a tier, the name that comes
first in the alphabet wins. The order of the lines in `READERS` never matters.
"""

from collections.abc import Callable
from enum import IntEnum, auto

import polars as pl
from attrs import frozen

from indexledger.adapters.readers.layouts import (
    basket_weights,
    calendar_days,
    corporate_actions,
    exchange_rates,
    instruments,
    market_data,
    members,
    observations,
    quotes,
    replacements,
    series_tables,
)
from indexledger.adapters.readers.parsing import limits, mapping
from indexledger.adapters.readers.parsing.files import grids_in
from indexledger.adapters.readers.parsing.grid import Grid, first_true
from indexledger.adapters.readers.publishers import (
    alfred,
    bls,
    eurostat,
    fred,
    gilts,
    ons,
    ons_quotes,
    philadelphia,
    sdmx,
    share_prices,
    treasury_auctions,
)
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted


class Tier(IntEnum):
    """How much a reader's headings prove about a table, from most to least.

    A reader that must give way to another belongs in a later tier.
    """

    # Headings that only one publisher or standard uses, such as CDID. Most new publishers belong here.
    PUBLISHER = auto()
    # The ledger's own layouts that have a telling heading, such as action_id.
    SPECIFIC = auto()
    # Everyday headings that a specific layout may have too. Every members file has those of instruments.
    GENERAL = auto()
    # Publishers' series with a row for each value, which could pass for observations.
    LONG_FORM = auto()
    OBSERVATIONS = auto()
    # With --instrument, any table that has a date.
    MARKET_DATA = auto()
    # Almost any table of periods and numbers.
    PLAIN_TABLE = auto()


@frozen
class Reader:
    """One entry in the registry. Only the ledger's own layouts give `columns`, for advice in errors."""

    name: str
    tier: Tier
    read: Callable[[Grid, Options], Reading | None]
    columns: tuple[str, ...] = ()


def _read_series_by_column(grid: Grid, options: Options) -> Reading | None:
    reserved = {name for reader in READERS for name in reader.columns}
    return series_tables.read_by_column(grid, options, reserved)


READERS = (
    Reader("ALFRED vintages", Tier.PUBLISHER, alfred.read),
    Reader("DMO gilts", Tier.PUBLISHER, gilts.read),
    Reader("Eurostat TSV", Tier.PUBLISHER, eurostat.read),
    Reader("ONS price quotes", Tier.PUBLISHER, ons_quotes.read),
    Reader("ONS time series", Tier.PUBLISHER, ons.read),
    Reader("Philadelphia Fed vintages", Tier.PUBLISHER, philadelphia.read),
    Reader("SDMX-CSV", Tier.PUBLISHER, sdmx.read),
    Reader("Treasury auctions", Tier.PUBLISHER, treasury_auctions.read),
    Reader("basket weights", Tier.SPECIFIC, basket_weights.read, basket_weights.COLUMNS),
    Reader("corporate actions", Tier.SPECIFIC, corporate_actions.read, corporate_actions.COLUMNS),
    Reader("members", Tier.SPECIFIC, members.read, members.COLUMNS),
    Reader("quotes", Tier.SPECIFIC, quotes.read, quotes.COLUMNS),
    Reader("replacements", Tier.SPECIFIC, replacements.read, replacements.COLUMNS),
    Reader("a calendar", Tier.GENERAL, calendar_days.read, calendar_days.COLUMNS),
    Reader("instruments", Tier.GENERAL, instruments.read, instruments.COLUMNS),
    Reader("share prices", Tier.GENERAL, share_prices.read),
    Reader("BLS", Tier.LONG_FORM, bls.read),
    Reader("FRED", Tier.LONG_FORM, fred.read),
    Reader("observations", Tier.OBSERVATIONS, observations.read, observations.COLUMNS),
    Reader("market data", Tier.MARKET_DATA, market_data.read, market_data.COLUMNS),
    Reader("series by column", Tier.PLAIN_TABLE, _read_series_by_column),
    Reader("series by row", Tier.PLAIN_TABLE, series_tables.read_by_row),
)


def _by_precedence() -> list[Reader]:
    return sorted(READERS, key=lambda reader: (reader.tier, reader.name.lower()))


def read_file(data: bytes, name: str, options: Options, notes: list[str]) -> list[Reading]:
    """Return a reading for each table in a file, and add remarks for the user to `notes`.

    A table that no reader recognises is skipped with a note. If none is recognised, the file is refused.
    """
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
            failures.append(_with_header_limit(found, mapping.missing_heading_message(found, options.map)))
        elif options.fx_base:
            readings.append(exchange_rates.read(grid, options))
            notes.extend(grid.notes)
        elif reading := next(filter(None, (each.read(grid, options) for each in _by_precedence())), None):
            readings.append(reading)
            notes.extend(grid.notes)
        else:
            failures.append(_with_header_limit(grid, _unrecognised(grid)))
    if not readings:
        raise InvalidInputError(failures[0])
    notes.extend(f"skipped {failure}" for failure in failures)
    return readings


def _filled_cells(grid: Grid) -> pl.Series:
    """Return the number of filled cells in each row."""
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
    """Return the failure's message, with the limit on rows above a header if that may be its cause."""
    if len(grid.stored) <= limits.HEADER_ROWS:
        return failure
    # Titles have one cell each.
    if max(map(len, grid.top_headings)) == 1 and (_filled_cells(grid) > 1).any():
        return _header_too_low(grid)
    return f"{failure}. The limit is {limits.HEADER_ROWS - 1} rows above the header"


def _unrecognised(grid: Grid) -> str:
    """Return the message for a table that no reader knows, with advice on the layout most like it."""
    common = (Tier.OBSERVATIONS, Tier.MARKET_DATA)

    def likeness(choice: tuple[int, Reader]) -> tuple[int, int]:
        names, reader = grid.top_headings[choice[0]], choice[1]
        shared = len(names.intersection(reader.columns))
        # One word in common, such as index, says little about the rarer layouts.
        return 0 if shared == 1 and reader.tier not in common else shared, min(len(names), 2)

    # The common layouts come first, so that they win a tie.
    layouts = sorted(
        (each for each in _by_precedence() if each.columns), key=lambda each: each.tier not in common
    )
    row, layout = max(((at, layout) for at in range(len(grid.top)) for layout in layouts), key=likeness)
    found = [cell for cell in grid.top[row] if cell]
    missing = [name for name in layout.columns if name not in grid.top_headings[row]]
    advice = f"For {layout.name}, the columns are {', '.join(layout.columns)}"
    if missing:
        advice += f". If a column has another heading, say so with --map {missing[-1]}=HEADING"
    if len(found) == 2 and not grid.top_headings[row].isdisjoint({"date", "period"}):
        advice += "; or name the one series with --series, or the instrument with --instrument"
    elif missing[:1] in (["series"], ["instrument"]):
        advice += f"; if all rows are of one {missing[0]}, name it with --{missing[0]}"
    return f"{grid.place(row)}: no known layout has the columns {quoted(', '.join(found))}. {advice}"
