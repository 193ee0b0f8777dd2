"""Recognises a file that an earlier version recorded, even if this version reads it differently."""

from collections.abc import Sequence

import numpy as np

from indexledger._commands.imports.knowledge_dates import Present
from indexledger._version import VERSION
from indexledger.adapters.readers.reading import Reading
from indexledger.domain.log.entries import Entry, Source
from indexledger.domain.log.events import FactsImported, RecordsStated, ValuesStated
from indexledger.domain.log.records import Description
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.series.base_names import BASE
from indexledger.domain.values.instants import UNDATED
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix
from indexledger.projections.series.catalogue import descriptions


def imports_of(prefix: Prefix, sources: Sequence[Source], readings: Sequence[Reading]) -> list[list[Entry]]:
    """Return, for each reading, the unvoided events that touch its ids and came from the same bytes."""
    ids = [
        {*reading.observations.ids, *(name for record, _ in reading.records for name in record.ids)}
        for reading in readings
    ]
    by_digest: dict[str, list[Entry]] = {source.sha256: [] for source in sources}
    for entry in _in_commits_like(prefix, readings):
        for digest in {source.sha256 for source in entry.provenance().sources} & by_digest.keys():
            by_digest[digest].append(entry)
    return [
        [entry for entry in by_digest[source.sha256] if entry.touches(own)]
        for source, own in zip(sources, ids, strict=True)
    ]


def _in_commits_like(prefix: Prefix, readings: Sequence[Reading]) -> list[Entry]:
    """Return the imported events of each commit that has the periods or the subjects of these readings."""
    valued = [reading.observations for reading in readings if len(reading.observations)]
    subjects = {
        record.key[0] for each in readings if not len(each.observations) for record, _ in each.records
    }
    found = prefix.select(FactsImported, subjects) if subjects else []
    if valued:
        firsts, lasts = zip(*(rows.period_range() for rows in valued), strict=True)
        ids = set[str]().union(*(rows.ids for rows in valued))
        found += prefix.select(ValuesStated, ids, periods=(min(firsts), max(lasts)))
    return [
        entry
        for first in sorted({entry.header.commit_first for entry in found})
        for entry in prefix.commit_of(first)
        if issubclass(EVENT_TYPES[entry.header.topic], FactsImported) and entry.seq not in prefix.voided_by
    ]


def recorded_by_another_version(
    prefix: Prefix, present: Present, earlier: Sequence[Entry], reading: Reading
) -> Entry | None:
    """Return the first event of another version's import with the reading's dates, if there is one."""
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
            entry.header.period_from is not None and entry.header.may_cover(rows.period_range())
            for entry in entries
        )
        if has_the_dates and has_the_periods:
            return entries[0]
    return None


def reread_note(source: Source, entry: Entry) -> str:
    """Return the note that tells the user how to record this version's reading of the file."""
    return (
        f"{source.name}: {entry.provenance().software} recorded this file at seq {entry.seq}, and it reads "
        "differently here. To record this reading, import it again with --replace --reason"
    )


def _instants(prefix: Prefix, present: Present, entries: Sequence[Entry]) -> set[Instant]:
    """Return each `known_at` in these events, as a file may have stated it."""
    instants = set[Instant]()
    for event in map(prefix.event_of, entries):
        if isinstance(event, ValuesStated):
            instants.update(np.unique(event.observations.known_at).tolist())
        elif isinstance(event, RecordsStated):
            instants.update(record.known_at for record in event.records)
        if isinstance(event, FactsImported):
            instants.update(map(present.end_of_day, event.read_as_today))
    return instants


def _names_a_first_base(prefix: Prefix, reading: Reading) -> bool:
    """Return whether the reading names a series' first base, as `--base` can with the same bytes."""
    named = {r.key for r, _ in reading.records if isinstance(r, Description) and r.attribute == BASE}
    return bool(named) and not named <= descriptions(Knowledge(prefix), {key[0] for key in named}).keys()
