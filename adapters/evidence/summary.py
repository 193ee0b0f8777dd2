"""A pack's page for people: one HTML file that loads nothing and runs nothing."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from importlib import resources
from zoneinfo import ZoneInfo

import jinja2
from attrs import frozen

from indexledger.adapters.writers.cells import Cell, as_text, for_terminal
from indexledger.domain.log.entries import Entry
from indexledger.domain.values.explanations import FIGURES
from indexledger.domain.values.instants import moment_of, shown

_MOST_ROWS, _MOST_ROWS_IF_SHORT = 5_000, 200
# A cell of up to this many characters, such as a date or a topic, stays on one line.
_LONGEST_UNBROKEN = 25


@frozen
class Part:
    """One titled table of the page."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()

    @property
    def is_figures(self) -> bool:
        """Whether each row is a name and its value."""
        return tuple(self.columns) == FIGURES


@frozen
class SummaryPage:
    """Everything that summary.html shows."""

    figures: Mapping[str, Cell]
    notes: Sequence[str]
    working: Sequence[Part]
    definition: str
    events: Part
    checkpoint: str


def events_part(entries: Sequence[Entry], zone: ZoneInfo) -> Part:
    """Return the table of the events that a pack discloses."""
    rows: list[tuple[Cell, ...]] = []
    for entry in entries:
        header, origin = entry.header, entry.provenance()
        known = " to ".join(dict.fromkeys(shown(at, zone) for at in (header.known_from, header.known_to)))
        sources = [f"{source.name} ({source.sha256[:12]})" for source in origin.sources]
        named = ", ".join(sources[:3]) + (f" and {len(sources) - 3:,} more" if len(sources) > 3 else "")
        recorded = moment_of(header.recorded_at, zone)
        rows.append(
            (entry.seq, header.topic, known, recorded, origin.actor, origin.reason, named, len(entry.ids()))
        )
    return Part(
        "Events disclosed",
        ("seq", "type", "known_at", "recorded_at", "actor", "reason", "source", "ids"),
        rows,
    )


def render(page: SummaryPage) -> bytes:
    """Return the page as HTML in UTF-8."""
    return render_template(
        "summary.html", page, _MOST_ROWS_IF_SHORT if "state_seq" in page.figures else _MOST_ROWS
    )


def render_template(template: str, page: object, most_rows: int) -> bytes:
    """Fill in one of this package's templates, whose tables show their last `most_rows` rows."""
    folder = resources.files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: folder.joinpath(name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"cell": _text, "lines": _lines}
    environment.tests["figure"] = lambda cell: isinstance(cell, int | float | Decimal)
    environment.tests["brief"] = lambda cell: len(_text(cell)) <= _LONGEST_UNBROKEN
    return environment.get_template(template).render(page=page, most_rows=most_rows).encode()


def _text(cell: Cell) -> str:
    """Return a cell as text, with control characters escaped so that none can hide or reverse text."""
    if isinstance(cell, float):
        return f"{cell:.10g}"
    return cell.isoformat(" ", "seconds") if isinstance(cell, datetime) else for_terminal(as_text(cell))


def _lines(text: str) -> str:
    return "\n".join(map(for_terminal, text.rstrip("\n").split("\n")))
