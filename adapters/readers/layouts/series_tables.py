"""Plain tables with a column for each series, as FRED's CSV is, or with a row for each.

Almost any table could pass for one, so these come last, and only where no heading hints at another layout.
"""

import re
from collections.abc import Iterable, Set

import numpy as np

from indexledger.adapters.readers.layouts.descriptions import description_records
from indexledger.adapters.readers.layouts.long_form import reading_of
from indexledger.adapters.readers.layouts.wide import headings_as_column, read_across, read_wide
from indexledger.adapters.readers.parsing import words
from indexledger.adapters.readers.parsing.dates import is_period, read_instants, read_periods
from indexledger.adapters.readers.parsing.frequencies import are_all_firsts, dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid, heading
from indexledger.adapters.readers.parsing.numbers import MISSING_MARKS
from indexledger.adapters.readers.parsing.table import REMARKS, HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.periods import Frequency

_PERIODS = ("observation_date", "date", "period", "time_period", "time", "day", "month", "quarter", "year")
_SERIES = ("series", "series_id")
# Headings that name a kind of figure, and so are not a series' id.
_FIELDS = (
    "series series_id value obs_value level status flag id code instrument ticker symbol isin cusip "
    "open high low close adj_close last volume turnover price clean dirty bid ask yield dividend shares "
    "market_cap weight amount ratio effective ex_date vintage release_date published as_of old new change "
    "first second third most_recent"
)
# A pattern that never matches.
_NO_FLAG = r"\b\B(.)"


def read_by_column(grid: Grid, options: Options, reserved: Set[str]) -> Reading | None:
    """Read a table with a column for each series, or return None if it has another layout.

    `reserved` holds the headings of the ledger's other layouts, which are not taken for series' ids.
    """
    header = _header(grid, _PERIODS)
    if header is None or options.instrument:
        return None
    names = [heading(cell) for cell in grid.top[header]]
    dates = next(at for at, name in enumerate(names) if name in _PERIODS)
    others = [at for at, name in enumerate(names) if name not in ("", "known_at") and at != dates]
    positions = [at for at in others if names[at] not in REMARKS]
    is_renamed = bool(options.series) and len(positions) == 1
    is_fred = names[dates] == "observation_date"
    if not positions or any(_is_text(grid, header, at) for at in positions):
        return None
    has_freds_heading = is_fred or grid.top[header][dates] == "DATE"
    if not is_renamed and _hint_at_another_layout(
        _not_held(grid.top[header], positions, options), reserved, has_freds_heading
    ):
        return None
    if not is_renamed and _are_part_of_a_heading(grid, header, positions, options):
        return None
    table = HeadedTable(grid, header)
    table.others(["known_at"])
    for at in set(table.without_remarks(others)) - set(positions):
        raise InvalidInputError(
            f"{table.header_place}: the column {quoted(table.titles[at])} holds numbers. "
            f"Leave it out with --map skip={names[at]}, or give it a series' id"
        )
    ids = [options.series or ""] if is_renamed else _ids(table, positions, is_fred, options)
    period = read_periods(table.at(dates), options)
    # Another column, of months or of codes, must be what tells such rows apart.
    if "known_at" not in table and len(positions) > 1 and 0 < 2 * len(np.unique(period)) < len(period):
        return None
    known_at = read_instants(table["known_at"], options)[:, None]
    rows, place = read_wide(table, positions, ids, known_at, period, options.decimal)
    lone_date = Frequency.MONTHLY if are_all_firsts(period) else Frequency.DAILY
    above = [cells for row in grid.top[:header] if (cells := [cell for cell in row if cell])]
    stated = dict.fromkeys(ids, words.frequency_named(words.labelled(above, words.FREQUENCY) or ""))
    rows = dates_to_periods(
        rows, grid, options, lone_date=lone_date, place=place, stated=None if is_fred else stated
    )
    # FRED's workbooks list each series' title above the table.
    titles = {row[0]: row[1] for row in grid.top[:header] if row[0] in ids and len(rows)}
    records = [
        record
        for name, title in titles.items()
        for record in description_records(name or "", UNDATED, {"title": title}, table.header_place)
    ]
    layout = "FRED CSV" if has_freds_heading else "a column for each series"
    return Reading(layout, rows, place, records, ("series",) if is_renamed else ())


