"""Vendors' daily share prices: Quandl WIKI, Alpha Vantage and Yahoo, with their dividends and splits."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from indexledger.adapters.readers.layouts import bars
from indexledger.adapters.readers.parsing.dates import read_instants
from indexledger.adapters.readers.parsing.frequencies import at_frequencies
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import read_numbers, written_out
from indexledger.adapters.readers.parsing.record_cells import days_of, decimal_texts, ids_of
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.indices.actions import CANCEL, SPLIT_ADJUSTED, CorporateAction
from indexledger.domain.log.records import Description, Record
from indexledger.domain.methods.equity.downloads import (
    ALPHA_VANTAGE,
    OTHER_VENDOR,
    QUANDL,
    YAHOO,
    AdjustedDownload,
    vendor_action_id,
    vendor_kind,
)
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.ids import clean_id, field_id
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency
from indexledger.domain.values.time_types import Day, Instant

_BAR = ("open", "high", "low", "close")
_OLD_YAHOO = ["date", *_BAR, "volume", "adj_close"]
# How a vendor says that a day had no such action.
_NONE = {"dividend": ("0",), "split": ("0", "1")}
_FILE_STEM = re.compile(
    r"([^/\\]+?)(?:\.(?:csv|tsv|txt|json|parquet|xls[xmb]?|ods|gz))*(?:, sheet .*)?$", re.IGNORECASE
)


@frozen
class _Vendor:
    name: str
    # The headings by which this vendor's files are recognised.
    marks: tuple[str, ...]
    day: str = "date"
    dividend: str = "dividends"
    split: str = "stock_splits"


_YAHOO = _Vendor(YAHOO, ("date", "close", "adj_close"))
_VENDORS = (
    _Vendor(QUANDL, ("date", "close", "ex_dividend", "split_ratio"), "date", "ex_dividend", "split_ratio"),
    _Vendor(ALPHA_VANTAGE, ("timestamp", *_BAR), "timestamp", "dividend_amount", "split_coefficient"),
    _YAHOO,
)
_ANY = _Vendor(OTHER_VENDOR, ("date", *_BAR))
# With no Adj Close beside them, yfinance's closes are adjusted for dividends. So are Stooq's.
_YFINANCE = _Vendor(OTHER_VENDOR, ("date", "close", "stock_splits"))
_STOOQ = _Vendor(OTHER_VENDOR, ("date", *_BAR), split="split")
# Only its name, such as aapl_us_d.csv, tells Stooq's file from any other.
_STOOQS_NAME = re.compile(r"(?:^|[/\\])[a-z0-9^-]+_(?:us|uk|de|jp|hk|hu)_[dwmqy](?: ?\(\d+\))?\.csv$")


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a vendor's share prices, or return None if the table has another layout."""
    if grid.header_row(("instrument",)) is not None:
        return None
    vendors = (*_VENDORS, _YFINANCE, *([_STOOQ] if _STOOQS_NAME.search(grid.name) else []))
    for vendor in vendors if options.instrument else (*vendors, _ANY):
        if (table := HeadedTable.with_columns(grid, vendor.marks)) is not None:
            return _read(table, vendor, options)
    return None


def read_yahoo(grid: Grid, options: Options) -> Reading:
    """Read a grid whose first row has Yahoo's headings, with `adj_close` among them."""
    return _read(HeadedTable(grid, 0), _Vendor(YAHOO, ()), options)


