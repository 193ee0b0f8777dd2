"""Reads a block as series: a column or a row for each, long, a year to a row, or a revisions triangle."""

import re
from collections import Counter

import numpy as np
import polars as pl
from attrs import evolve

from indexledger.adapters.readers.layouts.descriptions import description_records
from indexledger.adapters.readers.layouts.long_form import reading_of, rows_of
from indexledger.adapters.readers.layouts.statuses import read_statuses
from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_instants
from indexledger.adapters.readers.parsing.frequencies import as_stated, dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.reading import Options, Reading, UnnamedError
from indexledger.adapters.readers.shapes import crossed
from indexledger.adapters.readers.shapes.blocks import ValueBlock
from indexledger.adapters.readers.shapes.columns import Columns
from indexledger.adapters.readers.shapes.naming import (
    CODE,
    Level,
    Name,
    filled_forward,
    from_headings,
    from_labels,
    with_outer_labels,
)
from indexledger.adapters.readers.shapes.sheet import ShapeError
from indexledger.adapters.readers.shapes.values import read_values
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.ids import clean_id, fitted_id
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period
from indexledger.domain.values.time_types import Instant

_NORMAL_VALUE = "A"
_NO_TITLE = (
    r"(back to|return to|contents|source|notes?|https?|the figures in)\b.*|(table|tabelle|tableau) \w+"
)


def read_series(block: ValueBlock, options: Options, skipped: list[str]) -> Reading:
    """Return the block's series, and add to `skipped` the headings of what is left out."""
    sheet, rows = block.sheet, block.rows
    periods, period_flags = block.dating.periods(rows, block.start, options)
    columns = Columns.of(block, periods, options)
    if not columns.values:
        raise ShapeError(f"{header_place(block)}: no column holds values. Say which with --map value=HEADING")
    cross = crossed.find(block, columns.values, periods, options)
    values = cross.columns if cross else columns.values
    skipped += [*columns.ignored, *(columns.heading(at) for at in columns.values if at not in values)]
    dimensions, row_series = columns.series_of_rows()
    names, column_series = _names(block, values, dimensions, int(row_series.max()) + 1, cross, options)
    series = (column_series[:, None] * (int(row_series.max()) + 1) + row_series).ravel()
    cells, numbers, flags = read_values(sheet, rows, values, options)
    known_at: Ints = np.array(UNDATED, np.int64)
    if columns.known_at is not None:
        known_at = np.tile(read_instants(sheet.column(rows, [columns.known_at]), options), len(values))
    period = np.tile(periods, len(values))
    if cross:
        period, known_at = cross.dated(periods, numbers, cells, known_at, options)
    statuses = read_statuses(Column(_flags(columns, values, flags, period_flags), cells.place))
    found = rows_of([name.id for name in names], series, period, known_at, numbers, statuses)
    stated = words.frequency_named(words.labelled(block.titles, words.FREQUENCY) or "")
    frequencies = {name.id: stated if name.frequency is None else name.frequency for name in names}
    frequencies |= dict.fromkeys(
        _quarters_as_months(found, frequencies, sheet.grid, options), Frequency.QUARTERLY
    )
    if options.frequency:
        found, _ = as_stated(found, [options.frequency] * len(found.ids))
    found = dates_to_periods(
        found, sheet.grid, options, lone_date=Frequency.DAILY, place=cells.place, stated=frequencies
    )
    unit, place = words.labelled(block.titles, words.UNIT), header_place(block)
    since = Instant(int(np.min(known_at)))
    records = [
        record
        for name in {name.id: name for name in names}.values()
        for record in description_records(
            name.id, since, {"title": " ".join(name.title.split()), "unit": name.unit or unit}, place
        )
    ]
    layout = "periods across" if sheet.is_turned else "long table" if dimensions else "periods down"
    took_series = all(name.id == options.series for name in names)
    reading = reading_of(
        cross.layout if cross else layout, found, numbers, cells.place, records, took_series=took_series
    )
    _refuse_two_values(reading)
    return reading


