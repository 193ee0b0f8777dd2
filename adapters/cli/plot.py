"""Levels as a line in the terminal."""

import math
import os
import shutil
import sys
from itertools import pairwise
from typing import Literal, Self

from attrs import frozen

from indexledger import InvalidInputError, Levels
from indexledger.adapters.scales import tick_labels, ticks

_LINES, _WIDEST, _NARROWEST = 16, 120, 24
# A Braille character is two dots wide and four high. These are the dots' bits, by column and row.
_DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))
_BRAILLE = 0x2800
_ALONE = "--plot draws in the terminal. Leave out --format and --output, or use --output chart.svg alone"


@frozen(slots=False, repr=False)
class Plot(Levels):
    """Levels that print as a chart, with the notes and position of any other result."""

    @classmethod
    def of(cls, levels: Levels) -> Self:
        return cls(
            levels.columns,
            levels.rows,
            seq=levels.seq,
            as_of=levels.as_of,
            notes=levels.notes,
            id=levels.id,
            stopped=levels.stopped,
        )

    def to_text(self, format: Literal["table", "csv", "json"] = "table") -> str:
        if format != "table":
            raise InvalidInputError(_ALONE)
        is_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
        return drawn(self, shutil.get_terminal_size().columns, braille=is_unicode)

    def write(self, path: str | os.PathLike[str]) -> None:
        raise InvalidInputError(_ALONE)


def drawn(levels: Levels, columns: int, *, braille: bool) -> str:
    """Return the chart as text. It shows the changes in place of the levels, where they were asked for."""
    name = "change_percent" if "change_percent" in levels.columns else "level"
    rows = [(row["period"], row[name]) for row in levels if row[name] is not None]
    if not rows:
        return ""
    values = [float(value) for _, value in rows]
    marks = ticks(values)
    lines_a_step = max(1, _LINES // (len(marks) - 1))
    labels = {at * lines_a_step: label for at, label in enumerate(reversed(tick_labels(marks)))}
    margin = max(map(len, labels.values()))
    width = max(_NARROWEST, min(columns, _WIDEST) - margin - 3)
    heights = [(marks[-1] - value) / (marks[-1] - marks[0]) * max(labels) for value in values]
    tick, side, corner, rule = "┤│└─" if braille else "+|+-"
    lines = [f"{levels.id}: {name}"]
    for at, cells in enumerate(_canvas(heights, width, max(labels) + 1)):
        curve = "".join(" " if not dots else chr(_BRAILLE + dots) if braille else "*" for dots in cells)
        lines.append(f"{labels.get(at, ''):>{margin}} {tick if at in labels else side}{curve}".rstrip())
    first, last = rows[0][0], rows[-1][0] * (len(rows) > 1)
    lines += [f"{'':{margin}} {corner}{rule * width}", f"{'':{margin}}  {first}{last:>{width - len(first)}}"]
    notable = {"low": min(rows, key=lambda row: row[1]), "high": max(rows, key=lambda row: row[1])}
    places = ".4f" if name != "level" else "f"
    told = (
        f"{word} {value:{places}} ({period})"
        for word, (period, value) in {**notable, "last": rows[-1]}.items()
    )
    return "".join(f"{line.rstrip()}\n" for line in [*lines, ", ".join(told)])


def _canvas(heights: list[float], width: int, lines: int) -> list[list[int]]:
    """Every value is drawn, so a spike shows however many periods share its column."""
    canvas = [[0] * width for _ in range(lines)]
    step = (2 * width - 1) / max(1, len(heights) - 1)
    points = [(at * step, 4 * height + 1.5) for at, height in enumerate(heights)]
    for (x, y), (next_x, next_y) in pairwise([points[0], *points]):
        count = max(1, math.ceil(max(abs(next_x - x), abs(next_y - y))))
        for at in range(count + 1):
            column, row = round(x + (next_x - x) * at / count), round(y + (next_y - y) * at / count)
            canvas[row // 4][column // 2] |= _DOTS[column % 2][row % 4]
    return canvas
