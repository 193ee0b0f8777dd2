"""The notes with which `import --dry-run` shows how each table was read."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from indexledger.adapters.readers.reading import Reading
from indexledger.domain.errors import counted, quoted
from indexledger.domain.log.records import Description
from indexledger.domain.values.arrays import distinct
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Frequency, Period, frequencies_of

_FIRST_SHOWN, _LAST_SHOWN = 6, 2


def preview_notes(reading: Reading, place: str) -> Iterator[str]:
    """Yield the table's header, and each series' frequency with its first and last values."""
    if reading.header:
        yield f"header at {reading.header}"
    rows = reading.observations
    has_value = rows.has_value()
    used = np.flatnonzero(np.bincount(rows.series[has_value])).tolist()
    shown = used if len(used) <= _FIRST_SHOWN + _LAST_SHOWN else used[:_FIRST_SHOWN] + used[-_LAST_SHOWN:]
    for series in shown:
        own = rows[has_value & (rows.series == series)]
        for frequency in distinct(frequencies_of(own.period)).tolist():
            summary = _summary(own[frequencies_of(own.period) == frequency])
            yield f"{place}: {quoted(rows.ids[series])}, {Frequency(frequency)}, {summary}"
    if len(used) > len(shown):
        yield f"{place}: and {counted(len(used) - len(shown), 'more series', 'more series')}"
    ids = Counter(record.ids[0] for record, _ in reading.records if not isinstance(record, Description))
    if ids and not used:
        named = ", ".join(map(quoted, list(ids)[:_FIRST_SHOWN]))
        yield f"{place}: {counted(ids.total(), 'fact')} about {counted(len(ids), 'id')}, such as {named}"


def _summary(rows: Observations) -> str:
    order = np.lexsort((rows.known_at, rows.period))
    ends = dict.fromkeys((int(order[0]), int(order[-1])))
    span = " to ".join(f"{Period(int(rows.period[at]))} = {rows.value_text(at)}" for at in ends)
    vintages = len(distinct(rows.known_at))
    return f"{counted(len(rows), 'value')}{f' in {vintages:,} vintages' if vintages > 1 else ''}: {span}"
