"""A line chart, placed in percentages so that it fits any width and its text never shrinks."""

import json
import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from attrs import frozen

from indexledger.adapters.scales import tick_labels, ticks
from indexledger.adapters.web.console.formatting import display_text
from indexledger.adapters.web.fred.real_time import first_day

_PERIOD_LABELS = 6
_NARROW_GAP = 33
_MOST_DOTS = 40
_FEWEST_YEARS = 3


class Mark(NamedTuple):
    """Something to point out at a period of a chart."""

    # One of rebasing, rebalance, restatement and affected.
    kind: str
    period: str
    text: str


class DrawnLine(NamedTuple):
    """One line of a chart, in the coordinates of the plot."""

    name: str
    # Unbroken runs of points, and those points that are shown as dots.
    runs: list[str]
    dots: list[tuple[float, float]]


@frozen
class Chart:
    """What the template needs to draw a chart. Positions are percentages of the plot."""

    title: str
    levels: Sequence[tuple[float, str]]
    # Each label's position, its text, and whether it is left out on a narrow screen.
    periods: Sequence[tuple[float, str, bool]]
    lines: Sequence[DrawnLine]
    marks: Sequence[tuple[float, float, Mark]]
    # For the script that reads out the figures under the pointer.
    figures: str


def chart(title: str, lines: Mapping[str, Mapping[str, Decimal]], marks: Sequence[Mark] = ()) -> Chart | None:
    """Lay out lines of levels by period, or return None if there are no levels.

    A mark between two periods goes on the earlier one.
    """
    periods = sorted({period for levels in lines.values() for period in levels}, key=_position_in_time)
    if not periods:
        return None
    steps = ticks([float(level) for levels in lines.values() for level in levels.values()])
    times = [_position_in_time(period) for period in periods]
    span = times[-1] - times[0]
    x = {
        period: round(100 * (at - times[0]) / span, 3) if span else 50
        for period, at in zip(periods, times, strict=True)
    }

    def y(level: Decimal | float) -> float:
        return round(100 * (steps[-1] - float(level)) / (steps[-1] - steps[0]), 2)

    drawn = []
    for name, levels in lines.items():
        # A line breaks where it lacks a period of its own frequency, and not of another line's.
        shapes = {_shape(period) for period in levels}
        own = [period for period in periods if _shape(period) in shapes]
        runs = [[(x[p], y(levels[p])) for p in run] for has, run in groupby(own, levels.__contains__) if has]
        dots = [point for run in runs if len(run) == 1 or len(periods) <= _MOST_DOTS for point in run]
        drawn.append(DrawnLine(name, [" ".join(f"{a},{b}" for a, b in run) for run in runs], dots))
    first = next(iter(lines.values()))
    marks = [
        mark._replace(period=periods[bisect_right(times, _position_in_time(mark.period)) - 1])
        for mark in marks
        if times[0] <= _position_in_time(mark.period) <= times[-1]
    ]
    figures = {
        "x": list(x.values()),
        "periods": periods,
        "lines": [
            [name, [display_text(levels.get(period)) for period in periods]] for name, levels in lines.items()
        ],
        "marks": [[mark.period, mark.text] for mark in marks],
    }
    return Chart(
        title,
        list(zip(map(y, steps), tick_labels(steps), strict=True)),
        _labels(x),
        drawn,
        [(x[mark.period], y(first.get(mark.period, steps[0])), mark) for mark in marks],
        json.dumps(figures, separators=(",", ":")),
    )


def _labels(x: dict[str, float]) -> list[tuple[float, str, bool]]:
    """Choose the periods to label, keeping a distance between labels even where periods are missing."""
    labels: list[tuple[float, str, bool]] = []
    last_major = -math.inf
    for period, text in _round_periods(list(x)).items():
        if not labels or x[period] - labels[-1][0] >= 50 / _PERIOD_LABELS:
            is_minor = x[period] - last_major < _NARROW_GAP
            labels.append((x[period], text, is_minor))
            last_major = last_major if is_minor else x[period]
    return labels


def _round_periods(periods: list[str]) -> dict[str, str]:
    """Return the periods to label, with their labels: the starts of round years, if there are enough."""
    starts = {new: new[:4] for old, new in pairwise(periods) if old[:4] != new[:4]}
    if len(starts) < _FEWEST_YEARS:
        return {each: each for each in periods[:: max(1, math.ceil((len(periods) - 1) / _PERIOD_LABELS))]}
    step = next(
        years for years in (1, 2, 5, 10, 20, 50, 100, 500) if len(starts) <= years * (_PERIOD_LABELS + 2)
    )
    return {period: year for period, year in starts.items() if int(year) % step == 0}


def _shape(period: str) -> str:
    """Return what a period has in common with the others of its frequency."""
    return re.sub(r"\d", "", period)


def _position_in_time(period: str) -> int:
    """Return the number of a period's first day."""
    return first_day(period).toordinal()
