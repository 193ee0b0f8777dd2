"""The log as a pack holds it: every event's header and ids, and the rest of only some."""

import io
import json
import re
import sys
import zlib
from collections.abc import Mapping, Sequence, Set
from hashlib import sha256
from typing import Any, get_args

import attrs
import zstandard

from indexledger.adapters.storage.codec import payload
from indexledger.adapters.storage.codec.envelope import StoredEntry, read_provenance
from indexledger.adapters.storage.log import check_follows
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import DamagedLedgerError, InvalidInputError
from indexledger.domain.log.entries import Entry, Header, Provenance
from indexledger.domain.log.events import Event
from indexledger.domain.log.topics import EVENT_TYPES

HEADERS = "headers.jsonl"
MOST_EVENTS = 2_000_000
MOST_ID_BYTES = 2**30
MOST_UNPACKED = 2**33
MOST_ROWS = 500_000_000
LONGEST_HEADER = 4096
_LONGEST_ID_LIST = 2**26
_POINTER_BYTES = 8
_EVENT_FILE = re.compile(r"events/([1-9][0-9]{0,18})\.")


def _payload_file(seq: int) -> str:
    return f"events/{seq}.payload.zst"


def _provenance_file(seq: int) -> str:
    return f"events/{seq}.provenance.json"


def ids_file(digest: str) -> str:
    """Return the name of the file that holds the id list with this digest."""
    return f"ids/{digest}.zlib"


def seq_named_by(name: str) -> int | None:
    """Return the seq of the event that a pack's file belongs to, if it belongs to one."""
    return int(match[1]) if (match := _EVENT_FILE.match(name)) else None


def event_files(entries: Sequence[StoredEntry], disclosed: Set[int]) -> dict[str, bytes]:
    """Return the files that hold every header and id list, and the whole of each `disclosed` event."""
    files = files_of_events(entries, disclosed)
    # A pack that a verifier would refuse for its size is refused here, where that can be put right.
    read_entries(files, len(entries))
    return files


def files_of_events(entries: Sequence[StoredEntry], disclosed: Set[int]) -> dict[str, bytes]:
    """Return what `event_files` does, for entries that need not be a whole log."""
    headers, files = [], {HEADERS: b""}
    for entry in entries:
        header, files[ids_file(entry.header.ids_sha256)], provenance = entry.front_parts()
        headers.append(header + b"\n")
        if entry.seq in disclosed:
            files[_provenance_file(entry.seq)], files[_payload_file(entry.seq)] = provenance, entry.payload()
    files[HEADERS] = b"".join(headers)
    return files


@attrs.define(eq=False)
class PackedEntry(Entry):
    """An event in a pack. Its payload and provenance can be read only if it is disclosed."""

    header: Header
    hash: str
    size: int
    _ids: tuple[str, ...]
    _provenance: bytes | None
    _payload: bytes | None

    @property
    def is_disclosed(self) -> bool:
        return self._payload is not None

    def ids(self) -> tuple[str, ...]:
        return self._ids

    def provenance(self) -> Provenance:
        return read_provenance(self._require_disclosed(self._provenance))

    def event(self) -> Event:
        return payload.decode(
            EVENT_TYPES[self.header.topic], self._ids, self._require_disclosed(self._payload)
        )

    def _require_disclosed(self, part: bytes | None) -> bytes:
        if part is None:
            raise left_out(self)
        return part


def left_out(entry: Entry) -> VerificationError:
    """Return the error for an event that the answer needs and the pack does not disclose."""
    return VerificationError(
        f"seq {entry.seq} was left out. Its header and ids show that the answer depends on it", entry.seq
    )


def read_entries(files: Mapping[str, bytes], size: int) -> list[PackedEntry]:
    """Return the `size` events that a checkpoint covers, each checked against its header and the chain."""
    refuse_past("events", size, MOST_EVENTS)
    if HEADERS not in files:
        raise VerificationError(f"{HEADERS} is missing")
    lines, reader, entries = io.BytesIO(files[HEADERS]), EntryReader(files), list[PackedEntry]()
    try:
        for seq in range(1, size + 1):
            entry = reader.entry(seq, lines.readline(LONGEST_HEADER))
            check_follows(entries[-1] if entries else None, entry)
            entries.append(entry)
        if lines.read(1):
            raise DamagedLedgerError(size + 1, "the checkpoint does not cover it")
        if entries[-1].header.commit_last != size:
            raise DamagedLedgerError(size + 1, "the end of the last commit is missing")
    except DamagedLedgerError as damage:
        raise VerificationError(
            f"seq {damage.seq} is not as it was recorded: {damage.cause}", damage.seq
        ) from None
    return entries


