"""The observations layout: series, period, value, [status], [known_at]."""

import numpy as np

from indexledger.adapters.readers.dates import read_instants, read_periods
from indexledger.adapters.readers.frequencies import with_true_frequencies
from indexledger.adapters.readers.grid import Grid
from indexledger.adapters.readers.numbers import read_numbers
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.adapters.readers.statuses import read_statuses
from indexledger.adapters.readers.table import Table
from indexledger.domain.errors import counted
from indexledger.domain.observations import Kind, Observations
from indexledger.domain.periods import Frequency

COLUMNS = ("series", "period", "value")


def read(grid: Grid, options: Options) -> Reading | None:
    table = Table.with_columns(grid, COLUMNS[1:] if options.series else COLUMNS)
    if table is None:
        return None
    table.ignore_others((*COLUMNS, "status", "known_at"))
    is_named = "series" in table
    ids, series = (
        table["series"].ids() if is_named else ([options.series or ""], np.zeros(len(table), np.int32))
    )
    period = read_periods(table["period"], options)
    (values,) = read_numbers([table["value"]], grid, options.decimal)
    statuses = read_statuses(table["status"])
    rows = Observations.of(
        ids,
        statuses.flags,
        series=series,
        period=period,
        known_at=read_instants(table["known_at"], options),
        kind=statuses.is_withdrawn * np.int8(Kind.WITHDRAWN),
        coefficient=values.coefficient * ~statuses.is_withdrawn,
        exponent=values.exponent * ~statuses.is_withdrawn,
        flag=statuses.flag,
    )
    stated, place = np.flatnonzero(values.present | statuses.is_withdrawn), table.place
    if len(stated) < len(table):
        grid.note(f"no value in {counted(len(table) - len(stated), 'row')}, which changes nothing")
    rows = with_true_frequencies(rows, grid, options, lone_date=Frequency.DAILY)[stated]
    used = () if is_named else ("series",)
    return Reading("observations", rows, lambda row: place(int(stated[row])), options_used=used)
