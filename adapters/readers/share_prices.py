"""Vendors' daily share prices: Quandl WIKI, Alpha Vantage and Yahoo, with their dividends and splits."""

import re
from fractions import Fraction

import numpy as np
from attrs import evolve, frozen

from indexledger.adapters.readers.dates import read_instants
from indexledger.adapters.readers.grid import Grid
from indexledger.adapters.readers.numbers import read_numbers
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.adapters.readers.record_cells import days_of, ids_of, spelled
from indexledger.adapters.readers.table import Table
from indexledger.domain.errors import InvalidInputError, counted
from indexledger.domain.ids import clean_id, field_id
from indexledger.domain.indices.actions import SPLIT_ADJUSTED, CorporateAction
from indexledger.domain.indices.calendars import iso
from indexledger.domain.instants import UNDATED
from indexledger.domain.observations import Observations
from indexledger.domain.records import Description, Record

_BAR = ("open", "high", "low", "close")
_FILE_STEM = re.compile(
    r"([^/\\]+?)(?:\.(?:csv|tsv|txt|json|parquet|xls[xmb]?|ods|gz))*(?:, sheet .*)?$", re.IGNORECASE
)


@frozen
class _Vendor:
    name: str
    # The headings that tell it apart.
    marks: tuple[str, ...]
    day: str = "date"
    dividend: str = "dividends"
    split: str = "stock_splits"


_YAHOO = _Vendor("Yahoo share prices", ("date", "close", "adj_close"))
_VENDORS = (
    _Vendor(
        "Quandl WIKI", ("date", "close", "ex_dividend", "split_ratio"), "date", "ex_dividend", "split_ratio"
    ),
    _Vendor("Alpha Vantage", ("timestamp", *_BAR), "timestamp", "dividend_amount", "split_coefficient"),
    _YAHOO,
)
_ANY = _Vendor("share prices", ("date", *_BAR))


def read(grid: Grid, options: Options) -> Reading | None:
    if grid.header_row(("instrument",)) is not None:
        return None
    if (
        grid.header_row(("date", "close", "stock_splits")) is not None
        and grid.header_row(("adj_close",)) is None
    ):
        raise InvalidInputError(
            f"{grid.name}: Yahoo's Close is adjusted for dividends where there is no Adj Close beside it, "
            "so it "
            "is not a traded price. Download it again with auto_adjust=False"
        )
    for vendor in _VENDORS if options.instrument else (*_VENDORS, _ANY):
        if (table := Table.with_columns(grid, vendor.marks)) is not None:
            return _read(table, vendor, options)
    return None


def _read(table: Table, vendor: _Vendor, options: Options) -> Reading:
    grid = table.grid
    named = next((name for name in ("ticker", "symbol") if name in table), None)
    for name in filter(None, (vendor.day, named)):
        table[name].require_filled()
    instruments = ids_of(table[named]) if named else [options.instrument or _stem(grid.name)] * len(table)
    days, known_at = days_of(table[vendor.day], options), read_instants(table["known_at"], options)
    columns = [table[name] for name in ("close", "volume", vendor.dividend, vendor.split)]
    close, volume, dividend, split = read_numbers(columns, grid, options.decimal)
    if (is_bad := close.present & (close.coefficient <= 0)).any():
        row = int(np.argmax(is_bad))
        raise columns[0].refusal(
            row, f"{spelled(close)[row]} is not a price above zero. Correct it, or leave it empty"
        )
    # Yahoo began to adjust Close for splits in 2017, when it also moved Adj Close in front of Volume.
    is_adjusted = vendor is _YAHOO and table.headings[:7][-2:] != ["volume", "adj_close"]
    names, series = np.unique(instruments, return_inverse=True)
    parts = [
        Observations.of(
            [clean_id(field_id(name, field)) for name in names.tolist()],
            [SPLIT_ADJUSTED if is_adjusted else ""],
            series=series,
            period=np.array(days),
            known_at=known_at,
            coefficient=numbers.coefficient,
            exponent=numbers.exponent,
        )[numbers.present]
        for field, numbers in (("close", close), ("volume", volume))
    ]
    rows = np.concatenate([np.flatnonzero(close.present), np.flatnonzero(volume.present)])
    records: list[tuple[Record, str]] = []
    for row, (amount, ratio) in enumerate(zip(spelled(dividend), spelled(split), strict=True)):
        for column, text in ((columns[2], amount), (columns[3], ratio)):
            if text.startswith("-"):
                raise column.refusal(row, f"{text} is negative")
        blank = CorporateAction(int(known_at[row]), "", instruments[row], days[row], "", "", "", "")
        if amount not in ("", "0"):
            records.append((_named(evolve(blank, action="dividend", amount=amount)), table.place(row)))
        if ratio not in ("", "0", "1") and not is_adjusted:
            records.append((_named(evolve(blank, action="split", ratio=_exact(ratio))), table.place(row)))
    if is_adjusted:
        splits = sum(ratio not in ("", "0", "1") for ratio in spelled(split))
        left_out = f", and its {counted(splits, 'split')} left out" if splits else ""
        grid.note(f"Yahoo's closes are adjusted for splits, so they are marked {SPLIT_ADJUSTED}{left_out}")
        since = int(known_at.min(initial=UNDATED))
        records += [
            (Description(since, field_id(name, "close"), SPLIT_ADJUSTED, "true"), table.header_place)
            for name in names.tolist()
        ]
    elif vendor is _ANY:
        grid.note(
            "its closes are taken as traded prices. If they are adjusted, record no splits or dividends"
        )
    place = table.place
    used = () if named else ("instrument",)
    return Reading(vendor.name, Observations.joined(parts), lambda at: place(int(rows[at])), records, used)


def _named(action: CorporateAction) -> CorporateAction:
    return evolve(action, action_id=clean_id(f"{action.instrument}-{iso(action.ex_date)}-{action.action}"))


def _exact(ratio: str) -> str:
    """A vendor writes 1:3 as 0.3333333."""
    written = Fraction(ratio)
    simple = written.limit_denominator(1000)
    return str(simple if abs(simple / written - 1) < Fraction(1, 10**6) else written)


def _stem(name: str) -> str:
    found = _FILE_STEM.search(name)
    return clean_id(found[1] if found else name)