def _read(table: HeadedTable, vendor: _Vendor, options: Options) -> Reading:
    grid = table.grid
    named = next((name for name in ("ticker", "symbol") if name in table), None)
    table.require_filled(*filter(None, (vendor.day, named)))
    instruments = ids_of(table[named]) if named else [options.instrument or _stem(grid.name)] * len(table)
    days, known_at = days_of(table[vendor.day], options), read_instants(table["known_at"], options)
    periods = np.array(days, np.int32)
    bars.check_dates(periods, grid, options)
    is_traded = vendor not in (_YFINANCE, _STOOQ) or "close" in options.map
    # A longer bar doesn't give an action's day, and no index reads an adjusted close.
    taken = (vendor.dividend, vendor.split) if is_traded and not options.frequency else ("", "")
    for at, title in enumerate(table.titles):
        if bars.is_payment(title) and table.headings[at] not in taken:
            bars.note_payments(grid, title, table.at(at), periods)
    columns = [table["close"], written_out(table["volume"])]
    columns += [table[name] if name else table.blank() for name in taken]
    close, volume, dividend, split = read_numbers(columns, grid, options.decimal)
    if (is_bad := close.present & (close.coefficient <= 0)).any():
        row = int(np.argmax(is_bad))
        raise columns[0].refusal(
            row, f"{decimal_texts(close)[row]} is not a price above zero. Correct it, or leave it empty"
        )
    # Yahoo began to adjust Close for splits in 2017, when it also moved Adj Close in front of Volume.
    is_adjusted = (
        vendor.name == YAHOO and [name for name in table.headings if name in _OLD_YAHOO] != _OLD_YAHOO
    )
    names, series = np.unique(instruments, return_inverse=True)
    parts = [
        Observations.of(
            [clean_id(field_id(name, field)) for name in names.tolist()],
            [SPLIT_ADJUSTED if is_adjusted else ""],
            series=series,
            period=periods,
            known_at=known_at,
            coefficient=numbers.coefficient,
            exponent=numbers.exponent,
        )[numbers.present]
        for field, numbers in (("close" if is_traded else "adjusted_close", close), ("volume", volume))
    ]
    rows = np.concatenate([np.flatnonzero(close.present), np.flatnonzero(volume.present)])
    for column, numbers in ((columns[2], dividend), (columns[3], split)):
        if (is_bad := numbers.present & (numbers.coefficient < 0)).any():
            row = int(np.argmax(is_bad))
            raise column.refusal(row, f"{decimal_texts(numbers)[row]} is negative")
    stated = _Actions(
        table,
        instruments,
        days,
        known_at,
        {"dividend": decimal_texts(dividend), "split": decimal_texts(split)},
    )
    actions = list(stated.actions())
    records: list[tuple[Record, str]] = [*actions]
    if is_adjusted:
        grid.note(
            f"Yahoo's closes and dividends are adjusted for splits. The closes are marked {SPLIT_ADJUSTED}. "
            "Indices work back to the figures as traded"
            + ("" if vendor.split in table else ", from the splits that you import as corporate actions")
        )
        records += [
            (each, table.header_place) for each in stated.downloads([action for action, _ in actions])
        ]
    elif vendor.name == OTHER_VENDOR:
        grid.note(bars.AS_TRADED_NOTE if is_traded else bars.ADJUSTED_NOTE)
    place = table.place
    used = () if named else ("instrument",)
    observations = Observations.joined(parts)
    observations = at_frequencies(
        observations, np.full(len(observations.ids), options.frequency or Frequency.DAILY)
    )
    return Reading(
        vendor.name, observations, lambda at: place(int(rows[at])), records, used, stated.denial_of
    )


@frozen(eq=False, slots=False)
class _Actions:
    """The dividends and splits in a table. An empty cell neither states nor denies one."""

    table: HeadedTable
    instruments: Sequence[str]
    days: Sequence[Day]
    known_at: Ints
    cells: Mapping[str, Sequence[str]]

    def actions(self) -> Iterator[tuple[CorporateAction, str]]:
        for row, (amount, ratio) in enumerate(zip(self.cells["dividend"], self.cells["split"], strict=True)):
            if amount and amount not in _NONE["dividend"]:
                yield evolve(self._action(row, "dividend"), amount=amount), self.table.place(row)
            if ratio and ratio not in _NONE["split"]:
                yield evolve(self._action(row, "split"), ratio=_exact(ratio)), self.table.place(row)

    def denial_of(self, action: CorporateAction) -> tuple[CorporateAction, str] | None:
        """Return a cancellation and its place, if the file says that the action's day had no such action."""
        row, kind = self._rows.get((action.instrument, action.ex_date)), vendor_kind(action)
        if row is None or kind is None or self.cells[kind][row] not in _NONE[kind]:
            return None
        return evolve(self._action(row, kind), action=CANCEL), self.table.place(row)

    def downloads(self, actions: Sequence[CorporateAction]) -> Iterator[Description]:
        """Yield records of the days and splits that each instrument's figures are adjusted for."""
        days, splits = defaultdict[str, list[Day]](list), defaultdict[str, dict[Day, Fraction]](dict)
        for name, day in zip(self.instruments, self.days, strict=True):
            days[name].append(day)
        for action in actions:
            if action.ratio:
                splits[action.instrument][action.ex_date] = action.exact_ratio
        since = Instant(int(self.known_at.min(initial=UNDATED)))
        for name, own in days.items():
            series = field_id(name, "close")
            yield Description(since, series, SPLIT_ADJUSTED, "true")
            yield AdjustedDownload(min(own), max(own), splits[name]).described(series, since)

    @cached_property
    def _rows(self) -> dict[tuple[str, Day], int]:
        return {key: row for row, key in enumerate(zip(self.instruments, self.days, strict=True))}

    def _action(self, row: int, kind: str) -> CorporateAction:
        name, day = self.instruments[row], self.days[row]
        return CorporateAction(
            Instant(int(self.known_at[row])), vendor_action_id(name, day, kind), name, day, kind, "", "", ""
        )


def _exact(ratio: str) -> str:
    """Return the fraction that a rounded ratio stands for. A vendor writes 1:3 as 0.3333333."""
    written = Fraction(ratio)
    simple = written.limit_denominator(1000)
    return str(simple if abs(simple / written - 1) < Fraction(1, 10**6) else written)


def _stem(name: str) -> str:
    """Return the instrument that a file is named after. A frame names none, nor does a URL of no file."""
    path = name.partition("?")[0] if "://" in name else name
    if name == "<frame>" or ("://" in name and not re.search(r"://.*/.*\.\w+$", path)):
        raise InvalidInputError(f"{name} doesn't say whose prices these are. Give --instrument")
    found = _FILE_STEM.search(path)
    return clean_id(found[1] if found else name)
