"""Reads a block as prices under a vendor's own headings, such as PX_LAST, PRC or Close/Last."""

import re

import numpy as np
import polars as pl
from attrs import evolve

from indexledger.adapters.readers.layouts import bars
from indexledger.adapters.readers.layouts.long_form import reading_of, rows_of
from indexledger.adapters.readers.layouts.statuses import read_statuses
from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.frequencies import dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid, Places
from indexledger.adapters.readers.parsing.numbers import Numbers, read_numbers, written_out
from indexledger.adapters.readers.publishers import share_prices
from indexledger.adapters.readers.reading import Options, Reading, UnnamedError
from indexledger.adapters.readers.shapes.blocks import ValueBlock
from indexledger.adapters.readers.shapes.naming import Level, filled_forward
from indexledger.adapters.readers.shapes.series import header_place, heading_levels
from indexledger.adapters.readers.shapes.sheet import CellKind, ShapeError
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.ids import clean_id, field_id
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.periods import Frequency, written

_CRSP = "prc|dlyprc|mthprc"
# Headings that no one gives to a field in the ledger's own layout.
_VENDORS_OWN = f"px last|close last|{_CRSP}"
_FIELDS = {
    "close": f"{_VENDORS_OWN}|close|(close|closing|last) price|price close|prccd|trdprc 1|\\d close|"
    "zamkniecie|schluss(kurs)?|zuletzt|cloture|dernier|cierre|ultimo|chiusura|fechamento|slot(koers)?|終値|收盘价?",
    "adj_close": r"adj(usted)? ?close( price)?",
    "clean": "clean|clean price|px clean mid",
    "bid": "bid|bid price|px bid",
    "ask": "ask|ask price|px ask|offer",
    "volume": r"(px |\d )?volume|vol|wolumen|volumen",
    "dividends": "dividends",
    "stock_splits": "stock splits",
}
_OPEN = r"(px |\d )?open( price)?|otwarcie|eroffnung|erster|ouv(erture)?|apertura|abertura"
# In order of preference.
_INSTRUMENTS = (
    "permno",
    "ticker|symbol|tic",
    "ric|security|instrument",
    "isin",
    "cusip|sedol",
    "code",
    "name",
)
_BLOOMBERG_TICKER = r".{1,30} (?:Equity|Index|Curncy|Comdty|Govt|Corp)"


def has_vendors_headings(grid: Grid, options: Options) -> bool:
    """Return whether the table is a vendor's, although a known layout might take it for its own."""
    for at, names in enumerate(grid.top_headings[:20]):
        if "instrument" in names or len(names) > 60:
            return False
        if own := names & {"px_last", "close/last", "prc"}:
            # An earlier release recorded these headings as they stand.
            titles = [cell for cell in grid.top[at] if cell and words.means(_VENDORS_OWN, cell)]
            ids = {field_id(options.instrument, name) for name in own} if options.instrument else set(titles)
            return not options.series and not options.held_frequencies(ids)
        if {"open", "high", "low"} <= names and "close" not in names:
            return bool(names & {"price", "last"})
        if "close" in names and at + 1 < len(grid.top):
            below = [cell for cell in grid.top[at + 1] if cell]
            return len(below) > 1 and not any(re.match(r"\W*\d[\d.,/-]*(?: |$)", cell) for cell in below)
    return False


