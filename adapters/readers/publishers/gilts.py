"""The UK Debt Management Office's gilts in issue (report D1A), as instruments."""

import re
import unicodedata
from datetime import date
from decimal import Decimal

import numpy as np

from indexledger.adapters.readers.parsing.grid import Grid, Places, heading, text_frame
from indexledger.adapters.readers.parsing.record_cells import days_of, decimals_of, ids_of, texts_of
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, counted, quoted
from indexledger.domain.indices.calendars import iso
from indexledger.domain.indices.conventions import ICMA
from indexledger.domain.indices.instruments import Attribute
from indexledger.domain.methods.bonds.schedules import Cycle
from indexledger.domain.methods.bonds.terms import check_terms
from indexledger.domain.values.decimals import ARITHMETIC, plain
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.time_types import Day

_DAYS = ("close_of_business_date", "first_issue_date", "redemption_date")
_COLUMNS = ("isin_code", "instrument_name", "instrument_type", "total_amount_in_issue", *_DAYS)
_COUPON = re.compile(
    r"(?P<whole>\d{1,2}(\.\d{1,6})?)?\s*((?<!\d)(?P<over>\d)/(?P<under>[248])|(?P<sign>[¼½¾⅛⅜⅝⅞]))?\s*%"
)
_TYPES = {"conventional": "bond", "index-linked": "index-linked"}
_SAME_FOR_ALL = {
    "issuer": "UK Government",
    "sector": "Gilts",
    "currency": "GBP",
    "frequency": "2",
    "day_count": ICMA,
    # A trade that settles on the DMO's ex-dividend date, seven business days before, still earns the coupon.
    "ex_dividend_days": "6",
}
_MILLION = 6
_LONGEST_YEARS = 60
_HALF_YEAR = 185


def read(grid: Grid, options: Options) -> Reading | None:
    """Read the report of gilts in issue, or return None if the table has another layout."""
    table = HeadedTable.with_columns(_from_workbook(grid) or grid, _COLUMNS)
    if table is None:
        return None
    table.require_filled(*_COLUMNS)
    rows = zip(
        ids_of(table["isin_code"]),
        texts_of(table["instrument_name"]),
        texts_of(table["instrument_type"]),
        *decimals_of([table["total_amount_in_issue"]], grid, options),
        *(
            days_of(table[name], options, years_ahead=_LONGEST_YEARS)
            for name in (*_DAYS, "current_ex_div_date")
        ),
        strict=True,
    )
    records, linked = [], 0
    for row, (isin, name, kind, millions, close, issued, maturity, ex_date) in enumerate(rows):
        try:
            stated = {"name": name, "type": _type(kind), "coupon": _coupon(name), **_SAME_FOR_ALL}
            stated |= {"issue_date": iso(issued), "maturity": iso(maturity)}
            check_terms(stated)
            if not millions:
                raise InvalidInputError("it has no amount in issue")
        except InvalidInputError as cause:
            raise InvalidInputError(f"{table.place(row)}: {isin} on {iso(close)}: {cause}") from None
        if first := _long_first_coupon(issued, close, ex_date, maturity):
            stated["first_coupon"] = iso(first)
        linked += stated["type"] != "bond"
        known_at = end_of_day(date.fromordinal(close), options.zone)
        amount = plain(ARITHMETIC.normalize(ARITHMETIC.scaleb(Decimal(millions), _MILLION)))
        attributes = [
            Attribute(known_at, isin, key, min(issued, close), text) for key, text in stated.items()
        ]
        attributes.append(Attribute(known_at, isin, "amount", close, amount))
        records += [(attribute, table.place(row)) for attribute in attributes]
    if linked:
        grid.note(f"a bond index leaves out the {counted(linked, 'gilt')} of the type index-linked")
    return Reading("DMO gilts in issue", records=records)


def _from_workbook(grid: Grid) -> Grid | None:
    """Return the workbook's tables, one for each type of gilt, as one with the XML report's headings."""
    header = grid.header_row(("conventional_gilts", "isin_code"))
    above = " ".join(cell for row in grid.top[: header or 0] for cell in row if cell)
    if header is None or not (day := re.search(r"(?i)gilts in issue on (\d\d? \w+ \d{4})", above)):
        return None
    rows: list[list[str | None]] = [[*_COLUMNS, "current_ex_div_date"]]
    numbers, names, kind, others = [header], list[str](), "", 0
    for at, row in enumerate(grid.cells.slice(header).rows(), header):
        if "ISIN Code" in row:
            names, kind = [heading(cell) for cell in row], next(filter(None, row))
        elif sum(map(bool, row)) > 2:
            isin, amount, issued, maturity, ex_date = (
                next((cell for name, cell in zip(names, row, strict=True) if name.startswith(start)), None)
                for start in ("isin", "total_amount_in_issue", "first_issue", "redemption", "current/next")
            )
            rows.append([isin, next(filter(None, row)), kind, amount, day[1], issued, maturity, ex_date])
            numbers.append(at)
        else:
            others += any(row)
    grid.note(f"skipped the titles, and {counted(others, 'row')} of subtitles and notes")
    places = Places(grid.name, grid.place.unit, numbers=grid.place.numbers(np.array(numbers)))
    return Grid(text_frame(rows, grid.name), places)


def _type(stated: str) -> str:
    if kind := next((kind for start, kind in _TYPES.items() if stated.lower().startswith(start)), None):
        return kind
    raise InvalidInputError(f"its type {quoted(stated)} is neither conventional nor index-linked")


def _coupon(name: str) -> str:
    """Return the coupon in percent. The report has it only in the gilt's name: 4¼%, 0 1/8% or 1¼ %."""
    if not (found := _COUPON.match(name)) or found[0].strip() == "%":
        raise InvalidInputError(f"its name {quoted(name)} doesn't start with its coupon, such as 4 1/8%")
    # Eighths are exact in binary.
    fraction = (
        unicodedata.numeric(found["sign"])
        if found["sign"]
        else int(found["over"] or 0) / int(found["under"] or 1)
    )
    return plain(ARITHMETIC.normalize(ARITHMETIC.add(Decimal(found["whole"] or 0), Decimal(fraction))))


def _long_first_coupon(issued: Day, close: Day, ex_date: Day, maturity: Day) -> Day | None:
    """Return the day of a long first coupon, or None if the report doesn't show one.

    It shows only until the first regular date has passed, as a next ex-dividend date that skips that date.
    """
    if not issued <= ex_date <= issued + 2 * _HALF_YEAR:
        return None
    regular = Cycle.ending(maturity, 6).covering(issued, Day(ex_date + _HALF_YEAR)).tolist()
    dates = [Day(day) for day in regular if issued < day <= maturity]
    return dates[1] if len(dates) > 1 and close < dates[0] < ex_date else None
