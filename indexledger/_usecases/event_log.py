"""Who recorded what, when and why."""

from collections.abc import Sequence

import numpy as np

from indexledger._results import Table
from indexledger._usecases.committing import Progress
from indexledger._usecases.questions import as_of_moment
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.arrays import Ints
from indexledger.domain.entries import Entry
from indexledger.domain.errors import InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.events import FactsImported, ValuesStated
from indexledger.domain.ids import clean_id
from indexledger.domain.instants import day_of, moment_of
from indexledger.projections.catalogue import histories
from indexledger.projections.history import COUNTED_CHANGES, Change
from indexledger.projections.knowledge import Knowledge

_COLUMNS = (
    "seq", "recorded_at", "type", "actor", "known_on", "known_from", "known_to", "ids", "summary", "reason",
    "source", "source_sha256", "commit", "login", "software", "hash",
)  # fmt: skip
_GLANCE = ("seq", "recorded_at", "type", "actor", "known_on", "ids", "summary", "reason", "source")
_IDS_NAMED = 3


def event_log(knowledge: Knowledge, given: str | None, last: int | None, progress: Progress) -> Table:
    prefix = knowledge.prefix
    entries = [entry for entry in prefix.entries if entry.header.known_from <= knowledge.as_of]
    wanted = None if given is None else {clean_id(given)}
    if wanted:
        if not any(entry.touches(wanted) for entry in prefix.entries):
            near = suggestion(min(wanted), {name for entry in prefix.entries for name in entry.ids()})
            raise NotFoundError(f"no event touches {quoted(min(wanted))}.{near}")
        entries = [entry for entry in entries if entry.touches(wanted)]
    if last is not None:
        if last < 1:
            raise InvalidInputError("--last must be 1 or more")
        entries = entries[-last:]
    effects = _effects(knowledge, entries, wanted)
    rows: list[tuple[Cell, ...]] = []
    for entry in entries:
        progress("Reading", len(rows), len(entries))
        rows.append(_row(knowledge, entry, effects[entry.seq]))
    return Table(_COLUMNS, tuple(rows), seq=prefix.seq, as_of=as_of_moment(knowledge), _glance=_GLANCE)


def _effects(knowledge: Knowledge, entries: Sequence[Entry], wanted: set[str] | None) -> Ints:
    """What each event's values are in the history as it now stands: first prints, revisions and so on."""
    listed, size = {entry.seq for entry in entries}, knowledge.prefix.seq + 1
    stating = {e.header.ids_sha256: e for e in knowledge.prefix.select(ValuesStated) if e.seq in listed}
    counts = np.zeros((size, len(Change)), np.int64)
    for history in histories(
        knowledge, wanted or {name for entry in stating.values() for name in entry.ids()}
    ):
        counts += history.tally(history.seq, size)
    return counts


def _row(knowledge: Knowledge, entry: Entry, effect: Ints) -> tuple[Cell, ...]:
    header, origin, event, ids, zone = (
        entry.header,
        entry.provenance(),
        entry.event(),
        entry.ids(),
        knowledge.zone,
    )
    changes = [f"{effect[change]:,} {word}" for word, change in COUNTED_CHANGES.items() if effect[change]]
    summary = [", ".join(changes) or event.summary]
    if isinstance(event, FactsImported) and event.replaces:
        summary.append("replaces earlier facts")
    if entry.seq in knowledge.prefix.voided_by:
        summary.append(f"voided by seq {knowledge.prefix.voided_by[entry.seq]}")
    more = f" and {len(ids) - _IDS_NAMED:,} more" if len(ids) > _IDS_NAMED else ""
    return (
        entry.seq,
        moment_of(header.recorded_at, zone),
        header.topic,
        origin.actor,
        day_of(header.known_to, zone),
        moment_of(header.known_from, zone),
        moment_of(header.known_to, zone),
        ", ".join(ids[:_IDS_NAMED]) + more,
        "; ".join(summary),
        origin.reason,
        ", ".join(source.name for source in origin.sources),
        " ".join(source.sha256 for source in origin.sources),
        header.commit_last,
        origin.login,
        origin.software,
        entry.hash,
    )
