"""Gives each row of a table its period, which may be spread over several columns or stated only once."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import polars as pl
from attrs import frozen

from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import parse_period, read_periods
from indexledger.adapters.readers.reading import DATE_ORDERS, Options
from indexledger.adapters.readers.shapes.axes import Axis, SheetPart, heading_above
from indexledger.adapters.readers.shapes.sheet import (
    PLAIN_PERIOD,
    CellKind,
    CellMatrix,
    ShapeError,
    is_dated,
    is_figure,
)
from indexledger.adapters.readers.shapes.spellings import Part, part_of_year, respelled, unmarked, written
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.periods import Frequency, Period, frequencies_of

_NUMBERED = {words.MONTH: Frequency.MONTHLY, words.QUARTER: Frequency.QUARTERLY}


@frozen(eq=False)
class Dating:
    """The columns that give a panel's periods. `spent` holds these, and those that only repeat them."""

    sheet: CellMatrix
    column: int
    spent: list[int]
    # Where `column` has years: the columns of their parts and days, and what a part's bare number counts.
    parts: int | None = None
    days: int | None = None
    numbered: Frequency | None = None

    @classmethod
    def of(cls, panel: SheetPart, options: Options) -> "Dating":
        sheet, axis = panel.sheet, panel.axis
        spent = [axis.column]
        for other in panel.dates:
            if finer := _finer_of_two(sheet, axis, other, options):
                spent.append(other.column)
                coarser = other if finer is axis else axis
                # The ECB writes a month both as its last day and by name.
                is_year = (sheet.kinds[coarser.rows, coarser.column] == CellKind.YEAR).all()
                axis = coarser if coarser.different == finer.different > is_year else finer
            elif not other.is_numeric and "period" not in options.map:
                _refuse_rival(sheet, axis, other)
        if words.means(r".*\b(fiscal|financial year|fy)\b.*|.*年度", axis.heading):
            raise ShapeError(
                f"{sheet.place(axis.rows[0], axis.column)}: a ledger's years are calendar years. To record "
                f"these as such, give --map period={quoted(axis.heading)}"
            )
        top = int(axis.rows[0])
        kinds = sheet.kinds[top : axis.rows[-1] + 13]
        kinds = kinds[is_figure(kinds).any(axis=1)]
        # A column of decimals headed AR or Q is a series.
        headings = [
            "" if sheet.column(axis.rows[:50], [at]).cells.str.contains(r"\d[.,]\d").any() else title
            for at in range(0 if sheet.is_turned else kinds.shape[1])
            for title in [heading_above(sheet, top, at)]
        ]
        spent += [at for at, title in enumerate(headings) if _is_calendar_word(title) and at not in spent]
        if not (sheet.kinds[axis.rows, axis.column] == CellKind.YEAR).all():
            return cls(sheet, axis.column, spent)
        is_named = 2 * (kinds == CellKind.PART_OF_YEAR).sum(axis=0) > (kinds != CellKind.EMPTY).sum(axis=0)
        named = [
            at
            for at in np.flatnonzero(is_named).tolist()
            if at != axis.column and _has_parts(sheet, at, top, is_beside=abs(at - axis.column) == 1)
        ]
        days = next((at for at, title in enumerate(headings) if words.means(words.DAY, title)), None)
        for word, frequency in _NUMBERED.items():
            for at, title in enumerate(headings):
                if at != axis.column and words.means(f"{word}|period[eo]?" if at in named else word, title):
                    return cls(sheet, axis.column, spent + named, at, days, frequency)
        for at, title in enumerate(headings):
            if (
                at != axis.column
                and words.means("period[eo]?", title)
                and sheet.kinds[top, at] == CellKind.NUMBER
            ):
                if not options.frequency:
                    raise ShapeError(
                        f"{sheet.place(top, at)}: these numbers could count months or quarters. "
                        "Say which with --frequency"
                    )
                return cls(sheet, axis.column, [*spent, at], at, days, options.frequency)
        return cls(sheet, axis.column, spent + named, named[0] if named else None, days if named else None)

    def has_period(self) -> Mask:
        """Mark the rows that state a period, or a part of a year."""
        own = self.sheet.kinds[:, self.column]
        if self.parts is None:
            is_part = own == CellKind.PART_OF_YEAR
            labels = {row: self.sheet.text(row, self.column) for row in np.flatnonzero(is_part).tolist()}
            whole = [row for row, text in labels.items() if part_of_year(text) == (Frequency.ANNUAL, 1)]
            # An average under a list of periods may be that of all of them, and not of the last year.
            for row in whole:
                is_part[row] = len(whole) < len(labels) and not words.means("average|avg|ave", labels[row])
                is_part[row] &= not _is_calendar_word(labels[row])
            return np.asarray(is_dated(own) | is_part)
        parts = self.sheet.kinds[:, self.parts]
        is_part = (parts == CellKind.PART_OF_YEAR) | ((parts == CellKind.NUMBER) & bool(self.numbered))
        has_year = own == CellKind.YEAR
        is_stated: Mask = np.where(
            is_part, has_year | (own == CellKind.EMPTY), has_year & (parts == CellKind.EMPTY)
        )
        return is_stated

    def periods(self, rows: Ints, start: int, options: Options) -> tuple[Ints, list[str] | None]:
        """Return the rows' period codes, and their flags if any. A year may be stated from row `start` on."""
        column = self.sheet.column(rows, [self.column])
        is_whole = self.parts is None and is_dated(self.sheet.kinds[rows, self.column]).all()
        if is_whole and column.cells.str.contains(rf"{PLAIN_PERIOD}|^\d+$").all():
            return _checked(column, read_periods(column, options), options), None
        texts = column.cells.fill_null("").to_list()
        if self.parts is not None:
            parts = self.sheet.texts(self.sheet.positions[rows, self.parts])
            texts = [f"{year} {part}".strip() for year, part in zip(texts, parts, strict=True)]
        as_written = Column(pl.Series(texts), column.place)
        flags = as_written.parsed(lambda text: unmarked(text)[1])
        if is_whole:
            spelled = [respelled(text) or text for text in texts]
        else:
            spelled = list(self._completed(rows, start, options))
        codes = read_periods(Column(pl.Series(spelled), column.place), options)
        if not is_whole:
            is_carried = not is_dated(self.sheet.kinds[rows, self.column]).all()
            _check_order(as_written, codes, is_carried=is_carried)
        return _checked(as_written, codes, options), flags if any(flags) else None

    def _completed(self, rows: Ints, start: int, options: Options) -> Iterator[str]:
        """Yield each row's whole period, with the year carried down from where it was last stated."""
        sheet, wanted, span = self.sheet, set(rows.tolist()), slice(start, int(rows[-1]) + 1)
        labels = sheet.texts(sheet.positions[span, self.column])
        parts = labels if self.parts is None else sheet.texts(sheet.positions[span, self.parts])
        year, last, spelled = 0, dict[Frequency, int](), ""
        for row, (label, text) in enumerate(zip(labels, parts, strict=True), start):
            kind = sheet.kinds[row, self.column]
            if CellKind.YEAR <= kind <= CellKind.PERIOD:
                spelled = respelled(label) or label
                with suppress(InvalidInputError):
                    period = parse_period(spelled, "dmy", options.today.year + 10)
                    year, frequency = period.first_day.year, period.frequency
                    last = {frequency: (period.first_day.month - 1) // (frequency.months or 1) + 1}
            if row not in wanted:
                continue
            if text and (self.parts is not None or kind == CellKind.PART_OF_YEAR):
                frequency, number = self._part(row, text)
                if not year:
                    raise ShapeError(f"{sheet.place(row, self.column)}: no year is given for {quoted(text)}")
                if number == 1 and last.get(frequency) == 12 // frequency.months > 1:
                    year, last = year + 1, {}
                last[frequency], spelled = number, written(year, (frequency, number))
            yield spelled if self.days is None else f"{spelled}-{sheet.text(row, self.days)}"

    def _part(self, row: int, text: str) -> Part:
        if self.numbered and re.fullmatch(r"[0-9]{1,2}", text):
            return self.numbered, int(text)
        if part := part_of_year(text):
            return part
        raise ShapeError(f"{self.sheet.place(row, self.parts or 0)}: {quoted(text)} is no part of a year")


def _is_calendar_word(title: str) -> bool:
    return words.means(f"{words.YEAR}|{words.MONTH}|{words.QUARTER}|{words.DAY}|weekday", title)


def _has_parts(sheet: CellMatrix, column: int, top: int, *, is_beside: bool) -> bool:
    """Return whether a column has months or quarters, unlike one that says `Annual` or `MAR` throughout."""
    rows = top + np.flatnonzero(sheet.kinds[top:, column] == CellKind.PART_OF_YEAR)
    texts = sheet.cells.gather(sheet.positions[rows, column]).unique()
    parts = {part_of_year(text) for text in texts} - {(Frequency.ANNUAL, 1)}
    is_code = words.means(words.CODE, heading_above(sheet, top, column))
    return len(parts) > 1 or (len(parts) == 1 and is_beside and not is_code)


def _finer_of_two(sheet: CellMatrix, one: Axis, other: Axis, options: Options) -> Axis | None:
    """Return the axis with the shorter periods if the two say the same thing, and otherwise None."""
    shared = np.intersect1d(one.rows, other.rows)
    if len(shared) < min(len(one.rows), len(other.rows)) or (
        other.different == 1 < len(shared) == one.different
    ):
        return None
    sample = shared[:: len(shared) // 20 + 1]
    texts = [sheet.texts(sheet.positions[sample, axis.column]) for axis in (one, other)]
    for order in DATE_ORDERS:
        with suppress(InvalidInputError):
            ones, others = (
                [parse_period(respelled(text) or text, order, options.today.year + 10) for text in each]
                for each in texts
            )
            pairs = zip(ones, others, strict=True)
            if all(a.first_day <= b.last_day and b.first_day <= a.last_day for a, b in pairs):
                is_finer = others[0].frequency < ones[0].frequency and len(shared) == len(one.rows)
                return other if is_finer else one
    return None


def _refuse_rival(sheet: CellMatrix, axis: Axis, other: Axis) -> None:
    """Refuse a second column of dates that could be the periods, or the dates of knowledge."""
    if other.heading == "known_at" or sheet.is_turned or 2 * len(other.rows) < len(axis.rows):
        return
    place, title = sheet.place(other.rows[0], other.column), quoted(other.heading)
    if words.means(words.RELEASE, other.heading):
        raise ShapeError(
            f"{place}: {title} may say when each value became known. "
            f"Give --map known_at={title}, or --map skip={title}"
        )
    if not other.is_other_date and other.different > 1 and other.is_headed == axis.is_headed:
        raise ShapeError(
            f"{place}: the periods could be those under {quoted(axis.heading)} or under {title}. "
            "Say which with --map period=HEADING"
        )


def _check_order(labels: Column, codes: Ints, *, is_carried: bool) -> None:
    """Refuse months that don't run one way, as under a year that is centred, or is a financial year."""
    firsts = np.sort(np.unique(codes, return_index=True)[1])
    for frequency in arrays.distinct(frequencies_of(codes)).tolist():
        rows = firsts[frequencies_of(codes[firsts]) == frequency]
        steps = np.diff(codes[rows])
        turns = np.sign(steps) != np.sign(steps[:1])
        if not is_carried:
            wraps = 1 - 12 // (Frequency(frequency).months or 12)
            turns &= (steps == wraps) & ((steps == 1).mean() > 0.6 if len(steps) else False)
        if turns.any():
            row = int(rows[np.argmax(turns) + 1])
            raise ShapeError(
                f"{labels.place(row)}: {quoted(labels.cells[row])} would be {Period(int(codes[row]))}, "
                "which is out of order. Give each period its calendar year"
            )


def _checked(labels: Column, codes: Ints, options: Options) -> Ints:
    """Return the codes, after refusing labels that look like months or quarters and may not be."""
    periods, cells = arrays.distinct(codes), labels.cells
    if len(periods) < 2 or (frequencies_of(periods) == Frequency.DAILY).any():
        return codes
    start = f"{labels.place(0)}: periods such as {quoted(cells[0])}"
    if cells.str.contains(r"^(?:\d{4}\W*)?II?$").all() and len(periods) > 2:
        raise ShapeError(f"{start} could be halves or quarters. Write 2024-H1 or 2024-Q1")
    if (frequencies_of(periods) != Frequency.MONTHLY).any() or not cells.str.contains(r"^[\d\W]+$").all():
        return codes
    years, months = np.divmod(codes - Frequency.MONTHLY.codes[0], 12)
    if options.frequency is None and ((years + 1) % 100 == months + 1).all():
        raise ShapeError(f"{start} may be financial years. If they are months, give --frequency monthly")
    if len(periods) >= 6 and months.max() == 3 and options.frequency is not Frequency.MONTHLY:
        if options.frequency is not Frequency.QUARTERLY:
            raise ShapeError(f"{start} could be months or quarters. Say which with --frequency")
        quarters: Ints = Frequency.QUARTERLY.codes[0] + years * 4 + months
        return quarters
    return codes
