"""Sections, as the results that the API returns."""

import math
from collections.abc import Sequence
from decimal import Decimal

from indexledger._commands.questions import as_of_moment
from indexledger._results import Report, Table
from indexledger.adapters.writers.cells import Cell, as_text
from indexledger.domain.values.explanations import Figure, Section
from indexledger.projections.log.knowledge import Knowledge


def table_of(section: Section, knowledge: Knowledge) -> Table:
    """Return one section of an explanation as a `Table`."""
    rows = tuple(tuple(map(_cell, row)) for row in section.rows)
    return Table(
        section.columns,
        rows,
        seq=knowledge.prefix.seq,
        as_of=as_of_moment(knowledge),
        notes=tuple(section.notes),
    )


def report_of(sections: Sequence[Section], knowledge: Knowledge, notes: Sequence[str] = ()) -> Report:
    """Return several sections as one `Report`."""
    tables: dict[str, Table] = {}
    for section in sections:
        title = section.title if section.title not in tables else f"{section.title} ({len(tables) + 1})"
        tables[title] = table_of(section, knowledge)
    names = tuple(dict.fromkeys(name for table in tables.values() for name in table.columns))
    named = [(title, row) for title, table in tables.items() for row in table]
    columns = [_of_one_type([row.get(name) for _, row in named]) for name in names]
    return Report(
        ("section", *names),
        tuple(zip([title for title, _ in named], *columns, strict=True)),
        seq=knowledge.prefix.seq,
        as_of=as_of_moment(knowledge),
        notes=tuple(notes),
        sections=tables,
    )


def _cell(figure: Figure) -> Cell:
    """Return a figure as a plain Python value. Calculators give numpy's numbers, and NaN for none."""
    figure = figure.item() if figure is not None and hasattr(figure, "item") else figure
    return None if isinstance(figure, float) and math.isnan(figure) else figure


def _of_one_type(cells: list[Cell]) -> list[Cell]:
    """Convert a column's cells to one type, since a data frame can't mix numbers, dates and text."""
    types = {type(cell) for cell in cells if cell is not None}
    if len(types) < 2:
        return cells
    if types <= {int, float, Decimal}:
        return [None if cell is None else Decimal(str(cell)) for cell in cells]
    return [None if cell is None else as_text(cell) for cell in cells]
