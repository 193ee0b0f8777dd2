"""The quotes layout: aggregate, item, period, price, [weight], [normal_price], [quantity], [others].

Any other column is a characteristic of the item.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from attrs import evolve

from indexledger.adapters.readers.layouts.long_form import rows_of, stacked_places
from indexledger.adapters.readers.layouts.price_columns import dates_as, refuse_first
from indexledger.adapters.readers.layouts.statuses import Statuses, read_statuses
from indexledger.adapters.readers.parsing.column import Column
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.frequencies import dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import MISSING_MARKS, Numbers, read_numbers
from indexledger.adapters.readers.parsing.table import REMARKS, HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, counted, quoted
from indexledger.domain.methods.cpi.quote_ids import (
    NORMAL_PRICE,
    PRICE,
    QUANTITY,
    WEIGHT,
    aggregate_start,
    category_code,
)
from indexledger.domain.values.arrays import Ints, Mask, distinct
from indexledger.domain.values.ids import LONGEST_ID, clean_id
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency

COLUMNS = ("aggregate", "item", "period", "price")
MOST_CATEGORIES = 250
_FIGURES = (PRICE, WEIGHT, NORMAL_PRICE, QUANTITY)
_A_NUMBER = r"^[+\-\x{2212}]?[$£€¥]?[\d.,][\d.,'\s]*([eE][+-]?\d+)?$"


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of price quotes, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, COLUMNS)
    if table is None:
        return None
    items = _Items(table)
    period = _dates_to_periods(read_periods(table["period"], options), items.ids(PRICE), grid, options)
    known_at, statuses = read_instants(table["known_at"], options), read_statuses(table["status"])
    parts: list[Observations] = []
    stated: list[Mask] = []
    for field, values, flagged in _fields(table, statuses, options):
        rows = rows_of(items.ids(field), items.position, period, known_at, values, flagged)
        # A withdrawal takes the whole quote.
        stated.append(values.present | statuses.is_withdrawn)
        parts.append(rows if stated[-1].all() else rows[stated[-1]])
    if blank := len(table) - int(stated[0].sum()):
        grid.note(
            f"no price in {counted(blank, 'row')}, which leaves that item unquoted. A price imported "
            "earlier stands: to take it back, give the row the status withdrawn"
        )
    return Reading("quotes", Observations.joined(parts), stacked_places(table, stated))


class _Items:
    """The different pairs of aggregate and item, and each row's position among them."""

    def __init__(self, table: HeadedTable) -> None:
        self._column = table["item"]
        (self._aggregates, aggregate), (names, item) = table["aggregate"].ids(), self._column.ids()
        pair = aggregate.astype(np.int64) * len(names) + item
        pairs = distinct(pair)
        self.position: Ints = np.searchsorted(pairs, pair).astype(np.int32)
        self._pairs = [(at // len(names), names[at % len(names)]) for at in pairs.tolist()]

    def ids(self, field: str) -> list[str]:
        starts = [aggregate_start(field, aggregate) for aggregate in self._aggregates]
        ids = [starts[at] + item for at, item in self._pairs]
        if len(longest := max(ids, key=len, default="")) > LONGEST_ID:
            raise self._column.refusal(
                int(np.argmax(self.position == ids.index(longest))),
                f"its id, {quoted(longest)}, is longer than {LONGEST_ID} characters. Shorten the names",
            )
        return ids


def _dates_to_periods(period: Ints, ids: Sequence[str], grid: Grid, options: Options) -> Ints:
    """Return the periods that the dates stand for, judged by the whole file, as one item could mislead."""
    days = distinct(period[period <= Frequency.DAILY.codes[1]])
    if not len(days):
        return period
    held = {frequency for found in options.held_frequencies(set(ids)).values() for frequency in found}
    as_one = evolve(options, held_frequencies=lambda names: dict.fromkeys(names, held) if held else {})
    rows = Observations.of(["quotes"], series=np.zeros(len(days), np.int32), period=days)
    settled = dates_to_periods(rows, grid, as_one, lone_date=Frequency.MONTHLY)
    return dates_as(period, next(f for f in Frequency if settled.period[0] <= f.codes[1]))


def _fields(
    table: HeadedTable, statuses: Statuses, options: Options
) -> Iterator[tuple[str, Numbers, Statuses]]:
    """Yield the name, values and statuses of each figure, and then of each characteristic."""
    figures = [name for name in _FIGURES if name in table]
    unflagged = evolve(statuses, flags=[""], flag=np.broadcast_to(np.int16(0), len(table)))
    numbers = read_numbers([table[name] for name in figures], table.grid, options.decimal)
    for name, values in zip(figures, numbers, strict=True):
        is_price = name in (PRICE, NORMAL_PRICE)
        cause = (
            "is not a price above zero. If none was collected, leave the cell empty"
            if is_price
            else f"is negative. A {name} must be 0 or more"
        )
        is_low = values.present & (values.coefficient < int(is_price))
        refuse_first(table[name], is_low & ~statuses.is_withdrawn, cause)
        yield name, values, statuses if name == PRICE else unflagged
    characteristics = []
    for name in table.others((*COLUMNS, *_FIGURES, "status", "known_at")):
        try:
            if name in REMARKS:
                raise InvalidInputError("it holds remarks")
            values, flags, flag = _characteristic(table[name], table.grid, options)
            yield clean_id(name), values, evolve(statuses, flags=flags, flag=flag)
            characteristics.append(quoted(name))
        except InvalidInputError as cause:
            table.grid.note(f"ignored the column {quoted(name)}, which is no characteristic: {cause}")
    if characteristics:
        # A misspelt normal_price would otherwise pass without a word.
        table.grid.note(f"read as characteristics: {', '.join(characteristics)}")


def _characteristic(column: Column, grid: Grid, options: Options) -> tuple[Numbers, list[str], Ints]:
    """Return a characteristic's numbers, its flags and each row's position among the flags.

    A cell is a number or a category's name. A name is stored as a code, with the name as its flag.
    """
    texts = column.distinct()
    cells = texts.as_column()
    is_blank = cells.cells.str.to_lowercase().is_in(MISSING_MARKS).fill_null(True).to_numpy()
    is_word = ~is_blank & ~cells.cells.str.contains(_A_NUMBER).fill_null(False).to_numpy()
    if is_word.sum() > MOST_CATEGORIES:
        raise InvalidInputError(f"it has more than {MOST_CATEGORIES} different texts")
    digits = Column(cells.cells.set(pl.Series(is_word | is_blank), None), cells.place)
    (numbers,) = read_numbers([digits], grid, options.decimal)
    words = [clean_id(texts.texts[at]) for at in np.flatnonzero(is_word).tolist()]
    coefficient, at = numbers.coefficient.copy(), texts.positions
    coefficient[is_word] = list(map(category_code, words))
    flag = (np.cumsum(is_word) * is_word).astype(np.int16)
    return Numbers(~is_blank[at], coefficient[at], numbers.exponent[at]), ["", *words], flag[at]
