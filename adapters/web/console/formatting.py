"""Cells, column names and messages, as a page shows them."""

from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal, localcontext

from indexledger.adapters.web.problems import with_parameter_names

_LABELS = {"id": "Id", "sha256": "SHA-256", "source_sha256": "Source SHA-256", "as_of": "As known on"}
_UNITS = {"_percent": ", %", "_bp": ", bp", "_days": ", days"}
PERCENT_PLACES = 4


def label(name: str) -> str:
    """Return a column's name as a heading, with its unit."""
    for ending, unit in _UNITS.items():
        if name.endswith(ending):
            name = name.removesuffix(ending) + unit
    return _LABELS.get(name) or (name[:1].upper() + name[1:]).replace("_", " ")


def is_long_percentage(cell: object, name: str) -> bool:
    """Return whether a cell is a percentage with more decimal places than a page shows."""
    is_percentage = isinstance(cell, Decimal) and name.endswith("_percent")
    return is_percentage and len(f"{cell:f}".partition(".")[2]) > PERCENT_PLACES


def with_places(value: Decimal | float, places: int) -> str:
    """Return a number rounded half up to some decimal places.

    A float is first rounded to 14 digits, since a calculated half is seldom exact in binary.
    """
    is_cut = isinstance(value, float) and abs(value) < 10 ** (13 - places)
    with localcontext(rounding=ROUND_HALF_UP):
        return f"{Decimal(f'{value:.14g}' if is_cut else value):.{places}f}"


def display_text(cell: object, name: str = "") -> str:
    """Return a cell as a page shows it.

    A stated figure is never cut. Times are in the ledger's zone, which the page names.
    """
    if cell is None:
        return ""
    if isinstance(cell, Decimal):
        return with_places(cell, PERCENT_PLACES) if is_long_percentage(cell, name) else f"{cell:f}"
    if isinstance(cell, float):
        return f"{cell:.12g}" if abs(cell) < 1e9 else f"{cell:.0f}"
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None).isoformat(" ", "seconds")
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    text = cell.isoformat() if isinstance(cell, date) else str(cell)
    # Invisible characters are spelled out, so that none can turn a line of figures round.
    return "".join(c if c.isprintable() or c in "\r\n" else c.encode("unicode_escape").decode() for c in text)


def sentence(message: str) -> str:
    """Return a message as a sentence. It may start with an id, so only a plain word gets a capital."""
    text = display_text(with_parameter_names(message, lambda name: f"“{label(name)}”"))
    first = text.partition(" ")[0].rstrip(",")
    text = text[:1].upper() + text[1:] if first.isalpha() and first.islower() else text
    return text if text.endswith((".", "?")) else f"{text}."
