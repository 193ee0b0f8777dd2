"""The registry of file readers, and the rule that picks one for a table.

To add a publisher, write a module in `publishers/` whose `read(grid, options)` returns a `Reading`, or None
for a table that it doesn't recognise, and add a line to `READERS`.

When two readers recognise a table, the one in the earlier `Tier` wins. Within a tier, the name that comes
first in the alphabet wins. The order of the lines in `READERS` never matters. A table that no reader
recognises is read by its shape.
"""

import re
from collections.abc import Callable
from enum import IntEnum, auto

import polars as pl
from attrs import evolve, field, frozen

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
    holdings,
    ons,
    ons_quotes,
    philadelphia,
    sdmx,
    share_prices,
    treasury_auctions,
)
from indexledger.adapters.readers.reading import Options, Reading, UnnamedError
from indexledger.adapters.readers.shapes import prices, tables
from indexledger.adapters.readers.shapes.overlaps import kept_apart
from indexledger.adapters.readers.shapes.sheet import ShapeError
from indexledger.domain.errors import InvalidInputError, quoted, suggestion
from indexledger.domain.values.ids import clean_id

_DEFAULT_SHEET = r"(?i)(work)?(sheet|tabelle|feuil|hoja|foglio|blad|planilha|data|table) ?\d*"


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
    """One entry in the registry. Only the ledger's own layouts give `columns`, for advice in errors.

    `gives_way` says whether a table that this reader refuses may still be read by its shape.
    """

    name: str
    tier: Tier
    read: Callable[[Grid, Options], Reading | None]
    columns: tuple[str, ...] = ()
    gives_way: Callable[[Grid], bool] = lambda grid: False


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
    Reader("fund holdings", Tier.SPECIFIC, holdings.read),
    Reader("instruments", Tier.GENERAL, instruments.read, instruments.COLUMNS),
    Reader("share prices", Tier.GENERAL, share_prices.read),
    Reader("BLS", Tier.LONG_FORM, bls.read, gives_way=bls.is_unmarked),
    Reader("FRED", Tier.LONG_FORM, fred.read),
    Reader("observations", Tier.OBSERVATIONS, observations.read, observations.COLUMNS),
    Reader("market data", Tier.MARKET_DATA, market_data.read, market_data.COLUMNS),
    Reader("series by column", Tier.PLAIN_TABLE, _read_series_by_column, gives_way=bool),
    Reader("series by row", Tier.PLAIN_TABLE, series_tables.read_by_row, gives_way=bool),
)


def _by_precedence() -> list[Reader]:
    return sorted(READERS, key=lambda reader: (reader.tier, reader.name.lower()))


def read_file(data: bytes, name: str, options: Options, notes: list[str]) -> list[Reading]:
    """Return a reading for each table in a file, and add remarks for the user to `notes`.

    A sheet that can't be made out is skipped with a note. If none can, the file is refused.
    """
    grids = [grid for grid in grids_in(data, name, notes, options.encoding) if not _is_empty(grid)]
    if not grids:
        raise InvalidInputError(f"{name} is empty")
    outcomes = [_by_layout(grid, options) for grid in _chosen(grids, name, options)]
    tiers = {outcome.tier for outcome in outcomes if outcome.readings}
    # Beside a publisher's sheet or one of the ledger's own, other sheets are likely to be someone's working.
    if tiers <= {Tier.PLAIN_TABLE}:
        outcomes = [_by_shape(outcome, options) for outcome in outcomes]
    outcomes = _named_by_sheets(outcomes, options)
    failed = [outcome for outcome in outcomes if outcome.error]
    for outcome in failed:
        # A faulty value is never passed over in a sheet that would otherwise be read.
        is_about_shape = isinstance(outcome.error, ShapeError | UnnamedError) or (tiers and not outcome.tier)
        if outcome.error and not is_about_shape:
            raise outcome.error
    if len(failed) == len(outcomes):
        raise next((each.error for each in failed if each.error and each.is_recognised), None) or ShapeError(
            str(failed[0].error)
        )
    notes.extend(
        note for outcome in outcomes if outcome.readings for note in dict.fromkeys(outcome.grid.notes)
    )
    notes.extend(f"skipped {outcome.error}" for outcome in failed)
    readings = [reading for outcome in outcomes for reading in outcome.readings]
    return kept_apart(
        readings, [label for outcome in outcomes for label in outcome.labels(options)], name, notes
    )


