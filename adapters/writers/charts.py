"""A line chart as SVG, to stand alone or inside a page. It has no script, style sheet, font or link."""

import math
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from html import escape
from itertools import cycle, groupby
from typing import NamedTuple

from indexledger.adapters import scales
from indexledger.adapters.writers.cells import for_terminal

_WIDTH, _LEFT, _RIGHT, _TOP, _PLOT_HEIGHT = 760, 72, 44, 44, 260
_LEGEND_LINE, _LONGEST_LABEL, _PERIOD_LABELS = 20, 90, 6
_PEN = 'fill="none" stroke-width="2" stroke-linejoin="round"'
_GRID = 'stroke="currentColor" stroke-opacity="0.15"'
# Colour-blind readers can tell these colours apart, and the dashes differ in black and white.
_STROKES = (
    ("#0072b2", "none"),
    ("#d55e00", "7 4"),
    ("#009e73", "2 3"),
    ("#cc79a7", "10 3 2 3"),
    ("#b38600", "4 4"),
    ("#777777", "12 4"),
)


class Line(NamedTuple):
    """One named line of a chart."""

    name: str
    # One for each period. None or NaN leaves a gap.
    values: Sequence[Decimal | float | None]


def line_chart(
    title: str, periods: Sequence[str], lines: Sequence[Line], marks: Mapping[str, str] | None = None
) -> str:
    """Return a chart as SVG, with its periods evenly spaced. `marks` labels the periods to point out."""
    points = [
        [(at, float(v)) for at, v in enumerate(line.values) if v is not None and math.isfinite(v)]
        for line in lines
    ]
    ticks = scales.ticks([value for each in points for _, value in each])
    plot, marks = _Plot(len(periods), ticks[0], ticks[-1]), marks or {}
    legend_top = _TOP + _PLOT_HEIGHT + 46
    parts = [
        f"<title>{_text(title)}</title><desc>{_text(_description(periods, lines, points, marks))}</desc>",
        f'<text x="{_LEFT}" y="20" font-size="15" font-weight="bold">{_label(title)}</text>',
        *plot.axes(periods, ticks),
        *plot.marks([(at, marks[period]) for at, period in enumerate(periods) if period in marks]),
    ]
    for number, (line, found, (colour, dashes)) in enumerate(zip(lines, points, cycle(_STROKES))):
        y = legend_top + number * _LEGEND_LINE
        stroke = f'{_PEN} stroke="{colour}" stroke-dasharray="{dashes}"'
        parts += [
            *plot.line(found, stroke, colour),
            f'<path d="M{_LEFT} {y - 4}h32" {stroke}/>',
            f'<text x="{_LEFT + 40}" y="{y}">{_label(line.name)}</text>',
        ]
    height = legend_top + len(lines) * _LEGEND_LINE
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" role="img" '
        f'aria-label="{_text(title)}" font-family="sans-serif" font-size="12" fill="currentColor">\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


class _Plot(NamedTuple):
    """The plot's scales, which turn a period's position and a value into SVG coordinates."""

    periods: int
    low: float
    high: float

    def x(self, at: int) -> float:
        return _LEFT + (_WIDTH - _LEFT - _RIGHT) * (at / (self.periods - 1) if self.periods > 1 else 0.5)

    def y(self, value: float) -> float:
        return _TOP + _PLOT_HEIGHT * (self.high - value) / (self.high - self.low)

    def axes(self, periods: Sequence[str], ticks: Sequence[float]) -> Iterator[str]:
        for y, label in zip(map(self.y, ticks), scales.tick_labels(ticks), strict=True):
            yield f'<path d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}" {_GRID}/>'
            yield f'<text x="{_LEFT - 8}" y="{y + 4:.1f}" text-anchor="end">{label}</text>'
        for at in range(0, len(periods), max(1, math.ceil((len(periods) - 1) / _PERIOD_LABELS))):
            x, y = self.x(at), _TOP + _PLOT_HEIGHT
            yield f'<path d="M{x:.1f} {y}v5" stroke="currentColor" stroke-opacity="0.5"/>'
            yield f'<text x="{x:.1f}" y="{y + 20}" text-anchor="middle">{_label(periods[at])}</text>'

    def marks(self, marks: Sequence[tuple[int, str]]) -> Iterator[str]:
        """Yield a vertical line for each mark, with its label as a tooltip. A lone mark shows its label."""
        for at, label in marks:
            x = self.x(at)
            yield (
                f'<path d="M{x:.1f} {_TOP}v{_PLOT_HEIGHT}" stroke="currentColor" stroke-opacity="0.5" '
                f'stroke-dasharray="2 2"><title>{_text(label)}</title></path>'
            )
            if len(marks) == 1:
                anchor = "end" if x > _WIDTH / 2 else "start"
                yield f'<text x="{x:.1f}" y="{_TOP - 6}" text-anchor="{anchor}">{_label(label)}</text>'

    def line(self, points: Sequence[tuple[int, float]], stroke: str, colour: str) -> Iterator[str]:
        for _, unbroken in groupby(enumerate(points), lambda pair: pair[1][0] - pair[0]):
            run = [(f"{self.x(at):.1f}", f"{self.y(value):.1f}") for _, (at, value) in unbroken]
            if len(run) == 1:
                yield f'<circle cx="{run[0][0]}" cy="{run[0][1]}" r="2.5" fill="{colour}"/>'
            else:
                yield f'<polyline points="{" ".join(map(",".join, run))}" {stroke}/>'


def _description(
    periods: Sequence[str],
    lines: Sequence[Line],
    points: Sequence[Sequence[tuple[int, float]]],
    marks: Mapping[str, str],
) -> str:
    sentences = [
        f"{line.name} runs from {found[0][1]:g} in {periods[found[0][0]]} to {found[-1][1]:g} in "
        f"{periods[found[-1][0]]}, "
        f"between {min(value for _, value in found):g} and {max(value for _, value in found):g}."
        if found
        else f"{line.name} has no values."
        for line, found in zip(lines, points, strict=True)
    ]
    return " ".join([*sentences, *(f"{period}: {label}." for period, label in marks.items())])


def _text(text: str) -> str:
    return escape(for_terminal(text))


def _label(text: str) -> str:
    return _text(text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "...")
