"""Converts Excel and OpenDocument workbooks to text cells."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, time
from itertools import chain, count

import numpy as np
import polars as pl

from indexledger.adapters.readers.parsing import limits
from indexledger.adapters.readers.parsing.archives import ZIP, opened_zip, read_member
from indexledger.adapters.readers.parsing.grid import Grid, Places, check_shape, has_padding, unstacked
from indexledger.adapters.readers.parsing.panics import hide_panic_output, is_panic
from indexledger.domain.errors import InvalidInputError, quoted

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml", re.IGNORECASE)
_CELL = r"<(?:\w+:)?c\s"
_ERROR = rf"""({_CELL}[^<>]*\bt=)["']e["']"""
_FAR_CELL = r"""[A-Za-z][0-9]{4,}["'][^<>]*>\s*</?(\w+:)?(v|f|is)\b|[A-Za-z]{4}[0-9]+["'] ?(t=|s=|>)"""
# #N/A may stay as it is, since it means no value.
_NEEDS_REWRITING = ("#(?:[^N]|N[^/])", "</f>(?:<v ?/>|<v></v>)?</c>")
# A formula that a program wrote, and no spreadsheet has yet worked out.
_UNCALCULATED = (
    rf"""{_CELL}[^<>]*?\b(r="\w+")(?: s="\d+"| t="n")*><f\b[^<>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>"""
)
# XlsxWriter stores 0 for such a formula, and asks that the workbook be worked out on opening.
_STORED_AS_ZERO = _UNCALCULATED.replace("(?:<v ?/>|<v></v>)?", "<v>0</v>")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_AS_TEXT = '<c ${1} t="str"><v>=${2}</v></c>'

_Sheet = tuple[str, Sequence[Sequence[object]]]


@hide_panic_output()
def read_workbook(data: bytes, name: str, notes: list[str]) -> list[Grid]:
    """Return a grid for each visible worksheet that has cells."""
    from python_calamine import CalamineError

    if data.startswith(ZIP):
        data = _with_errors_as_text(data, name)
    if not data.startswith(ZIP) or b"xl/workbook.xml" not in data:
        notes.append(f"{name}: in this format a cell such as #DIV/0! reads as empty. In .xlsx it is checked")
    try:
        filled = _sheets(data, name, notes)
    except BaseException as error:
        if not (isinstance(error, CalamineError | OSError | ValueError | OverflowError) or is_panic(error)):
            raise
        if data.startswith(ZIP) or (found := _old_sheets(data, name, notes)) is None:
            raise InvalidInputError(f"{name} can't be read as a workbook: {quoted(str(error))}") from None
        filled = found
    grids = []
    for title, rows in filled:
        grids.append(
            _as_grid(rows, Places(f"{name}, sheet {quoted(title)}" if len(filled) > 1 else name, "row"))
        )
        grids[-1].sheet = title
    return grids


def _sheets(data: bytes, name: str, notes: list[str]) -> list[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook, filled = CalamineWorkbook.from_filelike(io.BytesIO(data)), list[_Sheet]()
    for about in workbook.sheets_metadata:
        if about.visible != SheetVisibleEnum.Visible:
            notes.append(f"{name}: skipped the hidden sheet {quoted(about.name)}")
        elif (
            about.typ == SheetTypeEnum.WorkSheet and (sheet := workbook.get_sheet_by_name(about.name)).height
        ):
            rows, columns = sheet.end or (0, 0)
            _check_reach(name, rows + 1, columns + 1)
            filled.append((about.name, sheet.to_python(skip_empty_area=False)))
    return filled


def _old_sheets(data: bytes, name: str, notes: list[str]) -> list[_Sheet] | None:
    """Return the sheets of an .xls that calamine finds malformed, as some exporters' are, or None."""
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
        hidden = [sheet.name for sheet in book.sheets() if sheet.visibility]
        filled: list[_Sheet] = [
            (sheet.name, [list(map(value, row)) for row in sheet.get_rows()])
            for sheet in book.sheets()
            if sheet.nrows and not sheet.visibility
        ]
    # On a damaged file, xlrd raises whatever its parsing happens to run into.
    except Exception:
        return None
    notes.extend(f"{name}: skipped the hidden sheet {quoted(title)}" for title in hidden)
    return filled


def _as_grid(rows: Sequence[Sequence[object]], place: Places) -> Grid:
    """Return a sheet's rows as a grid. Vintages repeat most figures, so each value is converted once."""
    height, width = len(rows), len(rows[0])
    check_shape(place.name, height, width)
    position: defaultdict[object, int] = defaultdict(count().__next__)
    positions = np.fromiter(map(position.__getitem__, chain.from_iterable(rows)), np.uint32, height * width)
    # As a key, True is 1.0.
    if (True in position or False in position) and bool in set(map(type, chain.from_iterable(rows))):
        return _as_grid(
            [[str(cell) if isinstance(cell, bool) else cell for cell in row] for row in rows], place
        )
    texts = pl.Series(list(map(_cell_text, position)), dtype=pl.String)
    columns = unstacked(texts.gather(positions.reshape(height, width).T.ravel()), width)
    return Grid(columns, place, is_padded=has_padding(texts))


def _cell_text(cell: object) -> str | None:
    if isinstance(cell, float):
        # Excel keeps 15 significant digits, but writes 17: 3.3 may be stored as 3.3000000000000003.
        return repr(float(f"{cell:.15g}") + 0.0).removesuffix(".0")
    if isinstance(cell, datetime) and cell.time() == time.min:
        return cell.date().isoformat()
    return str(cell) or None


def _with_errors_as_text(data: bytes, name: str) -> bytes:
    """Return the workbook with its errors and uncalculated formulas as text, so that they are checked.

    calamine would give them as empty cells.
    """
    with opened_zip(data, name, limits.LARGEST_UNPACKED) as archive:
        mended = {}
        is_unworked = "xl/workbook.xml" in archive.namelist() and _NEVER_CALCULATED.search(
            read_member(archive, "xl/workbook.xml")
        )
        for member in filter(_SHEET.fullmatch, archive.namelist()):
            sheet = pl.Series([read_member(archive, member).decode(errors="replace")])
            if sheet.str.contains(_FAR_CELL).item():
                _check_extent(sheet, name)
            has_zeros = is_unworked and sheet.str.contains("</f><v>0</v>", literal=True).item()
            if has_zeros or any(sheet.str.contains(pattern).item() for pattern in _NEEDS_REWRITING):
                sheet = sheet.str.replace_all(_STORED_AS_ZERO, _AS_TEXT) if has_zeros else sheet
                sheet = sheet.str.replace_all(_ERROR, '${1}"str"')
                mended[member] = sheet.str.replace_all(_UNCALCULATED, _AS_TEXT).item()
        if not mended:
            return data
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as copy:
            for member in dict.fromkeys(archive.namelist()):
                copy.writestr(member, mended.get(member) or read_member(archive, member))
    return packed.getvalue()


def _check_extent(sheet: pl.Series, name: str) -> None:
    """Refuse a sheet that reaches too far. calamine allocates every cell up to the furthest one."""
    filled = sheet.str.extract_all(rf"""{_CELL}[^<>]*[^/<>]>""").explode()
    places = filled.str.extract_groups(r"""\br=["']([A-Za-z]+)([0-9]+)""").struct.unnest().drop_nulls()
    if not places.height:
        return
    letters = max(places[:, 0].str.to_uppercase().unique(), key=lambda text: (len(text), text))[:9]
    columns = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
    rows = int(places[:, 1].str.head(15).cast(pl.Int64).to_numpy().max())
    _check_reach(name, rows, columns)


def _check_reach(name: str, rows: int, columns: int) -> None:
    if rows * columns > limits.MOST_SHEET_CELLS:
        raise InvalidInputError(
            f"{name}: a sheet reaches to column {columns:,} and row {rows:,}, which is past the limit of "
            f"{limits.MOST_SHEET_CELLS:,} cells. Clear any stray cell, or save it as CSV"
        )
