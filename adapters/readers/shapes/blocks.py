"""Finds the blocks of values in a panel, with the headings and titles above each and the notes below."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import frozen

from indexledger.adapters.readers.parsing import limits, words
from indexledger.adapters.readers.shapes.naming import CODE, filled_forward
from indexledger.adapters.readers.shapes.periods import Dating
from indexledger.adapters.readers.shapes.sheet import (
    CellKind,
    CellMatrix,
    ShapeError,
    is_figure,
    is_number,
    is_text,
)
from indexledger.adapters.readers.shapes.spellings import has_month
from indexledger.domain.errors import counted, quoted
from indexledger.domain.values.arrays import Ints, Mask

SHORT_FLAG = r"[(\[]?[A-Za-z*†]{1,2}[)\]]?"
_SUMMARY = r"(.* )?(totals?|sum|average|avg|mean|min|max|ytd|change|growth|insgesamt|summe|moyenne)( .*)?"
_MOST_BLOCKS = 1_000
_MOST_LINES_OF_NOTES = 5_000


@frozen(eq=False, slots=False)
class ValueBlock:
    """The `rows` that have periods and figures. Its titles and headings are from row `start` on."""

    dating: Dating
    rows: Ints
    start: int
    # Where the next block's titles begin, or the sheet ends.
    end: int
    # The columns that hold mostly figures.
    figures: list[int]

    @property
    def sheet(self) -> CellMatrix:
        return self.dating.sheet

    @cached_property
    def heading_rows(self) -> list[int]:
        """The rows that head the columns of figures, as opposed to titles."""
        kinds, found = self.sheet.kinds, list[int]()
        is_parted = False
        for row in range(self.rows[0] - 1, max(self.start, self.rows[0] - limits.HEADER_ROWS) - 1, -1):
            filled = int(np.count_nonzero(kinds[row, self.figures]))
            label = self.label(row)
            if self.sheet.is_turned:
                is_heading = filled > 0
            elif len(self.figures) > 1:
                is_heading = filled > 1 or (filled == 1 and not is_parted and not label.endswith(":"))
            else:
                is_heading = filled > 0 and (not is_parted or words.means(words.SERIES_CODE, label))
            if is_heading:
                found.append(row)
            elif found and not self.sheet.is_turned:
                if is_parted and filled:
                    break
                is_parted = True
        return found[::-1]

    def label(self, row: int) -> str:
        """Return what a row of headings says of itself, such as `Unit` or `Series ID`."""
        sheet, first = self.sheet, self.figures[0]
        columns = [at for at in (self.dating.column, *range(first - 1, -1, -1)[:9]) if at < first]
        if sheet.is_turned:
            # A title above a column of labels is not its heading.
            top = min(self.dating.spent)
            columns = [at for at in columns if at >= top or np.count_nonzero(sheet.kinds[self.rows, at]) > 1]
        return next(
            (sheet.text(row, at) for at in columns if sheet.kinds[row, at] >= CellKind.PART_OF_YEAR), ""
        )

    def headings(self, column: int) -> list[str]:
        """Return the filled cells of a column's heading, from the top."""
        return list(filter(None, self.sheet.texts(self.sheet.positions[self.heading_rows, column])))

    @cached_property
    def titles(self) -> list[list[str]]:
        """The lines above the table's headings in the file."""
        if self.sheet.is_turned:
            return self.sheet.lines(self.sheet.positions[:, : min(self.dating.spent)][:, -200:])
        above = [row for row in range(self.start, self.rows[0]) if row not in self.heading_rows]
        return self.sheet.lines(self.sheet.positions[above[-200:]])

    @cached_property
    def notes(self) -> list[list[str]]:
        """The lines below the table's figures in the file."""
        if self.sheet.is_turned:
            return self.sheet.lines(self.sheet.positions[:, self.figures[-1] + 1 :][:, :_MOST_LINES_OF_NOTES])
        return self.sheet.lines(self.sheet.positions[self.rows[-1] + 1 : self.end][:_MOST_LINES_OF_NOTES])

    @cached_property
    def flag_rows(self) -> Mask:
        """For each row of values, whether the next row holds its flags."""
        following = self.rows + 1
        is_flags = np.zeros(len(following), np.bool_)
        for at in np.flatnonzero(~np.isin(following, self.rows) & (following < self.end)).tolist():
            is_flags[at] = _holds_flags(self.dating, int(following[at]), self.figures)
        return is_flags

    def sections(self) -> list[str] | None:
        """Return the subtitle that each row comes under, or None if no subtitle parts the rows."""
        sheet, subtitles = self.sheet, dict[int, list[str]]()
        is_other = ~self.dating.has_period() & ~is_figure(sheet.kinds[:, self.figures]).any(axis=1)
        is_other[self.rows[self.flag_rows] + 1] = False
        is_other[self.heading_rows] = False
        first = self.heading_rows[-1] + 1 if self.heading_rows else self.start
        for row in np.flatnonzero(is_other & is_text(sheet.kinds).any(axis=1)).tolist():
            if first <= row < self.rows[-1]:
                at = int(np.searchsorted(self.rows, row))
                subtitles.setdefault(at, []).extend(filter(None, sheet.row(row)))
        if not subtitles.keys() - {0}:
            return None
        names = {
            at: next((cell for cell in cells if re.fullmatch(CODE, cell[:40])), " ".join(cells))
            for at, cells in subtitles.items()
        }
        return filled_forward(names.get(at, "") for at in range(len(self.rows)))

    def check_rows_without_periods(self) -> Iterator[str]:
        """Refuse a row of numbers whose period can't be read, and yield the labels of totals and the like."""
        sheet, rows = self.sheet, self.rows
        numbers = is_number(sheet.kinds[:, self.figures]).sum(axis=1)
        has_numbers = (numbers > 0) & (numbers >= is_text(sheet.kinds[:, self.figures]).sum(axis=1))
        low, high = int(rows[0]), int(rows[-1]) + 1
        while low > self.start and has_numbers[low - 1]:
            low -= 1
        while high < self.end and has_numbers[high]:
            high += 1
        has_numbers[rows] = False
        others = [at for at in range(sheet.kinds.shape[1]) if at not in self.figures]
        for row in (self.start + np.flatnonzero(has_numbers[self.start : self.end])).tolist():
            own = sorted({self.dating.column, self.dating.parts or self.dating.column})
            label = " ".join(filter(None, sheet.texts(sheet.positions[row, own])))
            label = label or next(filter(None, sheet.texts(sheet.positions[row, others])), "")
            if rows[0] < row < rows[-1]:
                is_aside = words.means(_SUMMARY, label)
            elif row < rows[0] and any(words.means("weights?", cell) for cell in sheet.row(row)):
                is_aside = True
            elif row < rows[0] and not label:
                is_aside = row < low or _is_numbering(sheet, row, self.figures)
            else:
                # Further off, a label with a year in it is still likely to be a period.
                is_aside = _is_words(label) or not (low <= row < high or re.search(r"\d{4}", label))
            if not is_aside:
                cause = f"{quoted(label)} is not a period" if label else "these numbers have no period"
                raise ShapeError(
                    f"{sheet.place(row, self.dating.column)}: {cause}. Write 2024, 2024-H1, 2024-Q1, 2024-03 "
                    f"or 2024-03-12, or remove the {'column' if sheet.is_turned else 'row'}"
                )
            if row not in self.heading_rows or not words.means(words.CODE, label):
                yield label or sheet.place(row, self.figures[0])

    def skipped_lines(self) -> Iterator[str]:
        """Yield a phrase for the titles and one for the notes, which hold no values."""
        for lines, where in ((self.titles, "above"), (self.notes, "below")):
            if lines:
                count = counted(len(lines), self.sheet.grid.place.unit)
                yield f"{count} {where} the table, from {quoted(' '.join(lines[0]))}"


