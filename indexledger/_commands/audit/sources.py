"""The files that facts came from: keeping them, finding when they were imported, and giving them back."""

import re
from collections.abc import Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Annotated, cast

from indexledger._commands.declaration import Help, command
from indexledger._commands.questions import as_of_moment
from indexledger._commands.state import ViewState
from indexledger._documents import Document
from indexledger._results import Table
from indexledger.adapters.evidence import files
from indexledger.adapters.paths import FilePath
from indexledger.adapters.readers.parsing.archives import files_at
from indexledger.adapters.readers.parsing.files import read_bytes
from indexledger.adapters.writers.cells import Cell
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.errors import DamagedLedgerError, InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.log.entries import Entry, Source, storable
from indexledger.domain.log.events import Event
from indexledger.domain.log.kept_sources import SourceKept, source_id
from indexledger.domain.values.instants import moment_of
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.prefix import Prefix

PART_BYTES = 8 * 2**20
_COLUMNS = ("file", "state", "seq", "recorded_at", "actor", "source", "layout", "kept", "sha256")
_DIGEST = re.compile(r"(?:sha256:)?([0-9a-f]{12,64})")
_SEQ = re.compile(r"[0-9]{1,11}")


@command("sources", "sources prices.csv", http=True)
def sources(
    self: ViewState,
    *paths: Annotated[
        FilePath, Help("Files or folders to look for.", "[FILE...]", cli_name="files", reach="cli")
    ],
) -> Table:
    """List the files that were recorded from, or say whether and when the given files' exact bytes were."""
    return list_sources(self._knowledge, paths)


def sources_kept(prefix: Prefix, now: int, files: Sequence[tuple[Source, bytes]]) -> list[Event]:
    """The same bytes are kept once, whatever they were called."""
    held, events = set(_kept(prefix)), list[Event]()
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


def list_sources(knowledge: Knowledge, paths: Sequence[FilePath]) -> Table:
    """Every recorded source, or for each of some files, the commits that it was a source of."""
    prefix, kept, notes = knowledge.prefix, _kept(knowledge.prefix), list[str]()
    recorded = [pair for pair in _recorded(prefix) if _known_from(prefix, pair[0]) <= knowledge.as_of]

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
        digest, name = (
            sha256(read_bytes(path)).hexdigest(),
            storable(str(path)),
        )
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


def kept_source(prefix: Prefix, which: str | int, output: FilePath | None) -> Document:
    entry, source = _source_named(prefix, str(which))
    parts = _kept(prefix).get(source_id(source.sha256))
    if not parts:
        raise NotFoundError(
            f"{quoted(source.name)} was imported at seq {entry.seq}, and not kept. Its SHA-256 is "
            f"{source.sha256}. Importing it again with --keep-source keeps it"
        )
    data = b"".join(cast(SourceKept, part.event()).contents for part in parts)
    if sha256(data).hexdigest() != source.sha256:
        raise DamagedLedgerError(parts[0].seq, "the kept file does not match its digest")
    if output is not None:
        files.refuse_overwriting(
            Path(output),
            "that file",
            lambda path: path.stat().st_size == len(data) and path.read_bytes() == data,
        )
        write_whole(Path(output), data)
    name = cast(SourceKept, parts[0].event()).name
    row = name, len(data), source.sha256, entry.seq
    return Document(
        ("source", "bytes", "sha256", "seq"), (row,), seq=prefix.seq, data=data, name=files.safe_name(name)
    )


def _kept(prefix: Prefix) -> dict[str, list[Entry]]:
    """Each file's parts. A void takes back the facts, and the file stays on record."""
    parts: dict[str, list[Entry]] = {}
    for entry in prefix.entries:
        if entry.header.topic == SourceKept.topic:
            parts.setdefault(entry.ids()[0], []).append(entry)
    return parts


def _recorded(prefix: Prefix) -> Iterator[tuple[Entry, Source]]:
    """With the last event of its commit, whose seq is the one that the write reported."""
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


def _known_from(prefix: Prefix, entry: Entry) -> int:
    return min(other.header.known_from for other in prefix.commit_of(entry.seq))


def _source_named(prefix: Prefix, which: str) -> tuple[Entry, Source]:
    recorded = list(_recorded(prefix))
    # A file inside an archive is kept as the archive.
    found = [pair for pair in recorded if which in (pair[1].name, pair[1].name.partition("/")[0])]
    if _SEQ.fullmatch(which):
        last = prefix.entry(int(which)).header.commit_last
        if not (found := [pair for pair in recorded if pair[0].seq == last]):
            raise NotFoundError(f"seq {which} came from no file. `sources` lists those that did")
    elif not found and (digest := _DIGEST.fullmatch(which.lower())):
        found = [pair for pair in recorded if pair[1].sha256.startswith(digest[1])]
    if not found:
        near = suggestion(which, {source.name for _, source in recorded}) or " `sources` lists them."
        raise NotFoundError(f"no source has the name, seq or SHA-256 {quoted(which)}.{near}")
    distinct = {source.sha256: (entry, source) for entry, source in reversed(found)}
    if len(distinct) > 1:
        some = [f"{s.sha256[:12]} ({quoted(s.name)}, seq {e.seq})" for e, s in list(distinct.values())[:5]]
        raise InvalidInputError(
            f"{quoted(which)} could be any of {len(distinct):,} files, such as {', '.join(some)}. Give its "
            "SHA-256"
        )
    return found[0]
