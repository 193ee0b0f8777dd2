"""Results as an aligned table, CSV or JSON."""

import csv
import io
import json
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal

from indexledger.adapters.writers.cells import Cell, as_text, for_spreadsheet, for_terminal
from indexledger.domain.values.decimals import plain, to_places

Rows = Sequence[Sequence[Cell]]
_PERCENT_PLACES, _FLOAT_PLACES = 4, 6
_HASHES, _HASH_SHOWN = ("hash", "sha256"), 12
_FILES, _FILES_SHOWN = "source", 3


def as_csv(columns: Sequence[str], rows: Rows) -> str:
    """Return rows as CSV with a heading line, safe to open in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([for_spreadsheet(cell) for cell in row] for row in (columns, *rows))
    return text.getvalue()


def as_json(columns: Sequence[str], rows: Rows, about: Mapping[str, object]) -> str:
    """Return `about` and the rows as one JSON object.

    Decimals are strings, since most JSON readers would round a number to a float.
    """
    lines = [json.dumps(dict(zip(columns, row, strict=True)), default=as_text) for row in rows]
    listed = "[\n  " + ",\n  ".join(lines) + "\n]" if lines else "[]"
    return json.dumps(about, default=as_text).removesuffix("}") + f', "rows": {listed}}}\n'


def as_table(columns: Sequence[str], rows: Rows) -> str:
    """Return rows as an aligned table. Numbers line up on the point, and no stated figure is cut."""
    cells = list(zip(*rows, strict=True)) if rows else [()] * len(columns)
    laid_out = [_column_lines(name, column) for name, column in zip(columns, cells, strict=True)]
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*laid_out, strict=True))


def as_record(columns: Sequence[str], row: Sequence[Cell]) -> str:
    """Return one row with a line for each cell that is not empty."""
    width = max(map(len, columns))
    filled = [(name, cell) for name, cell in zip(columns, row, strict=True) if cell not in (None, "")]
    return "".join(f"{name:{width}}  {for_terminal(as_text(cell))}\n" for name, cell in filled)


def _column_lines(name: str, cells: Sequence[Cell]) -> list[str]:
    types = set(map(type, cells))
    # Most columns are of one type that needs no shortening, and are spared a call for each cell.
    if (
        types <= {str, int, date, Decimal}
        and name not in (*_HASHES, _FILES)
        and not name.endswith("_percent")
    ):
        texts = list(map(str, cells))
        texts = list(map(as_text, cells)) if Decimal in types and "E" in "".join(texts) else texts
    else:
        texts = [_shortened(name, cell) for cell in cells]
    if not "".join(texts).isprintable():
        texts = list(map(for_terminal, texts))
    is_numeric = any(issubclass(each, int | float | Decimal) for each in types)
    if is_numeric:
        tails = [len(text) - text.find(".") if "." in text else 0 for text in texts]
        longest = max(tails)
        texts = [text + " " * (longest - tail) for text, tail in zip(texts, tails, strict=True)]
    texts.insert(0, for_terminal(name))
    widths = list(map(len if "".join(texts).isascii() else _display_width, texts))
    widest = max(widths)
    padded = [
        " " * (widest - width) + text if is_numeric else text + " " * (widest - width)
        for text, width in zip(texts, widths, strict=True)
    ]
    return [padded[0], "-" * widest, *padded[1:]]


def _shortened(name: str, cell: Cell) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="seconds")
    if isinstance(cell, Decimal) and name.endswith("_percent"):
        return as_text(to_places(cell, _PERCENT_PLACES))
    if isinstance(cell, float):
        return plain(to_places(cell, _FLOAT_PLACES))
    if isinstance(cell, str) and name in _HASHES:
        return cell[:_HASH_SHOWN]
    if isinstance(cell, str) and name == _FILES and len(names := cell.split(", ")) > _FILES_SHOWN:
        return f"{', '.join(names[:_FILES_SHOWN])} and {len(names) - _FILES_SHOWN:,} more"
    return as_text(cell)


def _display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text
    )
