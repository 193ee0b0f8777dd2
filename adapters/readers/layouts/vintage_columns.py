"""Tables with a row for each period and a column for each vintage, as real-time archives give them."""

from collections.abc import Callable

import numpy as np

from indexledger.adapters.readers.layouts.wide import read_wide
from indexledger.adapters.readers.parsing.dates import read_periods
from indexledger.adapters.readers.parsing.frequencies import dates_to_periods
from indexledger.adapters.readers.parsing.table import HeadedTable
from indexledger.adapters.readers.reading import Options, Reading
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.values import arrays
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.observations import Kind, Observations
from indexledger.domain.values.periods import Frequency, frequencies_of
from indexledger.domain.values.time_types import Instant

DATE_HEADINGS = frozenset({"observation_date", "date"})


def read_vintages(
    layout: str,
    table: HeadedTable,
    vintage: Callable[[str], tuple[str, Instant]],
    options: Options,
    are_whole: Callable[[Observations], bool] = lambda values: True,
) -> Reading:
    """Read a table with a column for each vintage.

    `vintage` returns the series and the known_at that a heading names. `are_whole` says whether each column
    holds its whole vintage, so that a value which it lacks is withdrawn.
    """
    dates = next(at for at, name in enumerate(table.headings) if name in DATE_HEADINGS)
    positions = table.without_remarks(at for at, name in enumerate(table.headings) if name and at != dates)
    vintages = []
    for title in (table.titles[at] for at in positions):
        try:
            vintages.append(vintage(title))
        except InvalidInputError as cause:
            raise InvalidInputError(f"{table.header_place}, column {quoted(title)}: {cause}") from None
    ids, known_at = [name for name, _ in vintages], np.array([instant for _, instant in vintages])
    period = read_periods(table.at(dates), options)
    values, place = read_wide(table, positions, ids, known_at, period, options.decimal)
    values = dates_to_periods(values, table.grid, options, lone_date=Frequency.MONTHLY, place=place)
    count, header_place = len(values), table.header_place
    rows = _as_whole_vintages(values, ids, known_at) if are_whole(values) else values
    return Reading(layout, rows, lambda row: place(row) if row < count else header_place)


def _as_whole_vintages(values: Observations, ids: list[str], known_at: Ints) -> Observations:
    """Return the values, and a marker that each column is a whole vintage at each of its frequencies."""
    series_at = {name: at for at, name in enumerate(values.ids)}
    series = np.array([series_at[name] for name in ids])
    parts = [values]
    frequencies = frequencies_of(values.period)
    for frequency in arrays.distinct(frequencies).tolist():
        has_frequency = np.isin(series, arrays.distinct(values.series[frequencies == frequency]))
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
