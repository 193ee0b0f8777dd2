"""The Bureau of Labor Statistics: flat files, API replies, and reports with a row for each year or series."""

import re
from collections.abc import Iterator

import numpy as np
from attrs import evolve

from indexledger.adapters.readers.layouts.descriptions import description_records
from indexledger.adapters.readers.layouts.long_form import note_empty_rows, reading_of, rows_of, single_series
from indexledger.adapters.readers.layouts.statuses import read_statuses
from indexledger.adapters.readers.layouts.wide import headings_as_column, read_across, read_flagged
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.grid import Grid, heading
from indexledger.adapters.readers.parsing.month_names import month_named
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.log.records import Record
from indexledger.domain.series.base_names import BASE
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.periods import Frequency

_FOOTNOTE = r"\s*\(([A-Za-z0-9][A-Za-z0-9,]{0,7})\)$"
_ANNUAL = ("m13", "q05", "s03", "a01", "annual", "annual_average", "annual_avg", "avg")
_PART = re.compile(r"(m|q|qtr|s|h|half)_?(\d\d?)", re.ASCII)
_FREQUENCIES = {"m": Frequency.MONTHLY, "q": Frequency.QUARTERLY} | dict.fromkeys("sh", Frequency.HALF_YEARLY)
_CHANGE = re.compile(r"(\d+)[- ]month (percent|net) change", re.IGNORECASE)
_PART_AND_YEAR = re.compile(r"([a-z]+\d?)_(\d{4})", re.ASCII)
_VALUES = ("value", "observation_value")
_OPTIONAL = ("footnote_codes", "label", "period_name", "series_title", "known_at")
_ATTRIBUTES = {"series_title": "title", "base_period": BASE, "base_date": BASE}


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table in any of the BLS's layouts, or return None if it has another."""
    layouts = {_is_header_by_value: _by_value, _is_header_by_year: _by_year, _is_header_by_series: _by_series}
    for is_header, read_table in layouts.items():
        if (header := grid.first_row(is_header)) is not None:
            report = _Report(grid, header)
            table = HeadedTable(grid, header, header + 1 if report.series else None)
            return read_table(table, report, options)
    return None


def is_unmarked(grid: Grid) -> bool:
    """Return whether a table lacks the BLS's own headings, and so only looks like one of its reports."""
    return not any(name.startswith("series_id") for names in grid.top_headings for name in names)


def _is_header_by_value(names: frozenset[str]) -> bool:
    return {"year", "period"} <= names and not names.isdisjoint(_VALUES) and "series" not in names


def _is_header_by_year(names: frozenset[str]) -> bool:
    parts = [name for name in names if _part(name)]
    # M1 and M2 are likelier to be measures of money.
    return "year" in names and 2 * len(parts) >= len(names) and not set(parts) <= {"m1", "m2", "m3", "m4"}


def _is_header_by_series(names: frozenset[str]) -> bool:
    return "series_id" in names and any(map(_PART_AND_YEAR.fullmatch, names))


class _Report:
    """The series' id, title and base, from the labelled rows above a report's table."""

    def __init__(self, grid: Grid, header: int) -> None:
        above = [cells for row in grid.top[:header] if (cells := [cell for cell in row if cell])]
        pairs = [cells if len(cells) > 1 else cells[0].split(":", 1) for cells in above]
        self._labelled = {heading(pair[0].rstrip(": ")): pair[1].strip() for pair in pairs if len(pair) > 1}
        self._place = grid.place(header)
        self.series = self._labelled.get("series_id")
        self._change = next(filter(None, (_CHANGE.search(cell) for cells in above for cell in cells)), None)
        # A report of changes bears the id of the index that they are changes in.
        self._suffix = f"_{self._change[1]}M_{self._change[2].upper()}_CHANGE" if self._change else ""
        if self._change:
            grid.note(f"it holds the {self._change[0].lower()}, not levels, so its ids end in {self._suffix}")

    def ids(self, table: HeadedTable, options: Options) -> tuple[list[str], Ints]:
        names, series = (
            table["series_id"].ids() if "series_id" in table else single_series(table, self.series, options)
        )
        try:
            return [clean_id(name + self._suffix) for name in names], series
        except InvalidInputError as cause:
            raise InvalidInputError(f"{self._place}: {cause}") from None

    def records(self, ids: list[str]) -> Iterator[tuple[Record, str]]:
        texts = {
            name: self._labelled[label] for label, name in _ATTRIBUTES.items() if label in self._labelled
        }
        # The PPI writes a base as 198200 or 200912, where month 00 is the whole year.
        if dated := re.fullmatch(r"(\d{4})(?:00|(\d\d))", texts.get(BASE, "")):
            texts[BASE] = "-".join(filter(None, dated.groups())) + "=100"
        if self._change:
            texts |= {"unit": self._change[0], BASE: ""}
        return description_records(ids[0], UNDATED, texts, self._place) if len(ids) == 1 else iter(())

    def is_unnamed(self, table: HeadedTable) -> bool:
        return not self.series and "series_id" not in table