class EntryReader:
    """Reads a pack's entries, and limits their unpacked size before any payload is unpacked."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        self._id_lists: dict[str, tuple[str, ...]] = {}
        self._names: dict[str, str] = {}
        self._id_bytes = self._unpacked = self._rows = 0

    def entry(self, seq: int, line: bytes) -> PackedEntry:
        header = _header(seq, line)
        provenance = self._part(header, "provenance", _provenance_file(seq), header.provenance_sha256)
        contents = self._part(header, "payload", _payload_file(seq), header.payload_sha256)
        if (provenance is None) != (contents is None):
            raise DamagedLedgerError(seq, f"its {'payload' if provenance else 'provenance'} was left out")
        if contents is not None:
            self._count_payload(seq, contents)
        digest = sha256(line[:-1]).hexdigest()
        return PackedEntry(
            header, digest, len(line) + len(contents or b""), self._ids(header), provenance, contents
        )

    def _part(self, header: Header, what: str, name: str, digest: str) -> bytes | None:
        if (part := self._files.get(name)) is not None and sha256(part).hexdigest() != digest:
            raise DamagedLedgerError(header.seq, f"its {what} does not match the digest in its header")
        return part

    def _ids(self, header: Header) -> tuple[str, ...]:
        if header.ids_sha256 not in self._id_lists:
            if (
                stored := self._part(header, "id list", ids_file(header.ids_sha256), header.ids_sha256)
            ) is None:
                raise DamagedLedgerError(header.seq, "its id list was left out")
            try:
                text = zlib.decompressobj().decompress(stored, _LONGEST_ID_LIST + 1)
                refuse_past("bytes in one id list", len(text), _LONGEST_ID_LIST)
                self._count_unpacked(len(text))
                ids = text.decode().split("\n")[:-1]
            except (zlib.error, ValueError):
                raise DamagedLedgerError(header.seq, "its id list can't be read") from None
            # Ids are looked up by binary search, which would miss one that is out of order.
            if ids != sorted(ids):
                raise DamagedLedgerError(header.seq, "its id list is out of order")
            # Lists that differ by an id or two share the rest.
            new = set(ids).difference(self._names)
            self._id_bytes += _POINTER_BYTES * len(ids) + sum(map(sys.getsizeof, new))
            refuse_past("bytes of ids in memory", self._id_bytes, MOST_ID_BYTES)
            self._id_lists[header.ids_sha256] = tuple(map(self._names.setdefault, ids, ids))
        return self._id_lists[header.ids_sha256]

    def _count_unpacked(self, size: int) -> None:
        self._unpacked += size
        refuse_past("bytes of unpacked ids and payloads", self._unpacked, MOST_UNPACKED)

    def _count_payload(self, seq: int, contents: bytes) -> None:
        try:
            self._count_unpacked(zstandard.frame_content_size(contents))
            self._rows += payload.stated_rows(contents)
        except (zstandard.ZstdError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
            raise DamagedLedgerError(seq, "its payload can't be read") from None
        refuse_past("values", self._rows, MOST_ROWS)


def _header(seq: int, line: bytes) -> Header:
    if not line:
        raise DamagedLedgerError(seq, "its header is missing")
    try:
        header = Header(**json.loads(line))
    except (ValueError, TypeError, RecursionError):
        raise DamagedLedgerError(seq, "its header can't be read") from None
    if not line.endswith(b"\n") or not all(
        isinstance(getattr(header, f.name), _classes_of(f.type)) for f in attrs.fields(Header)
    ):
        raise DamagedLedgerError(seq, "its header can't be read")
    if header.seq != seq:
        raise DamagedLedgerError(seq, f"the header in its place is that of seq {header.seq}")
    return header


def refuse_past(what: str, count: int, limit: int) -> None:
    """Refuse a pack that has more of something than its limit."""
    if count > limit:
        raise InvalidInputError(f"the pack is past the limit of {limit:,} {what}")


def _classes_of(annotation: Any) -> tuple[type, ...]:
    """Return the classes that an annotation allows. A NewType stands for the class that it wraps."""
    return tuple(getattr(each, "__supertype__", each) for each in get_args(annotation) or [annotation])
