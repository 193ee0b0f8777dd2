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


@hide_panic_output()
def read_workbook(data: bytes, name: str, notes: list[str]) -> list[Grid]:
    """Return a grid for each visible worksheet that has cells."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if data.startswith(ZIP):
        data = _with_errors_as_text(data, name)
    if not data.startswith(ZIP) or b"xl/workbook.xml" not in data:
        notes.append(f"{name}: in this format a cell such as #DIV/0! reads as empty. In .xlsx it is checked")
    filled = []
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in workbook.sheets_metadata:
            if about.visible != SheetVisibleEnum.Visible:
                notes.append(f"{name}: skipped the hidden sheet {quoted(about.name)}")
            elif (
                about.typ == SheetTypeEnum.WorkSheet
                and (sheet := workbook.get_sheet_by_name(about.name)).height
            ):
                rows, columns = sheet.end or (0, 0)
                _check_reach(name, rows + 1, columns + 1)
                filled.append((about.name, sheet.to_python(skip_empty_area=False)))
    except BaseException as error:
        if not (isinstance(error, CalamineError | OSError | ValueError | OverflowError) or is_panic(error)):
            raise
        raise InvalidInputError(f"{name} can't be read as a workbook: {quoted(str(error))}") from None
    return [
        _as_grid(rows, Places(f"{name}, sheet {quoted(title)}" if len(filled) > 1 else name, "row"))
        for title, rows in filled
    ]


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
        for member in filter(_SHEET.fullmatch, archive.namelist()):
            sheet = pl.Series([read_member(archive, member).decode(errors="replace")])
            if sheet.str.contains(_FAR_CELL).item():
                _check_extent(sheet, name)
            if any(sheet.str.contains(pattern).item() for pattern in _NEEDS_REWRITING):
                sheet = sheet.str.replace_all(_ERROR, '${1}"str"')
                mended[member] = sheet.str.replace_all(
                    _UNCALCULATED, '<c ${1} t="str"><v>=${2}</v></c>'
                ).item()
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
