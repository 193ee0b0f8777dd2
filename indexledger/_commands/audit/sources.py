"""The `sources` command, and the record of the files that facts came from."""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Annotated, cast

from indexledger._commands.declaration import Help, command
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._results import Table
from indexledger.adapters.paths import FilePath
from indexledger.adapters.readers.parsing.archives import files_at
from indexledger.adapters.readers.parsing.files import read_bytes
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.log.entries import Entry, Source, storable
from indexledger.domain.log.events import Event
from indexledger.domain.log.kept_sources import SourceKept, source_id
from indexledger.domain.values.instants import moment_of
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix

PART_BYTES = 8 * 2**20
_COLUMNS = ("file", "state", "seq", "recorded_at", "actor", "source", "layout", "kept", "sha256")


@command("sources", "sources prices.csv", http=True)
def sources(
    self: ViewState,
    *paths: Annotated[
        FilePath, Help("Files or folders to look for.", "[FILE...]", cli_name="files", reach="cli")
    ],
) -> Table:
    """List the files that were recorded from, or say whether and when the given files' exact bytes were."""
    knowledge = self._knowledge
    prefix, kept, notes = knowledge.prefix, kept_parts(knowledge.prefix), list[str]()
    recorded = [pair for pair in recorded_sources(prefix) if _known_from(prefix, pair[0]) <= knowledge.as_of]

    def row(file: str | None, entry: Entry, source: Source) -> tuple[Cell, ...]:
        state = "voided" if entry.seq in prefix.voided_by else "imported"
        when, actor = moment_of(entry.header.recorded_at, prefix.zone), entry.provenance().actor
        is_kept = "yes" if source_id(source.sha256) in kept else "no"
        return file, state, entry.seq, when, actor, source.name, source.layout, is_kept, source.sha256

    if not paths:
        rows = [row(None, *pair)[1:] for pair in recorded]
        return Table(_COLUMNS[1:], tuple(rows), seq=prefix.seq, as_of=as_of_moment(knowledge))
    rows, by_digest, by_name = [], dict[str, list[tuple[Entry, Source]]](), dict[str, int]()
    for entry, source in recorded:
        by_digest.setdefault(source.sha256, []).append((entry, source))
        by_name[source.name] = entry.seq
    for path in (path for given in paths for path in files_at(Path(given), notes)):
        digest, name = sha256(read_bytes(path)).hexdigest(), storable(str(path))
        rows += [row(name, *pair) for pair in by_digest.get(digest, ())]
        if digest not in by_digest:
            rows.append((name, "not imported", None, None, None, None, None, "no", digest))
            if path.name in by_name:
                notes.append(
                    f"{name}: seq {by_name[path.name]} came from a file of that name with other bytes"
                )
    if any(state == "not imported" for _, state, *_ in rows):
        notes.append("a file that only repeated recorded facts leaves no trace, unless it was kept")
    return Table(_COLUMNS, tuple(rows), seq=prefix.seq, as_of=as_of_moment(knowledge), notes=tuple(notes))


def kept_parts(prefix: Prefix) -> dict[str, list[Entry]]:
    """Return the entries that hold each kept file, by source id. Voiding an import leaves its file kept."""
    parts: dict[str, list[Entry]] = {}
    for entry in prefix.entries:
        if entry.header.topic == SourceKept.topic:
            parts.setdefault(entry.ids()[0], []).append(entry)
    return parts


def recorded_sources(prefix: Prefix) -> Iterator[tuple[Entry, Source]]:
    """Yield each source with the last entry of its commit, whose seq is the one that the write reported."""
    named: set[str] = set()
    for entry in prefix.entries:
        last = prefix.entry(entry.header.commit_last)
        if entry.seq == entry.header.commit_first:
            named.clear()
            for source in entry.provenance().sources:
                named.add(source_id(source.sha256))
                yield last, source
        # A file that only repeated earlier facts is no source of its commit.
        if entry.header.topic == SourceKept.topic and entry.ids()[0] not in named:
            kept = cast(SourceKept, entry.event())
            named.add(entry.ids()[0])
            yield last, Source(kept.name, kept.sha256, "")


def _known_from(prefix: Prefix, entry: Entry) -> Instant:
    return min(other.header.known_from for other in prefix.commit_of(entry.seq))


def sources_kept(prefix: Prefix, now: Instant, files: Sequence[tuple[Source, bytes]]) -> list[Event]:
    """Return the events that store these files. The same bytes are stored once, whatever their name."""
    held, events = set(kept_parts(prefix)), list[Event]()
    for source, data in files:
        if source_id(source.sha256) not in held:
            held.add(source_id(source.sha256))
            events += [
                SourceKept(
                    now, source.name, source.sha256, len(data), start, data[start : start + PART_BYTES]
                )
                for start in range(0, len(data), PART_BYTES)
            ]
    return events