def _quarters_as_months(
    rows: Observations, stated: dict[str, Frequency | None], grid: Grid, options: Options
) -> list[str]:
    """Return the new series that name four or more quarters by their first months, or by their last."""
    codes = arrays.distinct(rows.period)
    if options.frequency or not 4 <= len(codes) < 2_000 or codes.max() > Frequency.MONTHLY.codes[1]:
        return []
    days = [Period(code).first_day for code in codes.tolist()]
    months = np.array([day.year * 12 + day.month - 1 for day in days])
    if any(day.day > 1 for day in days) or set((months % 3).tolist()) not in ({0}, {2}):
        return []
    held = options.held_frequencies(set(rows.ids))
    names = [
        name for name in rows.ids if stated[name] is None and Frequency.MONTHLY not in held.get(name, ())
    ]
    if not names or (np.diff(months) == 3).mean() < 0.5:
        return []
    grid.note(
        "its periods are three months apart, so they are read as quarters. To change that, give --frequency"
    )
    return names


def header_place(block: ValueBlock) -> str:
    """Return the place of the row that heads the block in the file."""
    sheet = block.sheet
    row = block.rows[0] if sheet.is_turned or not block.heading_rows else block.heading_rows[-1]
    return sheet.place(row, block.dating.column).rpartition(",")[0]


def heading_levels(block: ValueBlock, columns: list[int]) -> list[Level]:
    """Return the rows of headings over these columns, without the marks that point to footnotes."""
    sheet = block.sheet
    has_footnotes = any(words.means("footnotes?|renvois", line[0]) for line in block.notes)
    numbers = [line[0] for line in block.notes if has_footnotes and re.fullmatch(r"[0-9]{1,3}", line[0])]
    marks = re.compile(rf"(?i)(?: ?\[note \d+\]{''.join(f'| {number}' for number in numbers[:200])})+$")
    levels = []
    for row in block.heading_rows:
        cells = sheet.texts(sheet.positions[row, columns])
        bare = [marks.sub("", cell) if len(cell) < 500 else cell for cell in cells]
        if any(cells):
            levels.append(Level(block.label(row), bare if len(set(bare)) == len(set(cells)) else cells))
    return levels