def blocks_in(dating: Dating) -> list[ValueBlock]:
    """Return the tables that stand one under another in a panel."""
    sheet = dating.sheet
    kinds = sheet.kinds.copy()
    kinds[:, dating.spent] = CellKind.EMPTY
    if sheet.is_turned:
        kinds[:, : dating.column] = CellKind.EMPTY
    has_period, has_figures = dating.has_period(), is_figure(kinds).sum(axis=1) > 0
    rows = np.flatnonzero(has_period & has_figures)
    if not (figures := _figure_columns(kinds[rows])):
        return []
    is_row = has_period & has_figures
    # A merged cell leaves the period out of the rows under it, which then have labels of their own.
    labels = is_text(kinds[:, : figures[0]]).any(axis=1)
    is_merged = (
        (sheet.kinds[:, dating.spent].sum(axis=1) == 0) & is_figure(kinds[:, figures]).any(axis=1) & labels
    )
    is_merged[: rows[0]] = False
    if 2 * is_merged.sum() >= len(rows) > 1:
        is_row |= is_merged
    # Words in place of a period's values are to be refused, not passed over.
    has_words = has_period & is_text(kinds[:, figures]).any(axis=1)
    is_row |= has_words & np.roll(is_row, 1)
    rows = np.flatnonzero(is_row)
    splits = [
        at + 1
        for at in np.flatnonzero(np.diff(rows) > 1).tolist()
        if _parts_two_tables(dating, rows, at, figures)
    ]
    if len(splits) >= _MOST_BLOCKS:
        raise ShapeError(f"{sheet.grid.name}: it is past the limit of {_MOST_BLOCKS:,} tables. Split it")
    groups = np.split(rows, splits)
    starts = [0, *(int(group[-1]) + 1 for group in groups[:-1])]
    ends = [*starts[1:], len(kinds)]
    return [
        ValueBlock(dating, group, start, end, columns)
        for group, start, end in zip(groups, starts, ends, strict=True)
        if (columns := _figure_columns(kinds[group]))
    ]


