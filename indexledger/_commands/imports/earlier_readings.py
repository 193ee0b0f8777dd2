"""A file that an earlier version recorded is a repeat, even where this version reads it differently."""

from collections.abc import Sequence

import numpy as np

from indexledger._commands.imports.knowledge_dates import Present
from indexledger._version import VERSION
from indexledger.adapters.readers.reading import Reading
from indexledger.domain.log.entries import Entry, Source
from indexledger.domain.log.events import FactsImported, RecordsStated, ValuesStated
from indexledger.domain.log.records import Description
from indexledger.domain.series.base_names import BASE
from indexledger.domain.values.instants import UNDATED
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.catalogue import descriptions


def imports_of(prefix: Prefix, sources: Sequence[Source], readings: Sequence[Reading]) -> list[list[Entry]]:
    """For each reading, the events, not voided, that came from a file with its bytes and touch its ids."""
    ids = [
        {*reading.observations.ids, *(name for record, _ in reading.records for name in record.ids)}
        for reading in readings
    ]
    by_digest: dict[str, list[Entry]] = {source.sha256: [] for source in sources}
    for entry in prefix.select(FactsImported, set[str]().union(*ids)):
        for digest in {source.sha256 for source in entry.provenance().sources} & by_digest.keys():
            by_digest[digest].append(entry)
    return [
        [entry for entry in by_digest[source.sha256] if entry.touches(own)]
        for source, own in zip(sources, ids, strict=True)
    ]


def recorded_by_another_version(
    prefix: Prefix, present: Present, earlier: Sequence[Entry], reading: Reading
) -> Entry | None:
    """Among a reading's earlier imports, the first event of one with the dates that it states."""
    commits: dict[int, list[Entry]] = {}
    for entry in earlier:
        if entry.provenance().software != f"indexledger {VERSION}":
            commits.setdefault(entry.header.commit_first, []).append(entry)
    if not commits or _names_a_first_base(prefix, reading):
        return None
    rows = reading.observations
    stated = {*np.unique(rows.known_at).tolist(), *(record.known_at for record, _ in reading.records)}
    # What a seal covered was left out of the commit.
    sealed = prefix.sealed_through
    unsealed = {at for at in stated - {UNDATED} if sealed is None or at > sealed}
    for entries in commits.values():
        instants = _instants(prefix, present, entries)
        has_the_dates = unsealed <= instants and not stated.isdisjoint({UNDATED, *instants})
        has_the_periods = not len(rows) or any(
            entry.header.period_from is not None and entry.header.may_speak_of(rows.period_range())
            for entry in entries
        )
        if has_the_dates and has_the_periods:
            return entries[0]
    return None


def reread_note(source: Source, entry: Entry) -> str:
    return (
        f"{source.name}: {entry.provenance().software} recorded this file at seq {entry.seq}, and it reads "
        "differently here. To record this reading, import it again with --replace --reason"
    )


def _instants(prefix: Prefix, present: Present, entries: Sequence[Entry]) -> set[int]:
    """Each known_at as it may have been stated."""
    instants = set[int]()
    for event in map(prefix.event_of, entries):
        if isinstance(event, ValuesStated):
            instants.update(np.unique(event.observations.known_at).tolist())
        elif isinstance(event, RecordsStated):
            instants.update(record.known_at for record in event.records)
        if isinstance(event, FactsImported):
            instants.update(map(present.end_of_day, event.read_as_today))
    return instants


def _names_a_first_base(prefix: Prefix, reading: Reading) -> bool:
    """`--base` adds a fact that the bytes don't hold."""
    named = {r.key for r, _ in reading.records if isinstance(r, Description) and r.attribute == BASE}
    return bool(named) and not named <= descriptions(Knowledge(prefix), {key[0] for key in named}).keys()