def _names(
    block: ValueBlock,
    values: list[int],
    dimensions: list[Level],
    count: int,
    cross: crossed.Crossing | None,
    options: Options,
) -> tuple[list[Name], Ints]:
    """Return a name for each kind of column with each kind of row, and each column's kind."""
    try:
        if cross:
            by_column, kinds = cross.measures(block)
        else:
            by_column, kinds = _column_names(block, values), np.arange(len(values))
    except InvalidInputError as cause:
        raise ShapeError(f"{header_place(block)}: {cause}") from None
    by_row = from_labels(dimensions, count)
    is_one = len(by_column) == 1
    if options.series and is_one and count == 1 and not (by_row[0].is_code or dimensions[1:]):
        return [evolve(_combined(by_row[0], by_column[0], is_one), id=options.series)], kinds
    names = [_combined(row, column, is_one) for column in by_column for row in by_row]
    if not any(row.id for row in by_row):
        names = _with_title_for_unnamed(block, names, cross, options)
    for at, name in enumerate(names):
        try:
            names[at] = evolve(name, id=clean_id(fitted_id(name.id)))
        except InvalidInputError as cause:
            place = block.sheet.place(block.rows[0], values[int(np.argmax(kinds == at // count))])
            advice = "these values are under no heading. Give them one, or remove them"
            raise ShapeError(f"{place}: {cause if name.id else advice}") from None
    if options.series and len(names) == 1:
        return [evolve(names[0], id=options.series)], kinds
    return names, kinds


def _column_names(block: ValueBlock, values: list[int]) -> list[Name]:
    levels = heading_levels(block, values)
    if not block.sheet.is_turned:
        names = from_headings(levels, len(values))
        for name, count in Counter(name.id for name in names if name.id).most_common(1):
            if count > 1:
                raise InvalidInputError(f"two columns are headed {quoted(name)}. Keep one")
        return names
    if sum(level.is_distinct and level.is_all(r"[A-Z][A-Z0-9]{3}") for level in levels) > 2:
        raise InvalidInputError(
            "each row has the codes of several series, and no column says which is its own"
        )
    levels = with_outer_labels(levels)
    names = from_labels(levels, len(values))
    if len({name.id for name in names}) < len(names):
        names = from_labels([Level("", _subtitles(block, values)), *levels], len(values))
    # Indentation is lost in most files, so the rows that share a label are told apart by where they stand.
    counts = Counter(name.id for name in names)
    after = filled_forward(name.id if counts[name.id] == 1 else "" for name in names)
    return [
        evolve(name, id=f"{name.id} (after {other})")
        if name.id and other and counts[name.id] > 1 and not re.fullmatch(CODE, name.id)
        else name
        for name, other in zip(names, after, strict=True)
    ]


def _subtitles(block: ValueBlock, values: list[int]) -> list[str]:
    """Return the line without figures that each row of the file comes under."""
    sheet, first, taken = block.sheet, max(block.dating.spent) + 1, set(values)
    lines = filled_forward(
        "" if at in taken else next(filter(None, sheet.texts(sheet.positions[:, at])), "")
        for at in range(first, values[-1] + 1)
    )
    return [lines[at - first] if at >= first else "" for at in values]


def _combined(row: Name, column: Name, is_only_column: bool) -> Name:
    says_nothing = row.is_code or words.means(f"{words.VALUE}|total", column.id)
    parts = [row.id] if row.id and is_only_column and says_nothing else [row.id, column.id]
    return Name(
        column.id if column.is_code and not row.id else ".".join(filter(None, parts)),
        row.title or column.title,
        row.unit or column.unit,
        column.frequency if row.frequency is None else row.frequency,
    )


def _with_title_for_unnamed(
    block: ValueBlock, names: list[Name], cross: crossed.Crossing | None, options: Options
) -> list[Name]:
    """Return the names, with the table's code or title where a heading only names a kind of figure."""
    vague = [name.id for name in names if not name.id or words.is_unit(name.id) or words.is_field(name.id)]
    if not vague or (all(vague) and set(vague) <= options.held_frequencies(set(vague)).keys()):
        return names
    texts = [cell for line in block.titles for cell in line]
    code = words.labelled(block.titles, words.SERIES_CODE) or (cross and cross.code(block))
    title = words.labelled(block.titles, "(series )?(title|name)")
    if cross or block.sheet.is_turned or not any(map(words.is_field, vague)):
        title = title or next(
            (text for text in texts if len(text) > 2 and not words.means(_NO_TITLE, text)), None
        )
    if len(names) == 1 and (name := code or title):
        return [evolve(names[0], id=name, title=(code and title) or "")]
    if len(names) > 1 and (len(vague) < len(names) or not all(vague)) and not any(map(words.is_field, vague)):
        return names
    if len(names) > 1 and (name := code or title):
        return [evolve(each, id=f"{name}.{each.id}") if each.id in vague else each for each in names]
    cause = (
        f"{quoted(vague[0])} doesn't say what series this is" if vague[0] else "it doesn't name its series"
    )
    advice = "Name it with --series, or its instrument with --instrument"
    if len(names) > 1:
        advice = "Choose a column with --map value=HEADING and name it with --series, or give --instrument"
    raise UnnamedError(f"{header_place(block)}: {cause}. {advice}")


def _flags(
    columns: Columns, values: list[int], own: pl.Series | None, of_periods: list[str] | None
) -> pl.Series:
    """Return each value's flag: from its own cell, from the cell beside it, or from its period's label."""
    block, sheet = columns.block, columns.block.sheet
    flags = (
        pl.repeat(None, len(block.rows) * len(values), dtype=pl.String, eager=True) if own is None else own
    )
    if columns.flags or block.flag_rows.any():
        beside = np.full((len(values), len(block.rows)), -1)
        beside[:, block.flag_rows] = sheet.positions[
            np.ix_(block.rows[block.flag_rows] + 1, np.array(values))
        ].T
        for at, column in enumerate(values):
            if column in columns.flags:
                beside[at] = sheet.positions[block.rows, columns.flags[column]]
        found = sheet.cells.gather(pl.Series(beside.ravel()).replace(-1, None))
        flags = flags.fill_null(found.replace(_NORMAL_VALUE, None))
    if of_periods:
        flags = flags.fill_null(
            pl.Series([flag or None for flag in of_periods] * len(values), dtype=pl.String)
        )
    return flags


def _refuse_two_values(reading: Reading) -> None:
    rows = reading.observations
    if pl.Series(rows.keys()).n_unique() == len(rows):
        return
    order = arrays.order_by(rows.keys(), rows.known_at)
    repeats = np.flatnonzero(~arrays.run_starts(rows.keys()[order], rows.known_at[order]))
    later, earlier = order[repeats], order[repeats - 1]
    for at in np.flatnonzero(~rows[later].agrees_with(rows[earlier]))[:1].tolist():
        one, other = int(later[at]), int(earlier[at])
        raise ShapeError(
            f"{reading.place_of(one)}: {rows.key_text(one)} is {rows.value_text(one)} here, but "
            f"{rows.value_text(other)} at {reading.place_of(other)}. Remove one. If they are of two series, "
            "name the columns with --map series=HEADING+HEADING, --map period=HEADING and --map value=HEADING"
        )