@frozen
class _Outcome:
    """What came of one sheet. `tier` is that of the reader that recognised it, if any did."""

    grid: Grid
    readings: list[Reading] = field(factory=list)
    error: InvalidInputError | None = None
    tier: Tier | None = None
    is_recognised: bool = True
    may_have_shape: bool = False

    def labels(self, options: Options) -> list[str | None]:
        """Return what tells each table from the file's others, or None if its ids must stay as they are."""
        sheet, count = self.grid.sheet.strip(), len(self.readings)
        labels = [sheet if count == 1 else f"{sheet}, table {at + 1}".lstrip(", ") for at in range(count)]
        return [
            label
            if reading.is_by_shape and not reading.options_used and ":" not in reading.observations.ids[0]
            else None
            for label, reading in zip(labels, self.readings, strict=True)
        ]


def _chosen(grids: list[Grid], name: str, options: Options) -> list[Grid]:
    if options.sheet is None:
        return grids
    if chosen := [grid for grid in grids if grid.sheet.strip().lower() == options.sheet.strip().lower()]:
        return chosen
    sheets = [grid.sheet for grid in grids if grid.sheet]
    advice = suggestion(options.sheet, sheets) or (f" It has {quoted(', '.join(sheets))}" if sheets else "")
    raise InvalidInputError(f"{name} has no visible sheet {quoted(options.sheet)} with cells in it.{advice}")


def _by_layout(found: Grid, options: Options) -> _Outcome:
    """Read a grid with the first reader that recognises it."""
    if not any(found.top_headings):
        return _Outcome(found, error=ShapeError(_header_too_low(found)), is_recognised=False)
    grid = mapping.renamed(found, options.map) if options.map else found
    if grid is None:
        message = _with_header_limit(found, mapping.missing_heading_message(found, options.map))
        return _Outcome(found, error=ShapeError(message), is_recognised=False)
    if options.fx_base:
        return _Outcome(grid, [exchange_rates.read(grid, options)], tier=Tier.SPECIFIC)
    notes = list(grid.notes)
    is_vendors = prices.has_vendors_headings(grid, options)
    for reader in _by_precedence():
        if is_vendors and reader.tier >= Tier.GENERAL:
            break
        try:
            reading = reader.read(grid, options)
        except InvalidInputError as error:
            if not (reader.gives_way(grid) or isinstance(error, UnnamedError)):
                raise
            grid.notes[:] = notes
            return _Outcome(grid, error=error, tier=reader.tier, may_have_shape=reader.gives_way(grid))
        if reading:
            return _Outcome(grid, [evolve(reading, header=grid.header)], tier=reader.tier)
    grid.notes[:] = notes
    unrecognised = ShapeError(_with_header_limit(grid, _unrecognised(grid)))
    return _Outcome(grid, error=unrecognised, is_recognised=False, may_have_shape=not _is_nearly_ours(grid))


def _by_shape(outcome: _Outcome, options: Options) -> _Outcome:
    """Read a grid by its shape, if no reader could."""
    if not outcome.may_have_shape:
        return outcome
    try:
        readings = tables.read_tables(outcome.grid, options)
    except InvalidInputError as error:
        # A reader that knew the layout explains a fault best, unless an option would mend this one.
        is_better = not outcome.tier or (" --" in str(error) and " --" not in str(outcome.error))
        return evolve(outcome, error=error if is_better else outcome.error, is_recognised=True)
    readings = [reading for reading in readings if len(reading.observations)]
    return evolve(outcome, readings=readings, error=None) if readings else outcome


def _named_by_sheets(outcomes: list[_Outcome], options: Options) -> list[_Outcome]:
    """Name each table after its sheet, where all are unnamed and so only the sheets tell them apart."""
    unnamed = {at: each.error for at, each in enumerate(outcomes) if isinstance(each.error, UnnamedError)}
    if len(unnamed) < 2 or any(each.readings for each in outcomes) or options.series or options.instrument:
        return outcomes
    named = list(outcomes)
    for at, error in unnamed.items():
        grid = outcomes[at].grid
        if error.option == "index" or re.fullmatch(_DEFAULT_SHEET, grid.sheet):
            raise InvalidInputError(f"{error}. Choose one sheet at a time with --sheet")
        name = clean_id(grid.sheet)
        own = evolve(options, series=name) if error.option == "series" else evolve(options, instrument=name)
        grid.notes[:] = [
            f"{grid.name}: named after its sheet. For another id, give --sheet and --{error.option}"
        ]
        named[at] = _by_shape(_by_layout(grid, own), own)
    return named


def _is_nearly_ours(grid: Grid) -> bool:
    """Return whether a header is one of the ledger's rarer layouts with a column missing or misspelt."""
    rarer = [{*each.columns} for each in READERS if each.tier < Tier.OBSERVATIONS and each.columns]
    headers = [names - {"open"} for names in grid.top_headings]
    return any(len(names & columns) >= max(2, len(columns) - 1) for names in headers for columns in rarer)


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
