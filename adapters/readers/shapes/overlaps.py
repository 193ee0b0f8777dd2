"""Keeps apart the tables of one file that give different values under the same id."""

from collections import defaultdict

import numpy as np

from indexledger.adapters.readers.reading import Reading, renamed
from indexledger.domain.errors import quoted
from indexledger.domain.values.ids import fitted_id
from indexledger.domain.values.observations import Observations


def kept_apart(
    readings: list[Reading], labels: list[str | None], name: str, notes: list[str]
) -> list[Reading]:
    """Return the readings, with a table's label added to each id on which it contradicts an earlier table.

    A workbook often gives a series again to more decimals, or gives rates under the headings of its levels.
    A reading whose label is None keeps its ids.
    """
    if len(readings) < 2 or not any(labels):
        return readings
    rows = Observations.joined([reading.observations for reading in readings])
    table = np.repeat(np.arange(len(readings)), [len(reading.observations) for reading in readings])
    order = np.lexsort((table, rows.known_at, rows.keys()))
    rows, table = rows[order], table[order]
    is_first = np.append(True, (np.diff(rows.keys()) != 0) | (rows.known_at[1:] != rows.known_at[:-1]))
    first = np.maximum.accumulate(np.where(is_first[: len(rows)], np.arange(len(rows)), 0))
    differs = ~rows.agrees_with(rows[first])
    clashes = defaultdict[int, set[str]](set)
    for at, series in set(zip(table[differs].tolist(), rows.series[differs].tolist(), strict=True)):
        clashes[at].add(rows.ids[series])
    # A code names one series, so the first table keeps it. Words may have meant something else in each.
    worded = {each for ids in clashes.values() for each in ids if each != each.upper()}
    apart = []
    for at, (reading, label) in enumerate(zip(readings, labels, strict=True)):
        ids = sorted(clashes[at] | worded.intersection(reading.observations.ids)) if label else []
        new = {each: fitted_id(f"{each} ({label})") for each in ids}
        if ids:
            notes.append(
                f"{name}: tables differ on {len(ids):,} of the ids in {quoted(label or '')}, "
                f"so those get ids such as {quoted(new[ids[0]])}"
            )
        apart.append(renamed(reading, new))
    return apart
