"""Results laid out for a page: figures aligned on the point, and every id and seq a link."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from attrs import frozen

from indexledger import Report, Table
from indexledger.adapters.web.console.formatting import (
    PERCENT_PLACES,
    display_text,
    is_long_percentage,
    label,
    with_places,
)
from indexledger.adapters.web.console.page import Page

ROWS_PER_PAGE = 100
_ROWS_PER_SECTION = 500
_FLOAT_PLACES, _HASH_SHOWN, _LONGEST_UNBROKEN = 6, 12, 28
_HASHES = ("hash", "sha256", "source_sha256")
_BADGES = ("status", "state", "change", "verdict", "mark")

# For each column, a function from a row to the address that its cell links to.
Links = Mapping[str, Callable[[dict[str, Any]], str | None]]


class Cell(NamedTuple):
    """One cell of a page's table. `style` holds its CSS classes, and `title` its tooltip."""

    text: str
    style: str = ""
    href: str | None = None
    # Invisible characters after a figure, which keep its decimal point in line.
    padding: str = ""
    title: str = ""


@frozen
class Sheet:
    """A table that is ready to draw, with its notes and the addresses of its neighbouring pages."""

    heads: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str]
    # Whether each row is a name and its value.
    is_facts: bool = False
    position: str = ""
    earlier: str | None = None
    later: str | None = None


def sheet(page: Page, table: Table | str, columns: Sequence[str] = (), links: Links | None = None) -> Sheet:
    """Lay out a table's first rows. A refusal's message becomes the note of an empty sheet."""
    if isinstance(table, str):
        return Sheet((), (), [table])
    notes = [*table.notes]
    if len(table) > _ROWS_PER_SECTION:
        notes.append(
            f"these are the first {_ROWS_PER_SECTION} of {len(table):,} rows. The download has them all"
        )
    if table.columns == ("figure", "value"):
        return facts(page, {str(name): cell for name, cell in table.rows}, notes, links)
    return Sheet(*_laid_out(page, table, table.rows[:_ROWS_PER_SECTION], columns, links), notes)


def paged(
    page: Page,
    table: Table | str,
    columns: Sequence[str] = (),
    links: Links | None = None,
    *,
    last_first: bool = True,
) -> Sheet:
    """Lay out the rows of a table that the page's `offset` selects."""
    if isinstance(table, str):
        return sheet(page, table)
    start = min(page.given["offset"], max(len(table) - 1, 0))
    end = min(start + ROWS_PER_PAGE, len(table))
    rows = (table.rows[::-1] if last_first else table.rows)[start:end]
    return Sheet(
        *_laid_out(page, table, rows, columns, links),
        table.notes,
        position=f"{start + 1:,} to {end:,} of {len(table):,}" if len(table) > ROWS_PER_PAGE else "",
        earlier=page.here(offset=max(start - ROWS_PER_PAGE, 0) or None) if start else None,
        later=page.here(offset=end) if end < len(table) else None,
    )


def sections(page: Page, report: Report | str, links: Links | None = None) -> dict[str, Sheet]:
    """Lay out each section of a report, by title."""
    if isinstance(report, str):
        return {"Explanation": sheet(page, report)}
    return {title: sheet(page, table, links=links) for title, table in report.sections.items()}


def facts(
    page: Page, figures: dict[str, Any], notes: Sequence[str] = (), links: Links | None = None
) -> Sheet:
    """Lay out named figures with a row for each, leaving out the empty ones."""
    rows = [
        (Cell(label(name)), _cell(page, name, figures, display_text(value, name), links))
        for name, value in figures.items()
        if value not in (None, "")
    ]
    return Sheet((), rows, notes, is_facts=True)