def read_by_row(grid: Grid, options: Options) -> Reading | None:
    """Read a table with a row for each series, or return None if it has another layout."""
    header = _header(grid, _SERIES)
    if header is None:
        return None
    names, *positions = (at for at, cell in enumerate(grid.top[header]) if cell)
    if heading(grid.top[header][names]) not in _SERIES or not is_period(grid.top[header][positions[0]] or ""):
        return None
    table = HeadedTable(grid, header)
    positions = table.without_remarks(positions)
    period = read_periods(headings_as_column(table, positions), options)[:, None]
    rows, values, place = read_across(
        table, table.at(names).ids(), positions, period, _NO_FLAG, options.decimal
    )
    rows = dates_to_periods(rows, grid, options, lone_date=Frequency.DAILY, place=place, stated={})
    return reading_of("a row for each series", rows, values, place)


def _header(grid: Grid, keys: tuple[str, ...]) -> int | None:
    """Return the first row that starts or ends with a key. It needs two cells, or it may be a title."""
    for at, row in enumerate(grid.top):
        filled = [heading(cell) for cell in row if cell]
        if len(filled) > 1 and (filled[0] in keys or filled[-1] in keys) and not _is_label_row(grid, at):
            return at
    return None


def _is_label_row(grid: Grid, row: int) -> bool:
    """Return whether the row is a label above the true header, as `Period, 2020 to 2024` is."""
    below = (cells for cells in grid.top[row + 1 :] if sum(map(bool, cells)) > 1)
    return any(heading(cell) in _PERIODS for cells in below for cell in cells)


def _is_text(grid: Grid, header: int, position: int) -> bool:
    cells = [cell for row in grid.top[header + 1 :] if (cell := row[position])]
    texts = [cell for cell in cells if cell[0].isalpha() and cell.lower() not in MISSING_MARKS]
    return 2 * len(texts) > len(cells)


def _not_held(titles: tuple[str | None, ...], positions: list[int], options: Options) -> list[str]:
    """Return the headings that are not the ids of series in the ledger."""
    own = [titles[at] or "" for at in positions]
    fields = {title for title in own if words.means(words.FIELD, title)}
    held = options.held_frequencies(fields) if fields else {}
    return [heading(title) for title in own if title not in held]


def _are_part_of_a_heading(grid: Grid, header: int, positions: list[int], options: Options) -> bool:
    """Return whether the header holds months' numbers, or only the units of what the row above names."""
    titles = [grid.top[header][at] or "" for at in positions]
    has_names_above = header > 0 and grid.top[header - 1][positions[0]] and not grid.top[header - 1][0]
    are_units = (
        has_names_above and all(map(words.is_unit, titles)) and not options.held_frequencies(set(titles))
    )
    return bool(are_units) or titles[:12] == [str(month) for month in range(1, 13)]


def _hint_at_another_layout(names: Iterable[str], reserved: Set[str], is_exact: bool) -> bool:
    """Return whether any heading belongs to another layout, or is a typo for one that does.

    `is_exact` means that a program wrote the headings, so FRED's PRIME is not taken for a misspelt price.
    """
    known = {*_PERIODS, *_FIELDS.split(), *reserved}
    near = {slip for word in known if len(word) > 4 and not is_exact for slip in words.typo_variants(word)}
    return any(
        name in known
        or name.removesuffix("s") in known
        or name.startswith("px_")
        or re.fullmatch(r"[\W_]*\d+[\W_][\d\W_]*", name)
        or (len(name) > 3 and not near.isdisjoint(words.typo_variants(name)))
        for name in names
    )


def _ids(table: HeadedTable, positions: list[int], is_fred: bool, options: Options) -> list[str]:
    """Return the columns' series ids. FRED's are upper case, whatever a spreadsheet did to the headings."""
    codes = {at: code for at in positions if (code := words.code_in(table.titles[at]))}
    # An earlier release took the whole heading for the id.
    whole = options.held_frequencies({table.titles[at] for at in codes}) if codes else {}
    ids = [
        codes[at] if at in codes and table.titles[at] not in whole else table.id_at(at) for at in positions
    ]
    others = {name for name in ids if name != name.upper()}
    held = options.held_frequencies(others | {name.upper() for name in others}) if others else {}
    ids = [name.upper() if is_fred or (name.upper() in held and name not in held) else name for name in ids]
    names, counts = np.unique(ids, return_counts=True)
    if counts.max() > 1:
        twice = quoted(str(names[counts.argmax()]))
        raise InvalidInputError(f"{table.header_place}: two columns are headed {twice}. Keep one")
    return ids
