"""The log as a short pack holds it: an unbroken run of headers up to the head, and a few earlier events.

docs/reference/format.md describes it.
"""

import io
import json
from collections.abc import Mapping, Sequence, Set
from hashlib import sha256

from indexledger.adapters.evidence import notes
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.adapters.evidence.packed_events import (
    HEADERS,
    LONGEST_HEADER,
    MOST_EVENTS,
    EntryReader,
    PackedEntry,
    files_of_events,
    ids_file,
    refuse_past,
)
from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.log import check_follows
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import DamagedLedgerError
from indexledger.domain.log import merkle
from indexledger.domain.log.entries import Entry
from indexledger.projections.log.excerpt import Excerpt

ID_LISTS = "ids.txt"
# A header that follows the one before it leaves out that one's hash, which is a third of what it weighs.
_NO_PREVIOUS = b'{"previous":"",'
_PREVIOUS_BYTES = len(_NO_PREVIOUS) + 64


def event_files(entries: Sequence[StoredEntry], disclosed: Set[int]) -> dict[str, bytes]:
    """Return the files that hold these entries' headers and id lists, and each `disclosed` event."""
    files, seqs = files_of_events(entries, disclosed), {entry.seq for entry in entries}
    files[HEADERS] = b"".join(
        _NO_PREVIOUS + line[_PREVIOUS_BYTES:] if entry.seq - 1 in seqs else line
        for entry, line in zip(entries, files[HEADERS].splitlines(keepends=True), strict=True)
    )
    lists = [files.pop(name) for name in list(files) if name.startswith("ids/")]
    return files | {ID_LISTS: "".join(f"{notes.to_base64(each)}\n" for each in lists).encode()}


def ends_of_runs(seqs: Set[int]) -> set[int]:
    """Return the first and the last seq of each unbroken run. A short pack has a proof for each of them."""
    return {seq for seq in seqs if seq - 1 not in seqs or seq + 1 not in seqs}


def read_excerpt(files: Mapping[str, bytes], size: int) -> Excerpt:
    """Return the pack's part of a log of `size` events. Each is checked against its header and its run."""
    try:
        lists = [notes.from_base64(line.decode()) for line in files[ID_LISTS].splitlines()]
        lines = io.BytesIO(files[HEADERS])
    except (KeyError, ValueError):
        raise VerificationError(f"{HEADERS} or {ID_LISTS} is missing or can't be read") from None
    reader = EntryReader({**files, **{ids_file(sha256(each).hexdigest()): each for each in lists}})
    held, last = dict[int, PackedEntry](), None
    try:
        while line := lines.readline(LONGEST_HEADER):
            refuse_past("events", len(held) + 1, MOST_EVENTS)
            if last and line.startswith(_NO_PREVIOUS):
                line = b'{"previous":"%b",%b' % (last.hash.encode(), line.removeprefix(_NO_PREVIOUS))
            entry = reader.entry(_seq_in(line, last.seq if last else 0, size), line)
            if last is None or last.seq == entry.seq - 1:
                check_follows(last, entry)
            held[entry.seq] = last = entry
        if last is None or last.seq != size or last.header.commit_last != size:
            raise DamagedLedgerError(size, "the end of the last commit is missing")
    except DamagedLedgerError as damage:
        raise VerificationError(
            f"seq {damage.seq} is not as it was recorded: {damage.cause}", damage.seq
        ) from None
    return Excerpt(held, size, _refuse_as_missing)


def roots_since(excerpt: Excerpt, proof: Sequence[bytes], checkpoint: Checkpoint) -> dict[int, bytes]:
    """Return the log's root at each size from the start of the last run, given that start's proof."""
    running = merkle.RunningRoot.before(excerpt.unbroken_from - 1, checkpoint.size, proof)
    roots = {running.size: running.root()}
    for entry in excerpt[running.size :]:
        running.add(bytes.fromhex(entry.hash))
        roots[running.size] = running.root()
    return roots


def _seq_in(line: bytes, after: int, size: int) -> int:
    try:
        seq = json.loads(line)["seq"]
    except (ValueError, TypeError, LookupError, RecursionError):
        seq = None
    if type(seq) is not int or not after < seq <= size:
        raise DamagedLedgerError(after + 1, "its header can't be read, or is out of order")
    return seq


def _refuse_as_missing(seq: int) -> Entry:
    raise VerificationError(f"seq {seq} was left out, and the answer depends on it", seq)
