"""Tables with a row for each period and a column for each series or vintage."""

from collections.abc import Callable, Sequence

import numpy as np

from indexledger.adapters.readers.numbers import read_numbers
from indexledger.adapters.readers.table import Table
from indexledger.domain.arrays import Ints, distinct
from indexledger.domain.observations import Kind, Observations
from indexledger.domain.periods import Frequency, frequencies_of


def read_wide(
    table: Table,
    positions: Sequence[int],
    ids: Sequence[str],
    known_at: Ints,
    period: Ints,
    decimal: str | None,
) -> tuple[Observations, Callable[[int], str]]:
    """`positions`, `ids` and `known_at` go column by column, and `period` row by row."""
    cells = table.stacked(positions)
    (values,) = read_numbers([cells], table.grid, decimal, quiet=True)
    stated, place = np.flatnonzero(values.present), cells.place
    column, row = np.divmod(stated, max(len(table), 1))
    observations = Observations.of(
        ids,
        series=column,
        period=period[row],
        known_at=known_at[column],
        coefficient=values.coefficient[stated],
        exponent=values.exponent[stated],
    )
    return observations, lambda at: place(int(stated[at]))


def as_whole_vintages(values: Observations, ids: Sequence[str], known_at: Ints) -> Observations:
    """The values, then a row that marks each column as all there was, at each frequency its series has."""
    series_at = {name: at for at, name in enumerate(values.ids)}
    series = np.array([series_at[name] for name in ids])
    parts = [values]
    frequencies = frequencies_of(values.period)
    for frequency in distinct(frequencies).tolist():
        has_frequency = np.isin(series, values.series[frequencies == frequency])
        parts.append(
            Observations.of(
                values.ids,
                series=series[has_frequency],
                period=Frequency(frequency).codes[0],
                known_at=known_at[has_frequency],
                kind=Kind.WHOLE_VINTAGE,
            )
        )
    return Observations.joined(parts)
