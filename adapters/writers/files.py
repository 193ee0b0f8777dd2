"""Results as files. A file appears whole or not at all."""

import io
import json
import math
import os
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from indexledger.adapters.database_files import refuse_as_output
from indexledger.adapters.forked_polars import refuse_if_polars_is_stuck
from indexledger.adapters.writers import frames, text
from indexledger.adapters.writers.cells import as_text
from indexledger.domain.errors import InvalidInputError, StorageError

SUFFIXES = (".csv", ".json", ".xlsx", ".parquet")
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_DIGITS, _EXCEL_TEXT = 1_048_576, 16_384, 15, 32_767
_EXCEL_TITLE = 31
# A title, the columns and the rows.
Sheet = tuple[str, Sequence[str], text.Rows]


def write_result(path: Path, columns: Sequence[str], rows: text.Rows, about: Mapping[str, object]) -> None:
    """Write rows in the format that the path's suffix names. All formats but CSV also hold `about`."""
    match path.suffix.lower():
        case ".csv":
            data = text.as_csv(columns, rows).encode(errors="backslashreplace")
        case ".json":
            data = text.as_json(columns, rows, about).encode()
        case ".xlsx":
            data = workbook([("result", columns, rows)], about)
        case ".parquet":
            refuse_if_polars_is_stuck("write Parquet")
            buffer = io.BytesIO()
            stated = {f"indexledger.{key}": value for key, value in _as_texts(about).items()}
            frames.to_polars(columns, rows, exact=True).write_parquet(buffer, metadata=stated)
            data = buffer.getvalue()
        case _:
            raise InvalidInputError(f"{path} must end in one of {', '.join(SUFFIXES)}")
    write_whole(path, data)


def write_whole(path: Path, data: bytes) -> None:
    """Write a file atomically, by renaming a finished draft."""
    refuse_as_output(path)
    draft = path.with_name(f".{os.urandom(8).hex()}.draft")
    try:
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(f"can't write {path}: {error.strerror}") from None


def _as_texts(about: Mapping[str, object]) -> dict[str, str]:
    return {
        key: "\n".join(value)
        if isinstance(value, tuple)
        else json.dumps(value)
        if isinstance(value, dict)
        else str(value)
        for key, value in about.items()
        if value
    }


def workbook(sheets: Sequence[Sheet], about: Mapping[str, object], *, overflows: bool = False) -> bytes:
    """Return an Excel workbook of these sheets, and one more for `about`.

    What Excel can't hold is refused. With `overflows`, more sheets take the rows, and long text is cut.
    """
    import xlsxwriter

    buffer, most = io.BytesIO(), _EXCEL_ROWS - 1
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for title, columns, rows in sheets:
            if (len(rows) > most and not overflows) or len(columns) > _EXCEL_COLUMNS:
                raise InvalidInputError("the result is too large for an Excel sheet. Write .csv or .parquet")
            for number, start in enumerate(range(0, len(rows) or 1, most), 1):
                name = title if number == 1 else f"{title[: _EXCEL_TITLE - 5]} ({number})"
                _add_sheet(book, (name[:_EXCEL_TITLE], columns, rows[start : start + most]), overflows)
        notes = book.add_worksheet("about")
        for line, pair in enumerate(_as_texts(about).items()):
            for column, written in enumerate(pair):
                notes.write_string(line, column, written)
        notes.autofit()
    return buffer.getvalue()


def _add_sheet(book: Any, contents: Sheet, cuts_text: bool) -> None:
    title, columns, rows = contents
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    places = [book.add_format({"num_format": f"{0:.{count}f}"}) for count in range(_EXCEL_DIGITS + 1)]
    for column, name in enumerate(columns):
        sheet.write_string(0, column, name, bold)
    for line, row in enumerate(rows, 1):
        for column, cell in enumerate(row):
            written = as_text(cell)
            count = len(written.partition(".")[2])
            # Excel would round a longer number, so that one is kept as text.
            if isinstance(cell, Decimal) and max(len(cell.as_tuple().digits), count) <= _EXCEL_DIGITS:
                sheet.write_number(line, column, float(cell), places[count])
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(line, column, cell)
            elif len(written) > _EXCEL_TEXT and not cuts_text:
                raise InvalidInputError("a text is too long for an Excel cell. Write .csv or .parquet")
            elif written:
                sheet.write_string(line, column, written[:_EXCEL_TEXT])
    sheet.freeze_panes(1, 0)
    sheet.autofit()
