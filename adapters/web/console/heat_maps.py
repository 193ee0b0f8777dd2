"""The revision triangle, with each cell shaded by how far that release moved it."""

from collections.abc import Callable, Sequence, Set
from decimal import Decimal
from typing import Any

from attrs import frozen

from indexledger import Table
from indexledger.adapters.web.console.formatting import display_text
from indexledger.adapters.web.console.sheets import Cell

MOST_PERIODS, _MOST_RELEASES = 60, 120
# Per cent of the level, from which the second and third shades start.
_SHADES = (Decimal("0.1"), Decimal(1))


@frozen
class HeatMap:
    """A revision triangle to draw, with a row for each period and a column for each release."""

    releases: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Cell]]]
    notes: Sequence[str]


def heat_map(triangle: Table, rebased_on: Set[str], address: Callable[[str, str], str]) -> HeatMap:
    """Shade a triangle's latest periods, leaving out releases that changed none of them.

    `address` gives the page of a period's level in a release.
    """
    rows = triangle.rows[-MOST_PERIODS:]
    changing = [
        at
        for at in range(1, len(triangle.columns))
        if any(row[at] != (row[at - 1] if at > 1 else None) for row in rows)
    ]
    shown = changing[-_MOST_RELEASES:]
    notes = []
    if len(triangle) > len(rows):
        notes.append(f"the last {MOST_PERIODS} periods of {len(triangle):,}. Narrow the range to see others")
    if len(changing) > len(shown):
        notes.append(f"the last {len(shown)} releases of {len(changing):,}. The download has them all")
    are_rebasings = [triangle.columns[at][:10] in rebased_on for at in changing]
    releases, shaded = [triangle.columns[at] for at in shown], []
    for row in rows:
        period, cells = str(row[0]), _shaded([row[at] for at in changing], are_rebasings)[-len(shown) :]
        linked = [
            cell._replace(href=address(period, release)) if cell.text else cell
            for cell, release in zip(cells, releases, strict=True)
        ]
        shaded.append((period, linked))
    return HeatMap(releases, shaded, notes)


def _shaded(levels: Sequence[Any], are_rebasings: Sequence[bool]) -> list[Cell]:
    cells, old, was_printed = [], None, False
    for new, is_rebasing in zip(levels, are_rebasings, strict=True):
        text = display_text(new)
        if new == old:
            cells.append(Cell(text, "" if new is None else "same"))
        elif old is None:
            cells.append(Cell(text, "first", title="reinstated" if was_printed else "first print"))
        elif is_rebasing:
            cells.append(Cell(text, "rebased", title=f"rebased, from {old:f}"))
        elif new is None:
            cells.append(Cell("withdrawn", "withdrawn", title=f"it was {old:f}"))
        else:
            shade = 1 + sum(100 * abs(new - old) >= start * abs(old) for start in _SHADES)
            style = f"{'up' if new > old else 'down'} shade-{shade}"
            cells.append(Cell(text, style, title=f"{new - old:+f}, from {old:f}"))
        old, was_printed = new, was_printed or new is not None
    return cells
