"""The `source` command, which gives back a file that was kept when it was imported."""

import re
from hashlib import sha256
from pathlib import Path
from typing import Annotated, cast

from indexledger._commands.audit.sources import kept_parts, recorded_sources
from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import OutputFile
from indexledger._commands.state import ViewState
from indexledger._documents import Document
from indexledger.adapters.evidence import files
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.errors import DamagedLedgerError, InvalidInputError, NotFoundError, quoted, suggestion
from indexledger.domain.log.entries import Entry, Source
from indexledger.domain.log.kept_sources import SourceKept, source_id
from indexledger.projections.log.prefix import Prefix

_DIGEST = re.compile(r"(?:sha256:)?([0-9a-f]{12,64})")
_SEQ = re.compile(r"[0-9]{1,11}")


@command("source", "source prices.csv --output original.csv", http=True)
def source(
    self: ViewState,
    which: Annotated[str | int, Help("Its import's seq, its name or its SHA-256.", "SOURCE")],
    *,
    output: OutputFile = None,
) -> Document:
    """Give back the exact bytes of a file that was imported with --keep-source."""
    prefix = self._knowledge.prefix
    entry, source = _source_named(prefix, str(which))
    parts = kept_parts(prefix).get(source_id(source.sha256))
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


def _source_named(prefix: Prefix, which: str) -> tuple[Entry, Source]:
    recorded = list(recorded_sources(prefix))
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
