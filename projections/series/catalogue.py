"""Which series a ledger holds."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Set

from indexledger.domain.log.entries import Entry, Header
from indexledger.domain.log.events import PricesCorrected, PricesPublished, SeriesDescribed, ValuesStated
from indexledger.domain.values.arrays import run_starts
from indexledger.domain.values.periods import Frequency, frequencies_of
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.history import History

_BYTES_PER_BATCH = 8 * 2**20


def series_ids(prefix: Prefix) -> set[str]:
    """Return every series id, whatever the as-of date."""
    return prefix.ids_in(ValuesStated)


def ids_starting(entries: Iterable[Entry], start: str) -> list[str]:
    """Return the ids in these events that begin with `start`, sorted."""
    # In the order found, since sorted runs sort quickly.
    found: dict[str, None] = {}
    for entry in {entry.header.ids_sha256: entry for entry in entries}.values():
        ids = entry.ids()
        found |= dict.fromkeys(ids[bisect_left(ids, start) : bisect_left(ids, start + chr(0x10FFFF))])
    return sorted(found)


def frequencies_held(knowledge: Knowledge, ids: Set[str]) -> dict[str, set[Frequency]]:
    """Return the frequencies at which each of these series has been stated."""
    held: dict[str, set[Frequency]] = {}
    prefix, to_decode, seen = knowledge.prefix, [], set[tuple[str, Frequency]]()
    for entry in prefix.select(ValuesStated, ids, knowledge.as_of):
        if (frequency := _only_frequency(entry.header, knowledge.as_of)) is None:
            to_decode.append(entry)
        elif (entry.header.ids_sha256, frequency) not in seen:
            seen.add((entry.header.ids_sha256, frequency))
            for name in filter(ids.__contains__, entry.ids()):
                held.setdefault(name, set()).add(frequency)
    for _, _, rows in Knowledge(Prefix([prefix.entry(1), *to_decode]), knowledge.as_of).statements(ids):
        frequencies = frequencies_of(rows.period)
        starts = run_starts(rows.series, frequencies)
        for series, frequency in zip(rows.series[starts].tolist(), frequencies[starts].tolist(), strict=True):
            held.setdefault(rows.ids[series], set()).add(Frequency(frequency))
    return held


def _only_frequency(header: Header, as_of: Instant) -> Frequency | None:
    """Return the frequency at which an event states every one of its ids, if its header shows that."""
    is_import = header.topic in (PricesPublished.topic, PricesCorrected.topic)
    if not is_import or header.known_to > as_of:
        return None
    return next((each for each in Frequency if header.lies_within(each.codes)), None)


def descriptions(knowledge: Knowledge, ids: Set[str] | None = None) -> dict[tuple[str, ...], str]:
    """Return the text of each description, such as a title or a unit, by series and attribute."""
    return {key: record.text for key, (record, _) in knowledge.records(SeriesDescribed, ids).items()}


def histories(knowledge: Knowledge, ids: Set[str]) -> Iterator[History]:
    """Yield the histories of many series in order of id, in batches of bounded size."""
    stored = sum(entry.size for entry in knowledge.prefix.select(ValuesStated, ids, knowledge.as_of))
    ordered = sorted(ids)
    batch = max(1, len(ordered) // (1 + stored // _BYTES_PER_BATCH))
    for start in range(0, len(ordered), batch):
        yield History.of(knowledge, set(ordered[start : start + batch]))
