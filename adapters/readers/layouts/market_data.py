"""The market data layout: instrument, date, then a column for each field."""

from collections.abc import Mapping

import numpy as np

from indexledger.adapters.readers.layouts import bars
from indexledger.adapters.readers.layouts.long_form import rows_of, stacked_places
from indexledger.adapters.readers.layouts.statuses import read_statuses
from indexledger.adapters.readers.parsing.dates import read_instants, read_periods
from indexledger.adapters.readers.parsing.frequencies import dates_to_periods
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.parsing.numbers import Numbers, is_abbreviated, read_numbers, written_out
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values.ids import clean_id, field_id
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency

COLUMNS = ("instrument", "date")
_ABOUT_THE_INSTRUMENT = ("name", "description", "currency", "exchange", "country", "sector", "isin")
_BOND_PRICES = ("clean", "bid", "ask", "price")


def read(grid: Grid, options: Options) -> Reading | None:
    """Read a table of market data, or return None if it has another layout."""
    table = HeadedTable.with_columns(grid, COLUMNS[1:] if options.instrument else COLUMNS)
    if table is None:
        return None
    others = map(table.headings.index, table.others((*COLUMNS, "status", "known_at")))
    fields = [table.headings[at] for at in table.without_remarks(others, _ABOUT_THE_INSTRUMENT)]
    for field in [each for each in fields if len(fields) > 1 and is_abbreviated(table[each].head(), "%")]:
        grid.note(f"ignored the column {quoted(field)}, which holds percentages")
        fields.remove(field)
    if not fields:
        raise InvalidInputError(
            f"{table.header_place}: market data needs a column for a field, such as close"
        )
    is_price = [field in _BOND_PRICES for field in fields]
    columns = [written_out(table[each]) if each.startswith("vol") else table[each] for each in fields]
    values = read_numbers(columns, grid, options.decimal, thirty_seconds=is_price)
    numbers = dict(zip(fields, values, strict=True))
    if "close" in numbers:
        _check_closes(table, numbers["close"])
    return _read_fields(table, numbers, options)


def _check_closes(table: HeadedTable, closes: Numbers) -> None:
    is_wrong = closes.present & (closes.coefficient <= 0)
    if is_wrong.any():
        for row in np.flatnonzero(is_wrong & ~read_statuses(table["status"]).is_withdrawn)[:1].tolist():
            raise table["close"].refusal(
                row,
                f"{quoted(table['close'].cells[row])} is not a price above zero. A worthless share is a "
                "delisting with amount 0; for a price that can be negative, use another field, such as price",
            )


def _read_fields(table: HeadedTable, fields: Mapping[str, Numbers], options: Options) -> Reading:
    """Return a reading with a series for each instrument and field."""
    is_named = "instrument" in table
    instruments, instrument = (
        table["instrument"].ids()
        if is_named
        else ([options.instrument or ""], np.zeros(len(table), np.int32))
    )
    period, known_at = read_periods(table["date"], options), read_instants(table["known_at"], options)
    if not is_named and {"open", "high", "low", "close"} <= fields.keys():
        bars.check_dates(period, table.grid, options)
    statuses = read_statuses(table["status"])
    # A withdrawal takes the fields that its row fills, or all of them if it fills none.
    withdraws_all = statuses.is_withdrawn & ~np.any([values.present for values in fields.values()], axis=0)
    parts, stated = [], []
    for field, values in fields.items():
        try:
            ids = [clean_id(field_id(name, field)) for name in instruments]
        except InvalidInputError as cause:
            raise InvalidInputError(f"{table.header_place}: {cause}") from None
        rows = rows_of(ids, instrument, period, known_at, values, statuses)
        stated.append(values.present | withdraws_all)
        parts.append(rows if stated[-1].all() else rows[stated[-1]])
    rows = Observations.joined(parts)
    if options.frequency is not None:
        rows = dates_to_periods(rows, table.grid, options, lone_date=Frequency.DAILY)
    options_used = () if is_named else ("instrument",)
    return Reading("market data", rows, stacked_places(table, stated), options_used=options_used)