def _figure_columns(kinds: Ints) -> list[int]:
    figures, texts = is_figure(kinds).sum(axis=0), is_text(kinds).sum(axis=0)
    has_numbers = is_number(kinds).any(axis=0)
    is_figures = np.where(has_numbers, 2 * figures >= texts, (figures > 0) & (texts == 0))
    return np.flatnonzero(is_figures).tolist() if has_numbers.any() else []


def _parts_two_tables(dating: Dating, rows: Ints, at: int, figures: list[int]) -> bool:
    """Return whether there are new headings between one row of values and the next."""
    sheet, gap = dating.sheet, np.arange(rows[at] + 1, rows[at + 1])
    headed = gap[is_text(sheet.kinds[np.ix_(gap, np.array(figures))]).sum(axis=1) >= min(2, len(figures))]
    if all(_holds_flags(dating, row, figures) for row in headed.tolist()):
        return False
    if len(figures) > 1 or not sheet.kinds[gap].any(axis=1).all():
        return True
    return sheet.text(headed[-1], figures[0]) in sheet.texts(sheet.positions[: rows[0], figures[0]])


def _holds_flags(dating: Dating, row: int, figures: list[int]) -> bool:
    sheet = dating.sheet
    if not sheet.is_turned or not is_text(sheet.kinds[row, figures]).any():
        return False
    cells = filter(None, sheet.texts(sheet.positions[row, figures]))
    return not sheet.kinds[row, dating.column] and all(re.fullmatch(r"\D{1,4}", cell) for cell in cells)


def _is_words(label: str) -> bool:
    """Return whether a label is plainly something other than a period that is misspelt."""
    names = [word for word in re.findall(r"[^\W\d_]+", label) if len(word) > 3 or not word.isascii()]
    is_dated = re.search(r"\d{4}", label) and len(names) < 2
    return words.means(_SUMMARY, label) or (not is_dated and not all(map(has_month, names)))


def _is_numbering(sheet: CellMatrix, row: int, figures: list[int]) -> bool:
    """Return whether a row without a label numbers the columns, or holds their codes."""
    cells = [cell.strip("()") for cell in sheet.texts(sheet.positions[row, figures]) if cell]
    if not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        return False
    return sheet.is_turned or (
        len(cells) > 1 and int(cells[0]) < 3 and set(np.diff(list(map(int, cells)))) == {1}
    )
