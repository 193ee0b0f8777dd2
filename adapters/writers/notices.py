"""A notice as plain text, or as one HTML file that needs nothing else."""

import textwrap
from collections.abc import Sequence
from decimal import Decimal
from html import escape
from importlib import resources
from string import Template
from typing import NamedTuple

from indexledger.adapters.writers import cells
from indexledger.adapters.writers.text import as_table
from indexledger.domain.values.explanations import Figure, Section

_LINE = 78


class Notice(NamedTuple):
    """The contents of a notice to an index's users."""

    title: str
    paragraphs: Sequence[str]
    # As SVG.
    chart: str
    tables: Sequence[Section]
    footer: str


def as_text(notice: Notice) -> str:
    """Return a notice as wrapped plain text, without its chart."""
    title = cells.for_terminal(notice.title)
    blocks = [
        f"{title}\n{'=' * min(len(title), _LINE)}",
        *(
            textwrap.fill(cells.for_terminal(each), _LINE, break_on_hyphens=False)
            for each in notice.paragraphs
        ),
        *(f"{each.title}\n{as_table(each.columns, each.rows).rstrip()}" for each in notice.tables),
        notice.footer,
    ]
    return "\n\n".join(blocks) + "\n"


def as_html(notice: Notice) -> str:
    """Return a notice as a self-contained HTML page."""
    template = (resources.files(__package__) / "notice.html").read_text("utf-8")
    return Template(template).substitute(
        title=_text(notice.title),
        paragraphs="\n".join(f"<p>{_text(each)}</p>" for each in notice.paragraphs),
        chart=notice.chart,
        tables="\n".join(map(_table, notice.tables)),
        footer=_text(notice.footer),
    )


def _table(section: Section) -> str:
    is_number = [
        any(isinstance(cell, Decimal) for cell in column) for column in zip(*section.rows, strict=True)
    ]
    aligned = [' class="number"' if each else "" for each in is_number]
    head = "".join(
        f'<th scope="col"{how}>{_text(name.replace("_bp", " (bp)"))}</th>'
        for name, how in zip(section.columns, aligned, strict=True)
    )
    rows = (
        "<tr>"
        + "".join(f"<td{how}>{_text(cell)}</td>" for cell, how in zip(row, aligned, strict=True))
        + "</tr>\n"
        for row in section.rows
    )
    parts = f"<thead><tr>{head}</tr></thead>\n<tbody>\n{''.join(rows)}</tbody>"
    return f"<h2>{_text(section.title)}</h2>\n<table>\n{parts}\n</table>"


def _text(cell: Figure) -> str:
    return escape(cells.for_terminal(cells.as_text(cell)))
