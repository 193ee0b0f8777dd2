"""Tables with time on both sides: years against months, or periods against releases."""

import re
from datetime import date

import numpy as np
import polars as pl
from attrs import frozen

from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_periods
from indexledger.adapters.readers.parsing.frequencies import are_all_firsts
from indexledger.adapters.readers.parsing.numbers import Numbers
from indexledger.adapters.readers.reading import Options
from indexledger.adapters.readers.shapes.blocks import ValueBlock
from indexledger.adapters.readers.shapes.naming import CODE, Level, Name, filled_forward
from indexledger.adapters.readers.shapes.sheet import CellKind, ShapeError, is_dated
from indexledger.adapters.readers.shapes.spellings import Part, part_of_year, respelled
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.periods import Frequency, Period, frequencies_of

_CHANGE = r"(?i)(\d+)[- ]months? (?:%|per ?cent(?:age)?) change"
_CODE_IN_TITLE = r"\b(?=[A-Z0-9]*\d)[A-Z][A-Z0-9]{3,}\b|(?<=\()[A-Z]{4}(?=\))"


@frozen(eq=False)
class Crossing:
    """A row of headings that are times. `columns` are those that have one."""

    row: int
    columns: list[int]
    # Each column's part of the year, or else its period code.
    parts: list[Part] | None = None
    codes: Ints | None = None

    @property
    def layout(self) -> str:
        return "years and months" if self.parts else "revisions triangle"

    def measures(self, block: ValueBlock) -> tuple[list[Name], Ints]:
        """Return the names of what the columns measure, and each column's position among them."""
        if not self.parts or len(set(self.parts)) == len(self.parts):
            return [Name("")], np.zeros(len(self.columns), np.int64)
        sheet = block.sheet
        rows = [
            sheet.texts(sheet.positions[row, self.columns]) for row in block.heading_rows if row != self.row
        ]
        spread = [filled_forward(cells) for cells in rows]
        texts = [" ".join(filter(None, cells)) for cells in zip(*spread, strict=True)] or [""] * len(
            self.columns
        )
        names, kinds = np.unique(texts, return_inverse=True)
        return [Name(name) for name in names.tolist()], kinds

    def code(self, block: ValueBlock) -> str | None:
        """Return the series' code from above the table. Changes in a series get an id of their own."""
        texts = [cell for line in reversed(block.titles) for cell in line]
        if code := next((text for text in texts if len(text) < 20 and re.fullmatch(CODE, text)), None):
            return code
        for text in () if self.parts else texts:
            if (found := re.search(_CODE_IN_TITLE, text)) and not respelled(found[0]):
                if change := re.search(_CHANGE, text):
                    return f"{found[0]}_{change[1]}M_PERCENT_CHANGE"
                return f"{found[0]}_CHANGE" if re.search(words.CHANGE, text) else found[0]
        return None

    def dated(
        self, periods: Ints, numbers: Numbers, cells: Column, known_at: Ints, options: Options
    ) -> tuple[Ints, Ints]:
        """Return the period and `known_at` of each value, with each column under the one before."""
        if self.codes is None:
            years = periods - Frequency.ANNUAL.codes[0]
            by_column = [
                each.codes[0] + years * (12 // each.months) + at - 1 for each, at in self.parts or ()
            ]
            return np.concatenate(by_column), known_at
        down, across = np.tile(periods, len(self.codes)), np.repeat(self.codes, len(periods))
        if 2 * np.count_nonzero(numbers.coefficient) < numbers.present.sum():
            raise ShapeError(f"{cells.place(0)}: it is mostly zeros, so it holds revisions and not values")
        # Nothing is released before its period begins.
        lead = (_first_days(across) - _first_days(down))[numbers.present]
        if (lead >= 0).all() == (lead <= 0).all():
            raise ShapeError(
                f"{cells.place(0)}: there are dates both down and across, and neither are plainly releases. "
                "Write the table as series, period, value and known_at"
            )
        period, releases = (down, across) if (lead >= 0).all() else (across, down)
        if (frequencies_of(releases) == Frequency.ANNUAL).any():
            raise ShapeError(f"{cells.place(0)}: its releases are only years. Give each its month or day")
        codes, positions = np.unique(releases, return_inverse=True)
        # A spreadsheet turns a month into its first day.
        are_months = are_all_firsts(codes)
        ends = [
            end_of_day(_known_on(Period(code), are_months, options), options.zone) for code in codes.tolist()
        ]
        return period, np.array(ends)[positions]


def find(block: ValueBlock, values: list[int], periods: Ints, options: Options) -> Crossing | None:
    """Return the block's row of months or of releases, if it has one."""
    sheet, are_years = block.sheet, (frequencies_of(periods) == Frequency.ANNUAL).all()
    for row in reversed(block.heading_rows):
        cells, kinds = sheet.texts(sheet.positions[row, values]), sheet.kinds[row, values]
        if are_years and (parts := _parts(block, values, cells)):
            return Crossing(row, list(parts), list(parts.values()))
        level, dated = Level(block.label(row), cells), np.flatnonzero(is_dated(kinds)).tolist()
        is_release = level.means(words.RELEASE) or not (level.is_attribute or level.means(words.OTHER_DATE))
        is_release &= (kinds[dated] == CellKind.PERIOD).any() or not level.means(words.CODE)
        if is_release and len({cells[at] for at in dated}) == len(dated) > max(1, len(values) / 2):
            if any(re.match(r"(?i)\W*\d*\W*revisions to\b", line[0]) for line in block.titles):
                raise ShapeError(f"{sheet.place(row, values[0])}: it holds revisions and not values")
            columns = [values[at] for at in dated]
            spelled = pl.Series([respelled(cells[at]) or cells[at] for at in dated])
            place = sheet.at(sheet.positions[row, columns]).place
            return Crossing(row, columns, codes=read_periods(Column(spelled, place), options))
    return None


def _parts(block: ValueBlock, values: list[int], cells: list[str]) -> dict[int, Part]:
    """Return the part of the year for each column that has one, if most do."""
    parts = {at: part for at, cell in zip(values, cells, strict=True) if (part := part_of_year(cell))}
    numbered = {
        at: int(cell) for at, cell in zip(values, cells, strict=True) if re.fullmatch(r"[0-9]{1,2}", cell)
    }
    if list(numbered.values()) == list(range(1, 13)):
        parts |= {at: (Frequency.MONTHLY, number) for at, number in numbered.items()}
    within = {part for part in parts.values() if part[0] is not Frequency.ANNUAL}
    if len(within) < 2 or 2 * len(parts) <= len(values):
        return {}
    order = [part for part in parts.values() if part[0] is min(within)[0]]
    if len(set(order)) == len(order) and order not in (sorted(order), sorted(order, reverse=True)):
        place = block.sheet.place(block.rows[0], values[0])
        raise ShapeError(f"{place}: the months run into another year. Give each period its calendar year")
    is_of_changes = any(re.search(words.CHANGE, cell) for line in block.titles for cell in line)
    for at, cell in zip(values, cells, strict=True):
        if is_of_changes and words.folded(" ".join(block.headings(at))) == "annual change":
            parts[at] = (Frequency.ANNUAL, 1)
        elif at in parts and parts[at][0] is Frequency.ANNUAL and not is_of_changes:
            if re.search(words.CHANGE, " ".join(block.headings(at))):
                del parts[at]
        elif at not in parts and at - 1 in parts and at + 1 in parts and not words.means("total.*", cell):
            place = block.sheet.place(block.rows[0], at)
            raise ShapeError(f"{place}: this is among the months, but its heading is no part of a year")
    return dict(sorted(parts.items()))


def _first_days(codes: Ints) -> Ints:
    different, positions = np.unique(codes, return_inverse=True)
    return np.array([Period(code).first_day.toordinal() for code in different.tolist()])[positions]


def _known_on(release: Period, is_month: bool, options: Options) -> date:
    if is_month and release.frequency is Frequency.DAILY:
        release = Period.holding(release.first_day, Frequency.MONTHLY)
    return min(release.last_day, options.today) if release.first_day <= options.today else release.last_day