def _laid_out(
    page: Page, table: Table, cells: Sequence[Sequence[Any]], wanted: Sequence[str], links: Links | None
) -> tuple[list[Cell], list[tuple[Cell, ...]]]:
    """Return a sheet's headings and rows, leaving out empty columns."""
    rows = [dict(zip(table.columns, row, strict=True)) for row in cells]
    heads, columns = [], []
    for name in wanted or table.columns:
        values = [row.get(name) for row in rows]
        if all(value in (None, "") for value in values):
            continue
        column = [
            _cell(page, name, row, text, links) for row, text in zip(rows, _texts(name, values), strict=True)
        ]
        is_figures = any(cell.style == "figure" for cell in column)
        heads.append(Cell(label(name), "figure" if is_figures else ""))
        columns.append(_aligned(column) if is_figures else column)
    return heads, list(zip(*columns, strict=True))


def _texts(name: str, values: list[Any]) -> list[str]:
    """Return a column's values as text. Calculated figures all get the same number of places."""
    if any(is_long_percentage(value, name) for value in values):
        return [with_places(v, PERCENT_PLACES) if isinstance(v, Decimal) else display_text(v) for v in values]
    floats = [value for value in values if isinstance(value, float)]
    most = _FLOAT_PLACES + 3 if all(abs(value) < 0.1 for value in floats) else _FLOAT_PLACES
    places = max((len(with_places(value, most).rstrip("0").partition(".")[2]) for value in floats), default=0)
    return [
        with_places(value, places)
        if isinstance(value, float) and not 0 < abs(value) < 10**-most
        else display_text(value[:_HASH_SHOWN] if name in _HASHES and isinstance(value, str) else value, name)
        for value in values
    ]


def _aligned(column: list[Cell]) -> list[Cell]:
    places = [len(cell.text.partition(".")[2]) if cell.style == "figure" else 0 for cell in column]
    most = max(places)
    return [
        cell._replace(style="figure", padding=("." if most > own == 0 else "") + "0" * (most - own))
        for cell, own in zip(column, places, strict=True)
    ]


def _cell(page: Page, name: str, row: dict[str, Any], text: str, links: Links | None) -> Cell:
    value = row.get(name)
    if value in (None, ""):
        return Cell("")
    href = links[name](row) if links and name in links else _link(page, name, row)
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        exact = f"{value:f}" if isinstance(value, Decimal) else str(value)
        return Cell(text, "figure", href, title="" if exact == text else exact)
    if isinstance(value, date):
        return Cell(text, "", href, title=value.isoformat() if isinstance(value, datetime) else "")
    if name in _HASHES:
        return Cell(text, "hash", href, title="" if text == value else value)
    if name == "next_step":
        return Cell(text, "step", href)
    is_long = len(text) > _LONGEST_UNBROKEN
    return Cell(text, "prose" if is_long else "badges" if name in _BADGES else "", href)


def _link(page: Page, name: str, row: dict[str, Any]) -> str | None:
    value = row[name]
    subject = row.get("id") or row.get("series") or (row.get("input") if row.get("kind") == "value" else None)
    if name.rpartition("_")[2] == "seq" and isinstance(value, int):
        # The event may hold a whole file, so its page is narrowed to the figure that led there.
        about = subject or row.get("instrument") or page.given.get("id")
        period = row.get("period") or page.given.get("period")
        is_of_a_figure = page.path not in ("/log", "/event")
        narrowed = {"about": about, "period": period} if is_of_a_figure else {}
        return page.url("/event", seq=value, **narrowed) if value else None
    if name == "review":
        return page.url("/review", id=value)
    if name in ("index", "contract") or (name in ("id", "series", "input") and value == subject):
        return page.url("/series", id=value)
    if name in ("period", "published", "level", "new") and subject and row.get("period"):
        return level_url(page, subject, row)
    return None


def level_url(page: Page, id: str, row: Mapping[str, Any]) -> str:
    """Return the address of a row's level, in the vintage that the row gives, or else in the page's own."""
    known = row.get("known_at") or row.get("known_on")
    is_today = page.view.as_of is not None and known == page.view.as_of.date()
    vintage = {"as_of": known.isoformat()} if known and not is_today else {}
    return page.url("/level", id=id, period=row["period"], **vintage)