def read_prices(block: ValueBlock, options: Options, skipped: list[str]) -> Reading | None:
    """Return the block's prices, or None if it has none. The headings left out go into `skipped`."""
    sheet = block.sheet
    if sheet.is_turned or options.series:
        return None
    columns = [at for at in range(sheet.kinds.shape[1]) if at not in block.dating.spent]
    levels = heading_levels(block, columns)
    found = next(
        ((each, fields) for each in levels if (fields := _fields(each, columns, block, options))), None
    )
    if found is None:
        return None
    level, fields = found
    titles = dict(zip(columns, level.cells, strict=True))
    if "known_at" in titles.values():
        raise ShapeError(
            f"{header_place(block)}: with known_at, prices need the ledger's own headings. "
            "Name the columns with --map date=HEADING and --map close=HEADING"
        )
    named_by = _instrument_column(titles, fields)
    if named_by is None and not options.instrument:
        labels = (at for at in titles if at not in block.figures)
        named_by = next((at for at in labels if words.means("index|stock|company|fund", titles[at])), None)
    others = [each for each in levels if each is not level]
    over = {} if named_by is not None else _instruments_above(block, others, columns, fields, options)
    by_instrument: dict[str, dict[str, int]] = {}
    for at, field in fields.items():
        if by_instrument.setdefault(over.get(at, ""), {}).setdefault(field, at) != at:
            raise ShapeError(
                f"{header_place(block)}: two columns could be the {field}. "
                f"Leave one out with --map skip={quoted(titles[at])}"
            )
    skipped += [title for at, title in titles.items() if title and at not in fields and at != named_by]
    periods, _ = block.dating.periods(block.rows, block.start, options)
    days = np.tile(periods, len(by_instrument))
    if named_by is None:
        instruments = Column(
            pl.Series(np.repeat(list(by_instrument), len(periods))), lambda row: header_place(block)
        )
    else:
        instruments = sheet.column(block.rows, [named_by])
    cells = {field: _stacked(block, by_instrument, field) for field in dict.fromkeys(fields.values())}
    is_stacked = level.label == "Price" or any(each.label == "Ticker" for each in others)
    is_stooq = any(words.means("otwarcie", title) or title == "<OPEN>" for title in titles.values())
    is_yfinance = is_stacked or (bool(others) and list(titles.values())[:3] == ["Close", "High", "Low"])
    for at, title in titles.items():
        if bars.is_payment(title) and not (at in fields and "adj_close" in cells):
            bars.note_payments(sheet.grid, title, sheet.column(block.rows, [at]), periods)
    if is_yfinance and {"close", "adj_close"} <= cells.keys():
        reading = _as_yahoos(block, instruments, days, cells, options)
    else:
        is_adjusted = (is_stooq or is_yfinance) and "close" not in options.map
        is_crsp = any(words.means(_CRSP, title) for title in titles.values())
        reading = _reading(block, instruments, days, cells, options, is_adjusted=is_adjusted, is_crsp=is_crsp)
    took_option = options.instrument is not None and list(by_instrument) == [options.instrument]
    return evolve(reading, options_used=("instrument",) if took_option else ())


def _fields(level: Level, columns: list[int], block: ValueBlock, options: Options) -> dict[int, str]:
    """Return the field of each column that has one, if the headings are those of prices."""
    titles = dict(
        zip(columns, filled_forward(level.cells) if level.label == "Price" else level.cells, strict=True)
    )
    titles = {at: title for at, title in titles.items() if title and at in block.figures}
    fields = {
        at: name for at, title in titles.items() for name, each in _FIELDS.items() if words.means(each, title)
    }
    if not {"close", "clean"} & set(fields.values()):
        is_quoted = options.instrument or any(
            words.means(f"{_OPEN}|{_INSTRUMENTS[1]}", each) for each in level.cells
        )
        fields |= {
            at: "close" for at, title in titles.items() if is_quoted and words.means("price|last", title)
        }
    if any(words.means(_CRSP, title) for title in titles.values()):
        # Its volumes are in hundreds in some files and not in others.
        fields = {at: name for at, name in fields.items() if name == "close"}
    return fields if {"close", "clean", "adj_close"} & set(fields.values()) else {}


def _instrument_column(titles: dict[int, str], fields: dict[int, str]) -> int | None:
    patterns = ("isin", *_INSTRUMENTS) if "clean" in fields.values() else _INSTRUMENTS
    return next((at for each in patterns for at, title in titles.items() if words.means(each, title)), None)


def _instruments_above(
    block: ValueBlock, levels: list[Level], columns: list[int], fields: dict[int, str], options: Options
) -> dict[int, str]:
    """Return each column's instrument, from another row of headings, from a title or from `--instrument`."""
    names: dict[int, str] = {}
    for level in levels:
        spread = dict(zip(columns, filled_forward(level.cells), strict=True))
        own = {at: spread[at] for at in fields}
        is_named = level.means("|".join(_INSTRUMENTS)) or level.is_all(rf"{_BLOOMBERG_TICKER}|[A-Z0-9^.=-]+")
        is_named &= not (level.is_attribute or level.means(f"currency|{words.PERIOD}|{words.OTHER_DATE}"))
        closes = [own[at] for at in fields if fields[at] == next(iter(fields.values()))]
        if all(own.values()) and (is_named or len(set(closes)) > 1):
            names = own
            break
    if len(set(names.values())) > 1:
        return names
    above = [[block.label(row)] for row in block.heading_rows] + block.titles
    tickers = (cell for line in above for cell in line if re.fullmatch(_BLOOMBERG_TICKER, cell))
    name = options.instrument or next(iter(names.values()), None) or next(tickers, None)
    if not (name := name or words.labelled(block.titles, "|".join(_INSTRUMENTS[:4]))):
        raise UnnamedError(
            f"{header_place(block)}: its headings name fields, and not what they are the prices of. "
            "Name that with --instrument, or name one series with --series",
            option="instrument",
        )
    return dict.fromkeys(fields, name)


