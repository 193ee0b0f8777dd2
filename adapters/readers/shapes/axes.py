"""Finds which way a table's periods run, and the columns that hold them."""

from itertools import pairwise

import numpy as np
from attrs import frozen

from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.dates import order_shown
from indexledger.adapters.readers.shapes.sheet import CellKind, CellMatrix, is_dated, is_figure, is_number
from indexledger.adapters.readers.shapes.spellings import respelled
from indexledger.domain.values.arrays import Ints

_MOST_AXES = 500


@frozen(eq=False)
class Axis:
    """A column of periods. `rows` are those in which it has one."""

    column: int
    rows: Ints
    heading: str
    # Its periods are all numbers, such as 2024, and so might be values.
    is_numeric: bool
    different: int

    @property
    def is_headed(self) -> bool:
        return words.means(words.PERIOD, self.heading)

    @property
    def is_other_date(self) -> bool:
        """Whether its heading says that its dates are no periods, as `Maturity` does."""
        return not self.is_headed and words.means(f"{words.OTHER_DATE}|{words.RELEASE}", self.heading)


@frozen(eq=False)
class SheetPart:
    """A part of a sheet in which the periods run down `axis`. `dates` are its other columns of dates."""

    sheet: CellMatrix
    axis: Axis
    dates: list[Axis]

    def date_order(self) -> str | None:
        """Return the order of day and month that the other columns show, if the periods don't."""
        if not self.dates:
            return None
        sheet = self.sheet
        own, *others = (sheet.positions[axis.rows[:5_000], axis.column] for axis in (self.axis, *self.dates))
        return order_shown(sheet.texts(own)) or order_shown(sheet.texts(np.concatenate(others)))


def panels_in(sheet: CellMatrix) -> list[SheetPart]:
    """Return the sheet's tables that stand side by side, after turning it if its periods run across."""
    axes = _axes(sheet, 1)
    main = _main(sheet, axes)
    if main is None or not main.is_headed:
        turned = sheet.turned()
        # One year alone in a column is likelier to be one of a row of years.
        to_beat = main.different if main and (main.different > 1 or not main.is_numeric) else 0
        across = _axes(turned, to_beat + 1)
        if (rival := _main(turned, across)) and rival.different > to_beat:
            sheet, axes, main = turned, across, rival
    if main is None:
        return []
    has_numbers = is_number(sheet.kinds[main.rows]).sum(axis=0) > 0
    has_numbers[[axis.column for axis in axes if _is_like(sheet, axis, main)]] = False
    starts = [main]
    for axis in axes:
        nearest = min(starts, key=lambda start: abs(start.column - axis.column))
        low, high = sorted((nearest.column, axis.column))
        if _is_like(sheet, axis, main) and has_numbers[low:high].any():
            starts.append(axis)
    columns = sorted(axis.column for axis in starts)
    # A table's titles and labels come before its periods, so each ends with its last column of numbers.
    ends = [low + int(np.flatnonzero(has_numbers[low:high])[-1]) + 1 for low, high in pairwise(columns)]
    panels = []
    for first, end in pairwise([0, *ends, sheet.kinds.shape[1]]):
        inside = [
            Axis(axis.column - first, axis.rows, axis.heading, axis.is_numeric, axis.different)
            for axis in axes
            if first <= axis.column < end
        ]
        own = next(axis for axis in inside if axis.column + first in columns)
        panels.append(SheetPart(sheet.between(first, end), own, [axis for axis in inside if axis is not own]))
    return panels


def heading_above(sheet: CellMatrix, row: int, column: int) -> str:
    """Return the nearest words above a cell."""
    above = np.flatnonzero(sheet.kinds[:row, column] >= CellKind.PART_OF_YEAR)
    return sheet.text(int(above[-1]), column) if len(above) else ""


def _is_like(sheet: CellMatrix, axis: Axis, main: Axis) -> bool:
    """Return whether the axis could be that of another table like the main one."""
    is_across = sheet.is_turned and not axis.is_other_date and not axis.is_numeric
    return axis is main or (axis.different > 1 and (axis.heading in (main.heading, "") or is_across))


def _main(sheet: CellMatrix, axes: list[Axis]) -> Axis | None:
    # Above the first column's periods there may be the label of any row of headings, such as `Last update`.
    first = -1 if sheet.is_turned else int(np.argmax(sheet.kinds.any(axis=0)))
    possible = [axis for axis in axes if not axis.is_other_date or axis.column == first]
    longest = max((len(axis.rows) for axis in possible), default=0)

    def rank(axis: Axis) -> tuple[bool, ...]:
        is_long = 2 * len(axis.rows) >= longest
        return axis.heading == "period", is_long and axis.is_headed, is_long, not axis.is_numeric

    return max(possible, key=rank, default=None)


def _axes(sheet: CellMatrix, fewest: int) -> list[Axis]:
    dated, figures = is_dated(sheet.kinds), is_figure(sheet.kinds)
    counts, others = dated.sum(axis=0), (sheet.kinds == CellKind.NUMBER).sum(axis=0)
    figures_in_row = figures.sum(axis=1)
    axes = []
    # Numbered footnotes may stand under the periods.
    for column in np.flatnonzero((counts >= fewest) & (others <= counts + 50))[:_MOST_AXES].tolist():
        kinds, rows = sheet.kinds[:, column], np.flatnonzero(dated[:, column])
        beside_figures = figures_in_row - figures[:, column] > 0
        # A year may have a row to itself, above its months.
        if (
            (not (beside_figures & (kinds == CellKind.PART_OF_YEAR)).any() and beside_figures[rows].any())
            or not beside_figures[rows[0] : rows[0] + 3].any()
            or kinds[rows[0]] != CellKind.YEAR
        ):
            rows = rows[beside_figures[rows]]
        if not len(rows):
            continue
        is_numeric = bool((kinds[rows] != CellKind.PERIOD).all())
        different = sheet.cells.gather(sheet.positions[rows, column]).n_unique()
        axis = Axis(column, rows, heading_above(sheet, int(rows[0]), column), is_numeric, different)
        numbers = int((beside_figures & (kinds == CellKind.NUMBER))[max(rows[0] - 1, 0) : rows[-1] + 2].sum())
        if axis.is_headed or (4 * numbers <= len(rows) and (not is_numeric or _is_orderly(sheet, axis))):
            axes.append(axis)
    return axes


def _is_orderly(sheet: CellMatrix, axis: Axis) -> bool:
    """Return whether numbers follow each other as periods do, and values seldom do."""
    texts = sheet.texts(sheet.positions[axis.rows[:200], axis.column])
    years = [int(text[-4:] if text[2] == "." else (respelled(text) or text)[:4]) for text in texts]
    steps = np.abs(np.diff(years))
    if not len(steps):
        # One number is a period only at the edge of the figures.
        return not is_number(sheet.kinds[axis.rows[0], : axis.column]).any()
    return bool(np.isin(steps, (0, 1, 5, 10)).mean() >= 0.6)
