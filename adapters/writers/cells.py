"""How a result's cells are spelled. Users' text stays text wherever it goes."""

from datetime import date, datetime
from decimal import Decimal
from typing import TypeAlias

from indexledger.domain.decimals import plain

Cell: TypeAlias = str | int | float | Decimal | date | datetime | None

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def as_text(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, Decimal):
        return plain(cell)
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def for_spreadsheet(cell: Cell) -> str:
    """A leading apostrophe keeps text from running as a formula."""
    is_risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return "'" * is_risky + as_text(cell)


def for_terminal(text: str) -> str:
    """Control characters are spelled out, so that they can't move the cursor or forge a row."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