def _by_value(table: HeadedTable, report: _Report, options: Options) -> Reading:
    table.refuse_repeated_headings()
    value = next(name for name in _VALUES if name in table)
    table.ignore_others(("series_id", "year", "period", value, *_OPTIONAL))
    ids, series = report.ids(table, options)
    parts = table["period"].distinct()
    frequency, number = np.array(parts.each(_known_part), np.int32).reshape(-1, 2)[parts.positions].T
    values, statuses = read_flagged(table[value], table, _FOOTNOTE, options.decimal)
    if "footnote_codes" in table:
        statuses = read_statuses(table["footnote_codes"])
    period = _periods(_years(table["year"], options), frequency, number)
    rows = rows_of(ids, series, period, read_instants(table["known_at"], options), values, statuses)
    note_empty_rows(table.grid, rows, values)
    records = list(report.records(ids))
    if "series_title" in table:
        for at, row in enumerate(np.unique(series, return_index=True)[1].tolist()):
            records.extend(
                description_records(
                    ids[at], UNDATED, {"title": table["series_title"].cells[row]}, table.place(row)
                )
            )
    layout = "BLS API reply" if table.grid.envelope else "BLS report" if report.series else "BLS flat file"
    return reading_of(layout, rows, values, table.place, records, took_series=report.is_unnamed(table))


def _by_year(table: HeadedTable, report: _Report, options: Options) -> Reading:
    positions = table.without_remarks(
        at for at, name in enumerate(table.headings) if name not in ("", "year", "series_id")
    )
    parts = headings_as_column(table, positions).distinct()
    frequency, number = np.array(parts.each(_known_part), np.int32)[parts.positions].T
    period = _periods(_years(table["year"], options), frequency[:, None], number[:, None])
    return _across(table, report, positions, period, options)


def _by_series(table: HeadedTable, report: _Report, options: Options) -> Reading:
    positions = table.without_remarks(
        at for at, name in enumerate(table.headings) if name not in ("", "series_id")
    )
    titles = headings_as_column(table, positions)
    parts = evolve(titles, cells=titles.cells.str.replace(r"[\s_-]+\d{4}$", "")).distinct()
    frequency, number = np.array(parts.each(_known_part), np.int32)[parts.positions].T
    years = _years(evolve(titles, cells=titles.cells.str.tail(4)), options)
    return _across(table, report, positions, _periods(years, frequency, number)[:, None], options)


def _across(
    table: HeadedTable, report: _Report, positions: list[int], period: Ints, options: Options
) -> Reading:
    series = report.ids(table, options)
    rows, values, place = read_across(table, series, positions, period, _FOOTNOTE, options.decimal)
    is_unnamed = report.is_unnamed(table)
    layout = "a row for each year" if is_unnamed else "BLS report"
    return reading_of(layout, rows, values, place, report.records(series[0]), took_series=is_unnamed)


def _part(name: str) -> tuple[Frequency, int] | None:
    """Return the frequency and number of a part of a year, such as m03 or jan, or None for other text."""
    if name in _ANNUAL:
        return Frequency.ANNUAL, 1
    if match := _PART.fullmatch(name):
        frequency, number = _FREQUENCIES[match[1][0]], int(match[2])
        return (frequency, number) if 1 <= number <= 12 // frequency.months else None
    return (Frequency.MONTHLY, month) if (month := month_named(name)) else None


def _known_part(text: str) -> tuple[Frequency, int]:
    if part := _part(heading(text)):
        return part
    raise InvalidInputError(
        f"{quoted(text)} is no part of a year: write M01 to M13, Q01 to Q05, S01 to S03, A01 "
        "or a month's name"
    )


def _years(column: Column, options: Options) -> Ints:
    years = read_periods(column, options) - Frequency.ANNUAL.codes[0]
    if len(years) and years.min() < 0:
        row = int(np.argmax(years < 0))
        raise column.refusal(row, f"{quoted(column.cells[row])} is not a year")
    return years


def _periods(years: Ints, frequency: Ints, number: Ints) -> Ints:
    lowest = np.array([each.codes[0] for each in Frequency])
    in_a_year = np.array([12 // (each.months or 12) for each in Frequency])
    codes: Ints = lowest[frequency] + years * in_a_year[frequency] + number - 1
    return codes
