"""Sorts a block's columns into values, their flags, and the dimensions that tell rows' series apart."""

import re

import numpy as np
import polars as pl
from attrs import define, field

from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.numbers import is_abbreviated
from indexledger.adapters.readers.reading import Options
from indexledger.adapters.readers.shapes.blocks import SHORT_FLAG, ValueBlock
from indexledger.adapters.readers.shapes.naming import CODE, Level, filled_forward
from indexledger.adapters.readers.shapes.sheet import CellKind, ShapeError, is_number
from indexledger.adapters.readers.shapes.spellings import has_month, part_of_year
from indexledger.domain.errors import quoted
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.periods import Frequency

_KIND_OF_PERIOD = (
    r"((annual|monthly|quarterly|daily|years?|months?|quarters?|calendar|data|averages?|figures|end|of|"
    r"period|actual|forecasts?|projections?|provisional) ?)*"
)
_WEEKDAY = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*$"


@define(eq=False)
class Columns:
    """What each column of a block is for."""

    block: ValueBlock
    periods: Ints
    values: list[int] = field(factory=list)
    # By the column of values that they belong to.
    flags: dict[int, int] = field(factory=dict)
    dimensions: list[tuple[str, pl.Series]] = field(factory=list)
    known_at: int | None = None
    ignored: list[str] = field(factory=list)

    @classmethod
    def of(cls, block: ValueBlock, periods: Ints, options: Options) -> "Columns":
        columns, sheet = cls(block, periods), block.sheet
        filled = np.flatnonzero(sheet.kinds[block.rows].any(axis=0)).tolist()
        filled = [at for at in filled if at not in block.dating.spent]
        if sheet.is_turned:
            columns.values = list(block.figures)
            for at in filled:
                if at < block.figures[0]:
                    columns._sort_heading_row(at)
                elif at < block.figures[-1] and at not in block.figures:
                    columns.ignored.append(columns._cells(at).drop_nulls()[0])
        else:
            columns._sort_columns(filled, options)
        columns._add_sections()
        return columns

    def series_of_rows(self) -> tuple[list[Level], Ints]:
        """Return the dimensions, with a cell for each different series, and each row's series."""
        _, firsts, series = np.unique(self._keys(), return_index=True, return_inverse=True)
        levels = [
            Level(name, cells.gather(firsts).fill_null("").to_list()) for name, cells in self.dimensions
        ]
        return levels, series

    def heading(self, column: int) -> str:
        return next(reversed(self.block.headings(column)), "")

    def _cells(self, column: int) -> pl.Series:
        return self.block.sheet.cells.gather(self.block.sheet.positions[self.block.rows, column])

    def _keys(self, *more: pl.Series) -> Ints:
        keys = np.zeros(len(self.periods), np.int64)
        for cells in (*(cells for _, cells in self.dimensions), *more):
            if (count := cells.n_unique()) > 1:
                ranks = cells.rank("dense").fill_null(0).to_numpy()
                keys = np.unique(keys * (count + 1) + ranks, return_inverse=True)[1]
        return keys

    def _repeats(self, *more: pl.Series) -> int:
        """Return how many rows have the period and the dimensions of an earlier one."""
        return len(self.periods) - pl.Series((self._keys(*more) << 32) + self.periods).n_unique()

    def _sort_columns(self, filled: list[int], options: Options) -> None:
        block = self.block
        headings = {at: self.heading(at) for at in filled}
        numeric = [at for at in block.figures if is_number(block.sheet.kinds[block.rows, at]).any()]
        named = [at for at in numeric if words.means(words.VALUE, headings[at])]
        is_long = len(named) == 1 or 2 * self._repeats() >= len(self.periods)
        for at in filled:
            title, cells = headings[at], self._cells(at)
            if title == "known_at":
                self.known_at = at
            elif at not in block.figures:
                self._sort_labels(at, title, cells)
            elif (
                at < numeric[0]
                and (is_long or at < block.dating.column)
                and cells.str.contains(r"^\w+$").all()
                and at not in numeric
            ):
                # As labels, X and NA are not marks for no value.
                self._sort_labels(at, title, cells)
            elif words.means(r"\w*notes?|remarks?|comments?", title):
                self.ignored.append(title)
            elif at in named:
                self.values.append(at)
            elif at != numeric[-1] and words.means(f"|{words.CODE}", title) and _counts_rows(cells):
                self.ignored.append(title or f"column {at + 1}")
            elif at in numeric[:-1] and (is_long or cells.n_unique() == 1) and self._is_code(title, cells):
                self._sort_labels(at, title, cells)
            elif is_long and words.means(f"{words.ATTRIBUTE}|{words.FLAG}|{words.UNIT}", title):
                self.ignored.append(title)
            elif is_abbreviated(cells):
                self.ignored.append(title or f"column {at + 1}")
            else:
                self.values.append(at)
        # Whole numbers, such as a region's, may be what tells the series apart.
        for at in self.values[:-1] if self._repeats() else ():
            cells = self._cells(at)
            is_label = at not in named and cells.str.contains(r"^\d+$").all()
            if is_label and 2 * cells.n_unique() <= len(cells) and self._repeats(cells) < self._repeats():
                self._refuse_numbered_parts(at, headings[at], cells)
                self.values.remove(at)
                self.dimensions.append((f"{headings[at]} code", cells))
        if len(named) == 1 and (options.series or "value" in options.map):
            self.ignored += [headings[at] for at in self.values if at not in named]
            self.values = named

    def _refuse_numbered_parts(self, at: int, title: str, cells: pl.Series) -> None:
        numbers = sorted(cells.cast(pl.Int64, strict=False).drop_nulls().unique())
        if self.periods.min() > Frequency.ANNUAL.codes[0] and numbers in ([*range(1, 5)], [*range(1, 13)]):
            part = "month" if len(numbers) == 12 else "quarter"
            raise ShapeError(
                f"{self.block.sheet.place(self.block.rows[0], at)}: these numbers could be {part}s or codes. "
                f"Say which with --map {part}={quoted(title)} or --map code={quoted(title)}"
            )

    def _is_code(self, title: str, cells: pl.Series) -> bool:
        is_text = cells.str.contains(r"^0\d|^\d+\.\d+\.\d|^\p{L}{3}").any() and 2 * cells.n_unique() <= len(
            cells
        )
        return words.means(words.CODE, title) or (is_text and not cells.has_nulls())

    def _sort_labels(self, at: int, title: str, cells: pl.Series) -> None:
        kinds = self.block.sheet.kinds[self.block.rows, at]
        is_repeated = self._repeats() > 0
        follows_values = bool(self.values) and self.values[-1] == at - 1
        is_short = cells.str.contains(f"^{SHORT_FLAG}$").all()
        if (
            cells.str.contains(r"^[+-]?\d+[.,]\d+$").any()
            and not is_repeated
            and at not in self.block.figures
        ):
            # Mostly words, but values all the same. They are refused at the first word.
            self.values.append(at)
        elif self.values and (
            words.means(words.FLAG, title) or (follows_values and is_short and not (title and is_repeated))
        ):
            if self.flags.setdefault(self.values[-1], at) != at:
                self.ignored.append(title)
        elif (
            words.means(f"{words.ATTRIBUTE}|{words.FLAG}|{words.PERIOD}", title)
            or (kinds[kinds > CellKind.EMPTY] == CellKind.PERIOD).all()
            or cells.str.contains(_WEEKDAY).all()
        ):
            self.ignored.append(title or f"column {at + 1}")
        elif not cells.has_nulls():
            self.dimensions.append((title, cells))
        elif _is_written_once(cells) and (is_repeated or re.fullmatch(CODE, cells[0])) and not self.values:
            self.dimensions.append((title, cells.fill_null(strategy="forward")))
        elif (is_repeated and self._repeats(cells) < self._repeats()) or (
            words.means(words.CODE, title) and self.dimensions
        ):
            self.dimensions.append((title, cells))
        else:
            self.ignored.append(title or f"column {at + 1}")

    def _sort_heading_row(self, at: int) -> None:
        """Sort a row of headings that lies above or below periods that run across."""
        block, cells = self.block, self._cells(at)
        texts = cells.drop_nulls().to_list()
        title = next(filter(None, block.sheet.texts(block.sheet.positions[: block.rows[0], at])), "")
        is_near = block.sheet.kinds[block.rows, at : block.dating.column].any(axis=0).all()
        if all((part := part_of_year(text)) and part[0].months == 12 for text in texts):
            return
        if self._repeats() and cells.n_unique() > 1 and (len(texts) > 1 or (is_near and not cells[0])):
            if not cells[0] and len(texts) > 1 and cells.null_count() > len(texts):
                raise ShapeError(
                    f"{block.sheet.place(block.rows[0], at)}: it is not clear which columns "
                    f"{quoted(texts[0])} stands over. Put it over the first"
                )
            self.dimensions.append((title, pl.Series(filled_forward(cells.fill_null("")))))
        elif not is_near:
            return
        elif len(set(texts)) == 1 and cells[0] and (words.is_unit(texts[0]) or _names_a_dimension(title)):
            self.dimensions.append((title, cells.fill_null(strategy="forward")))
        elif any(
            has_month(text) or re.search(words.CHANGE, text) for text in texts[not cells.is_null()[0] :]
        ):
            # A change, or a part of a year, is not one more value of the series beside it.
            self.dimensions.append((f"{title} heading", cells.fill_null(strategy="forward")))
        elif at > block.dating.column:
            self.ignored.append(texts[0])

    def _add_sections(self) -> None:
        if (sections := self.block.sections()) is None:
            return
        subtitles = pl.Series(sections)
        if self._repeats(subtitles) < self._repeats():
            self.dimensions.insert(0, ("", subtitles))
            return
        for text in dict.fromkeys(sections):
            if text != sections[0] and not words.means(_KIND_OF_PERIOD, text):
                place = self.block.sheet.place(
                    self.block.rows[sections.index(text)] - 1, self.block.dating.column
                )
                raise ShapeError(
                    f"{place}: {quoted(text)} is not a period, and the values after it may be of another "
                    "series. Remove it, or put them in a table of their own"
                )
        self.ignored += filter(None, dict.fromkeys(sections))


def _names_a_dimension(title: str) -> bool:
    return 0 < len(title) < 40 and not words.means(f"{words.ATTRIBUTE}|{words.OTHER_DATE}|table.*", title)


def _is_written_once(cells: pl.Series) -> bool:
    """Return whether each label is written only on the first of its rows."""
    return bool(cells[0]) and not (cells == cells.shift()).any()


def _counts_rows(cells: pl.Series) -> bool:
    numbers = cells.cast(pl.Int64, strict=False)
    return not numbers.has_nulls() and numbers[0] in (0, 1) and bool((numbers.diff() == 1).all())
