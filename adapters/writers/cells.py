"""A result's cells as text. Users' text stays text wherever it goes."""

import re
from datetime import date, datetime
from decimal import Decimal
from typing import TypeAlias

from indexledger.domain.values.decimals import plain

Cell: TypeAlias = str | int | float | Decimal | date | datetime | None

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", *"\uff1d\uff0b\uff0d\uff20")
# Where the list separator is a semicolon, a spreadsheet starts a new cell here, quoted or not.
_INNER_FORMULA = re.compile(r'[;\t\r\n](?="*[=+@-])')


def as_text(cell: Cell) -> str:
    """Return a cell in full: a decimal with no exponent, a date in ISO 8601, and None as empty text."""
    if cell is None:
        return ""
    if isinstance(cell, Decimal):
        return plain(cell)
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def for_spreadsheet(cell: Cell) -> str:
    """Return a cell as text, with an apostrophe wherever a spreadsheet might start a formula."""
    if not isinstance(cell, str):
        return as_text(cell)
    text = _INNER_FORMULA.sub(r"\g<0>'", cell)
    return f"'{text}" if cell.lstrip(" ").startswith(_FORMULA_STARTS) else text


def for_terminal(text: str) -> str:
    """Escape control characters, so that they can't move the cursor or forge a row."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
