"""The revision triangle, with each cell shaded by how far that release moved it."""

from collections.abc import Sequence, Set
from decimal import Decimal
from typing import Any

from attrs import frozen

from indexledger import Table
from indexledger.adapters.web.console.sheets import Cell
from indexledger.adapters.web.console.spelling import spelled

MOST_PERIODS, _MOST_RELEASES = 60, 120
# Per cent of the level, from which the second and third shades start.
_SHADES = (Decimal("0.1"), Decimal(1))


@frozen
class HeatMap:
    releases: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Cell]]]
    notes: Sequence[str]


def heat_map(triangle: Table, rebased_on: Set[str]) -> HeatMap:
    """Releases that changed none of these periods are left out."""
    rows = triangle.rows[-MOST_PERIODS:]
    changing = [
        at
        for at in range(1, len(triangle.columns))
        if any(row[at] != (row[at - 1] if at > 1 else None) for row in rows)
    ]
    shown = changing[:_MOST_RELEASES]
    notes = [f"the last {MOST_PERIODS} periods of {len(triangle):,}. Narrow the range to see others"] * (
        len(triangle) > len(rows)
    )
    notes += [f"the first {len(shown)} releases of {len(changing):,}. The download has them all"] * (
        len(changing) > len(shown)
    )
    are_rebasings = [triangle.columns[at][:10] in rebased_on for at in shown]
    return HeatMap(
        [triangle.columns[at] for at in shown],
        [(str(row[0]), _shaded([row[at] for at in shown], are_rebasings)) for row in rows],
        notes,
    )


def _shaded(levels: Sequence[Any], are_rebasings: Sequence[bool]) -> list[Cell]:
    cells, old, was_printed = [], None, False
    for new, is_rebasing in zip(levels, are_rebasings, strict=True):
        text = spelled(new)
        if new == old:
            cells.append(Cell(text, "same" * (new is not None)))
        elif old is None:
            cells.append(Cell(text, "first", title="reinstated" if was_printed else "first print"))
        elif is_rebasing:
            cells.append(Cell(text, "rebased", title=f"rebased, from {old:f}"))
        elif new is None:
            cells.append(Cell("withdrawn", "withdrawn", title=f"it was {old:f}"))
        else:
            shade = 1 + sum(100 * abs(new - old) >= start * abs(old) for start in _SHADES)
            cells.append(
                Cell(
                    text,
                    f"{'up' if new > old else 'down'} shade-{shade}",
                    title=f"{new - old:+f}, from {old:f}",
                )
            )
        old, was_printed = new, was_printed or new is not None
    return cells