def _stacked(block: ValueBlock, by_instrument: dict[str, dict[str, int]], field: str) -> Column:
    """Return a field's cells for each instrument in turn, with no value as an empty cell."""
    columns = [own.get(field, -1) for own in by_instrument.values()]
    column = block.sheet.column(block.rows, columns)
    is_missing = (block.sheet.kinds[np.ix_(block.rows, np.array(columns))] == CellKind.NO_VALUE) | (
        np.array(columns) < 0
    )
    return Column(column.cells.set(pl.Series(is_missing.T.ravel()), None), column.place)


def _as_yahoos(
    block: ValueBlock, instruments: Column, days: Ints, cells: dict[str, Column], options: Options
) -> Reading:
    """Read the prices as Yahoo's own file, which has a row for each day and instrument."""
    grid, rows = block.sheet.grid, np.resize(block.rows, len(days))
    columns = {"ticker": instruments.cells, "date": pl.Series(written(days))}
    columns |= {name: column.cells for name, column in cells.items()}
    frame = pl.DataFrame({name: pl.Series([name]).append(each) for name, each in columns.items()})
    numbers = grid.place.numbers(np.append(block.heading_rows[-1], rows))
    table = Grid(frame, Places(grid.name, grid.place.unit, numbers=numbers), grid.delimiter)
    table.notes = grid.notes
    return share_prices.read_yahoo(table, options)


def _reading(
    block: ValueBlock,
    instruments: Column,
    days: Ints,
    cells: dict[str, Column],
    options: Options,
    *,
    is_adjusted: bool,
    is_crsp: bool,
) -> Reading:
    grid, (names, instrument) = block.sheet.grid, instruments.ids()
    has_bars = any(words.means(_OPEN, text) for row in block.heading_rows for text in block.sheet.row(row))
    renamed = {"adj_close": "adjusted_close"} | ({"close": "adjusted_close"} if is_adjusted else {})
    kept = {renamed.get(name, name): each for name, each in cells.items() if not bars.is_payment(name)}
    kept.pop("stock_splits", None)
    if "close" in cells:
        grid.note(bars.ADJUSTED_NOTE if is_adjusted else bars.AS_TRADED_NOTE)
    flags = pl.repeat(None, len(days) * len(kept), dtype=pl.String, eager=True)
    if is_crsp and "close" in kept:
        prices = kept["close"].cells
        flags = flags.scatter(prices.str.starts_with("-").arg_true(), "bid-ask average")
        prices = prices.str.strip_prefix("-").set(prices.str.contains(r"^0*\.?0*$").fill_null(False), None)
        kept["close"] = Column(prices, kept["close"].place)
    if "volume" in kept:
        kept["volume"] = written_out(kept["volume"])
    are_bonds = [name in ("clean", "bid", "ask") for name in kept]
    each = read_numbers(list(kept.values()), grid, options.decimal, thirty_seconds=are_bonds)
    fields = list(kept)
    if "close" in kept and (closes := each[fields.index("close")]).present.any():
        is_bad = closes.present & (closes.coefficient <= 0)
        if is_bad.any() and (
            has_bars or options.held_frequencies({field_id(name, "close") for name in names})
        ):
            row = int(np.argmax(is_bad))
            raise kept["close"].refusal(row, f"{quoted(kept['close'].cells[row])} is not a price above zero")
        if is_bad.any():
            fields[fields.index("close")] = "price"
            grid.note("not all its figures are above zero, as closes are, so they are recorded as price")
    values = Numbers(
        np.concatenate([part.present for part in each]),
        np.concatenate([part.coefficient for part in each]),
        np.concatenate([part.exponent for part in each]),
    )
    places = [column.place for column in kept.values()]

    def place(row: int) -> str:
        return places[row // len(days)](row % len(days))

    try:
        ids = [clean_id(field_id(name, field)) for field in fields for name in names]
    except InvalidInputError as cause:
        raise ShapeError(f"{header_place(block)}: {cause}") from None
    series = (np.arange(len(kept))[:, None] * len(names) + instrument).ravel()
    statuses = read_statuses(Column(flags, place))
    rows = rows_of(ids, series, np.tile(days, len(kept)), UNDATED, values, statuses)
    if has_bars:
        bars.check_dates(days, grid, options)
    rows = dates_to_periods(rows, grid, options, lone_date=Frequency.DAILY, place=place, stated={})
    return reading_of("vendor's prices", rows, values, place)
