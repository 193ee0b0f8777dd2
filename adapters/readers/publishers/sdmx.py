"""SDMX-CSV 1 and 2, as Eurostat, the OECD, the ECB and others serve it. A series' id is its key."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl
from attrs import evolve

from indexledger.adapters.readers.layouts.descriptions import description_records
from indexledger.adapters.readers.layouts.long_form import note_empty_rows, reading_of, rows_of, single_series
from indexledger.adapters.readers.layouts.statuses import Statuses, read_statuses
from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.frequencies import at_frequencies, dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid, first_true, heading
from indexledger.adapters.readers.parsing.numbers import read_numbers
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, counted, quoted
from indexledger.domain.log.records import Record
from indexledger.domain.series.base_names import BASE
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints, Mask
from indexledger.domain.values.ids import fitted_id
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency
from indexledger.domain.values.time_types import Instant

_DATING = ("known_at", "valid_from", "last_update")
# These are no components of the data, and have no column of labels beside them.
_FIXED = (
    *_DATING,
    *("dataflow", "structure", "structure_id", "structure_name", "action", "valid_to"),
    *("key", "series_key", "obs_key"),
)
_CODE = r"^[A-Za-z0-9_@$.+-]+$"
_NORMAL_VALUE = "A"


def read(grid: Grid, options: Options) -> Reading | None:
    """Read SDMX-CSV, or return None if the table has another layout."""
    header = grid.first_row(lambda names: {"time_period", "obs_value"} <= set(map(_component, names)))
    if header is None:
        return None
    message = _Message(HeadedTable(grid, header))
    table = message.observation_rows()
    ids, series = message.keys(options)
    (values,) = read_numbers([message.values()], grid, options.decimal, quiet=True)
    known_at = read_instants(
        message.known_at_column(), evolve(options, date_order=options.date_order or "dmy")
    )
    period = read_periods(message.codes("time_period"), options)
    statuses = message.statuses(values.present)
    rows = message.with_frequencies(rows_of(ids, series, period, known_at, values, statuses), options)
    note_empty_rows(grid, rows, values)
    if statuses.is_withdrawn.any():
        # Actions apply in turn, so a value may be deleted and then sent again.
        order = arrays.order_by(rows.keys(), rows.known_at)
        is_overtaken = np.zeros(len(rows), np.bool_)
        is_overtaken[order] = ~arrays.run_ends(rows.keys()[order], rows.known_at[order])
        is_overtaken &= np.isin(rows.keys(), rows.keys()[statuses.is_withdrawn])
        rows = evolve(rows, kind=rows.kind * ~is_overtaken)
        values = evolve(values, present=values.present & ~is_overtaken)
    is_unnamed = not message.dimensions and "series_key" not in message.at
    return reading_of("SDMX-CSV", rows, values, table.place, message.records(rows), took_series=is_unnamed)


def base_of_unit(code: str | None) -> str | None:
    """Return the base that a Eurostat unit names, such as 2015=100 for I15, or None."""
    if match := re.fullmatch(r"I(\d\d)(_[A-Z]+)?", code or ""):
        return f"{19 if int(match[1]) >= 60 else 20}{match[1]}=100"
    return None


def require_codes(column: Column) -> None:
    """Refuse the first cell that holds a label where a code should be."""
    if (row := first_true(~column.cells.str.contains(_CODE))) is not None:
        raise column.refusal(
            row, f"{quoted(column.cells[row])} is a label, not a code. Download the data with its codes"
        )


def _component(name: str) -> str:
    """Return a heading without the label in `FREQ: Frequency`, or the brackets in `STRUCTURE[;]`."""
    return heading(re.split(r"[:\[]", name)[0])


class _Message:
    """An SDMX data message. `at` gives the position of each component's column."""

    def __init__(self, table: HeadedTable) -> None:
        self._table = table
        names = [_component(name) for name in table.headings]
        self._has_label_columns = "structure_name" in names
        self.at: dict[str, int] = {}
        position = 0
        while position < len(names):
            if name := names[position]:
                if name in self.at:
                    raise InvalidInputError(f"{table.header_place}: two columns are headed {quoted(name)}")
                self.at[name] = position
            position += 2 if self._has_label_columns and name and name not in _FIXED else 1
        if self.at.get("structure", self.at.get("dataflow", 0)) > self.at.get("obs_value", len(names)):
            raise InvalidInputError(
                f"{table.header_place}: the columns have been moved, and only their order tells a series' "
                "key from its attributes. Import the file as it was downloaded"
            )
        if not {"time_period", "obs_value"} <= self.at.keys():
            raise InvalidInputError(
                f"{table.header_place}: with STRUCTURE_NAME, each column of codes is followed by one of "
                "labels. Import the file as it was downloaded"
            )
        end = max(self.at["time_period"], self.at["obs_value"])
        self.dimensions = [
            name
            for name, position in self.at.items()
            if position < end and name not in (*_FIXED, "time_period") and not name.startswith("obs_")
        ]

    def cells(self, name: str) -> Column:
        return self._table.at(self.at[name]) if name in self.at else self._table.blank()

    def codes(self, name: str) -> Column:
        """Return a component's codes, without the labels that may follow them."""
        column = self.cells(name)
        label = r":(\s.*|\d{4}.*)$" if name == "time_period" else r"\s*:.*"
        return evolve(column, cells=column.cells.str.replace(f"(?s){label}", "").replace("~", None))

    def _text(self, name: str, row: int) -> str | None:
        """Return a component's label in a row, or its code if it has no label."""
        cell: str | None = self.cells(name).cells[row]
        beside = self.at.get(name, len(self._table.headings)) + 1
        if self._has_label_columns and beside < len(self._table.headings) and name not in _FIXED:
            return self._table.at(beside).cells[row] or cell
        return cell and (cell.partition(":")[2].strip() or cell)

    def _actions(self) -> pl.Series:
        column = self.codes("action")
        actions = column.cells.str.head(1).str.to_uppercase().fill_null("M")
        if (row := first_true(~actions.is_in(list("IAMRD")))) is not None:
            raise column.refusal(
                row, f"{quoted(column.cells[row])} is not one of the actions I, A, M, R and D"
            )
        return actions

    def observation_rows(self) -> HeadedTable:
        """Return the table, after dropping the rows that only give attributes of many observations."""
        is_partial = self.codes("time_period").cells.is_null()
        deletes = self._actions() == "D"
        for name in self.dimensions if deletes.any() else ():
            is_partial |= deletes & self.codes(name).cells.is_null()
        if (row := first_true(is_partial & deletes)) is not None:
            raise InvalidInputError(
                f"{self._table.place(row)}: it deletes many observations without naming them. "
                "Download the whole data instead, or withdraw each by its period"
            )
        if (is_aside := is_partial & self.cells("obs_value").cells.is_null()).any():
            self._table.grid.note(f"skipped {counted(int(is_aside.sum()), 'row')} of attributes alone")
            self._table.keep(~is_aside)
        return self._table

    def keys(self, options: Options) -> tuple[list[str], Ints]:
        """Return the different series keys, and each row's position among them."""
        names = ["series_key"] if "series_key" in self.at else self.dimensions
        if not names:
            return single_series(self._table, None, options)
        columns = [self.codes(name) for name in names]
        if labelled := not all(column.cells.str.contains(_CODE).all() for column in columns):
            self._table.grid.note(
                "it has labels and no codes, so the ids are labels. Codes make steadier ids"
            )
            columns = [self.cells(name) for name in names]
        # A row leaves empty the dimensions of other rows' data structures.
        if self.cells("structure_id").cells.n_unique() <= 1:
            for column in columns:
                if column.cells.null_count() < len(column.cells):
                    column.require_filled()
        parts = [column.cells for column in columns]
        keys = Column(
            pl.select(pl.concat_str(parts, separator=".", ignore_nulls=True)).to_series(), self._table.place
        )
        return (
            Column(pl.Series(keys.parsed(fitted_id)), keys.place) if labelled and len(keys) else keys
        ).ids()

    def known_at_column(self) -> Column:
        """Return the column that says when each row became known."""
        column = self.cells(next((name for name in _DATING if name in self.at), ""))
        if "valid_to" not in self.at:
            return column
        # SDMX 2.1 services date a deletion by the end of what it deletes.
        is_undated_deletion = (self._actions() == "D") & column.cells.is_null()
        return evolve(column, cells=self.cells("valid_to").cells.zip_with(is_undated_deletion, column.cells))

    def values(self) -> Column:
        column = self.cells("obs_value")
        return evolve(column, cells=column.cells.replace("NaN", None))

    def statuses(self, has_value: Mask) -> Statuses:
        flags = self.codes("obs_flag" if "obs_flag" in self.at else "obs_status")
        statuses = read_statuses(evolve(flags, cells=flags.cells.replace(_NORMAL_VALUE, None)))
        actions = self._actions()
        # A deletion that marks some attributes and no value deletes only those.
        keys = (*_FIXED, *self.dimensions, "time_period", "obs_value")
        takes_value = self.cells("obs_value").cells.is_not_null()
        if (actions == "D").any():
            attributes = [self.cells(name).cells.is_null() for name in self.at if name not in keys]
            takes_value |= pl.select(pl.all_horizontal(True, *attributes)).to_series()
        is_deleted = ((actions == "D") & takes_value).to_numpy()
        # In a file without actions, NaN is only how a missing value is written.
        is_merged = self.codes("action").cells.is_not_null() & (actions == "M")
        is_emptied = (is_merged & (self.cells("obs_value").cells == "NaN")).fill_null(False).to_numpy()
        is_replaced = (actions == "R").to_numpy() & ~has_value
        return evolve(statuses, is_withdrawn=is_deleted | is_emptied | is_replaced)

    def with_frequencies(self, rows: Observations, options: Options) -> Observations:
        """Return the rows at their stated frequencies, since periods may have been written as dates."""
        name = next((name for name in ("freq", "frequency") if name in self.at), None)
        if name is None or options.frequency is not None:
            return dates_to_periods(
                rows, self._table.grid, options, lone_date=Frequency.DAILY, place=self._table.place
            )
        codes = self.codes(name).distinct()
        stated = np.array([words.frequency_named(code) or Frequency.DAILY for code in codes.texts], np.int32)
        chosen = np.zeros(len(rows.ids), np.int32)
        chosen[rows.series] = stated[codes.positions]
        return at_frequencies(rows, chosen)

    def records(self, rows: Observations) -> Iterator[tuple[Record, str]]:
        unit = next((name for name in ("unit_measure", "unit") if name in self.at), "")
        unit_codes = self.codes(unit).cells
        flows = self.cells("structure_id" if "structure_id" in self.at else "dataflow").cells
        flows = flows.str.replace(r"(?s): .*", "")
        _, firsts = np.unique(rows.series, return_index=True)
        for row in firsts.tolist():
            is_index = bool(re.match("IX|INDEX", unit_codes[row] or ""))
            base = self._text("unit_index_base", row) or (is_index and f"{self._text('base_per', row)}=100")
            texts = {
                "title": self._title(row, unit),
                "unit": self._unit(row, unit),
                BASE: base or base_of_unit(unit_codes[row]),
                "dataset": flows[row],
            }
            yield from description_records(
                rows.ids[rows.series[row]], Instant(int(rows.known_at[row])), texts, self._table.place(row)
            )

    def _title(self, row: int, unit: str) -> str | None:
        if title := self.cells("title").cells[row]:
            return str(title)
        named = [name for name in self.dimensions if name not in (unit, "freq", "frequency")]
        labels = [text for name in named if (text := self._text(name, row)) != self.cells(name).cells[row]]
        return ", ".join(filter(None, labels))

    def _unit(self, row: int, unit: str) -> str | None:
        power = (self.cells("unit_mult").cells[row] or "0").partition(":")[0]
        scale = "" if power == "0" else f"times 10^{power}"
        return ", ".join(filter(None, [self._text(unit, row), scale]))
