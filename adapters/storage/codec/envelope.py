"""The mapper between events and stored bytes: hash, header, ids, provenance and payload."""

import base64
import json
import os
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from hashlib import sha256

import attrs
from zstandard import ZstdError

from indexledger.adapters.storage.codec import payload
from indexledger.adapters.storage.store import Row
from indexledger.domain.errors import DamagedLedgerError, NewerFormatError, quoted
from indexledger.domain.log.entries import Entry, Header, Provenance, Signature, Source
from indexledger.domain.log.events import Event, ValuesStated
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.threads import map_in_threads

NO_PREVIOUS = "0" * 64
# The header's hash, then the lengths of the header, the ids and the provenance.
FRAME = struct.Struct(">32sIII")
_SALT_BYTES = 16
_SIGNED_TITLE = b"indexledger event, version 1\n"
_SIGNATURE_MEMBER = b',"signature":"'
_ROWS_WORTH_THREADS = 500_000
_UNREADABLE = struct.error, ZstdError, ValueError, TypeError, LookupError, OverflowError


def wrap(
    events: Sequence[Event],
    provenance: Provenance | Sequence[Provenance],
    head: Entry | None,
    now: Instant,
    on_event: Callable[[int], None] = lambda done: None,
    sign: Callable[[bytes], bytes] | None = None,
) -> list[Row]:
    """Return the rows of one commit, chained to the head. `on_event` is told how many are done.

    A signed commit has a provenance for each event, which names the key that `sign` uses.
    """
    origins = [provenance] * len(events) if isinstance(provenance, Provenance) else provenance
    previous, first = (head.hash, head.seq + 1) if head else (NO_PREVIOUS, 1)
    rows = []
    for offset, (event, contents) in enumerate(zip(events, _encoded(events), strict=True)):
        ids = stored_ids(event.ids)
        origin = _stored_provenance(origins[offset])
        period_from, period_to = event.period_range or (None, None)
        header = Header(
            previous,
            first + offset,
            event.topic,
            first,
            first + len(events) - 1,
            Instant(now + offset),
            *event.known_range,
            period_from,
            period_to,
            ids_sha256=sha256(ids).hexdigest(),
            provenance_sha256=sha256(origin).hexdigest(),
            payload_sha256=sha256(contents).hexdigest(),
        )
        if sign:
            signature = sign(signed_text(header, header.provenance_sha256))
            origin = origin[:-1] + _SIGNATURE_MEMBER + base64.b64encode(signature) + b'"}'
            header = attrs.evolve(header, provenance_sha256=sha256(origin).hexdigest())
        text = payload.to_json(attrs.asdict(header))
        digest = sha256(text).digest()
        frame = FRAME.pack(digest, len(text), len(ids), len(origin))
        state = b"".join([frame, text, ids, origin, contents])
        rows.append(Row(header.seq, event.topic, state, len(state)))
        previous = digest.hex()
        on_event(offset + 1)
    return rows


def signed_text(header: Header, unsigned_sha256: str) -> bytes:
    """Return what an event's signature covers: its header, as it was before the signature was added."""
    return _SIGNED_TITLE + payload.to_json(attrs.asdict(header) | {"provenance_sha256": unsigned_sha256})


def stored_ids(ids: Sequence[str]) -> bytes:
    """Encode a list of ids."""
    return zlib.compress("".join(name + "\n" for name in ids).encode())


def _stored_provenance(provenance: Provenance) -> bytes:
    # The salt keeps a short reason from being guessed from its digest.
    stated = {"salt": os.urandom(_SALT_BYTES).hex(), **attrs.asdict(provenance)}
    if signature := stated.pop("signature"):
        stated |= {name: signature[name] for name in ("signer", "key", "people_seq")}
    return payload.to_json(stated)


class StoredEntry(Entry):
    """An entry that holds the start of its stored bytes, and fetches a large payload on demand."""

    __slots__ = ("_bounds", "_fetch", "_front", "hash", "header", "size")

    def __init__(self, row: Row, fetch: Callable[[int], bytes]) -> None:
        self._fetch = fetch
        self.size = row.size
        try:
            digest, header_length, ids_length, provenance_length = FRAME.unpack_from(row.state)
            ids_at = FRAME.size + header_length
            payload_at = ids_at + ids_length + provenance_length
            self._bounds = ids_at, ids_at + ids_length, payload_at
            self._front = row.state if len(row.state) >= payload_at else fetch(row.seq)[:payload_at]
            text = self._front[FRAME.size : ids_at]
            if sha256(text).digest() != digest:
                raise DamagedLedgerError(row.seq, "its header does not match its hash")
            self.hash = digest.hex()
            self.header = Header(**json.loads(text))
        except _UNREADABLE as error:
            raise DamagedLedgerError(row.seq, "its header can't be read") from error
        if self.header.seq != row.seq:
            raise DamagedLedgerError(row.seq, f"the event there was written as seq {self.header.seq}")
        if self.header.topic != row.topic:
            raise DamagedLedgerError(row.seq, "its topic is not the one in its header")
        self._check("id list", self._ids_part(), self.header.ids_sha256)
        self._check("provenance", self._provenance_part(), self.header.provenance_sha256)

    @property
    def held_bytes(self) -> int:
        """How many of the stored bytes are in memory."""
        return len(self._front)

    def ids(self) -> tuple[str, ...]:
        try:
            return read_ids(self._ids_part())
        except (zlib.error, ValueError):
            raise DamagedLedgerError(self.seq, "its id list can't be read") from None

    def provenance(self) -> Provenance:
        with _reported_as_damage(self.seq, "its provenance can't be read"):
            return read_provenance(self._provenance_part())

    def front_parts(self) -> tuple[bytes, bytes, bytes]:
        """Return the header, the ids and the provenance, as stored."""
        return self._front[FRAME.size : self._bounds[0]], self._ids_part(), self._provenance_part()

    def payload(self) -> bytes:
        """Return the stored payload, checked against its digest."""
        state = self._front if len(self._front) == self.size else self._fetch(self.seq)
        contents = state[self._bounds[2] :]
        self._check("payload", contents, self.header.payload_sha256)
        return contents

    def row(self) -> Row:
        """Return the whole stored row, with every part checked."""
        state = self._front[: self._bounds[2]] + self.payload()
        return Row(self.seq, self.header.topic, state, len(state))

    def event_type(self) -> type[Event]:
        """Return the class of the event's topic, or raise `NewerFormatError` if it is unknown."""
        if self.header.topic not in EVENT_TYPES:
            raise NewerFormatError(
                f"seq {self.seq} is a {quoted(self.header.topic)} event, which this release doesn't know. "
                "Upgrade indexledger"
            )
        return EVENT_TYPES[self.header.topic]

    def event(self) -> Event:
        with _reported_as_damage(self.seq, "its payload can't be read"):
            return payload.decode(self.event_type(), self.ids(), self.payload())

    def format_version(self) -> int:
        """Return the format version that a first event states, without decoding the rest of it."""
        with _reported_as_damage(self.seq, "it states no format version"):
            return int(payload.read_document(self.payload())[0]["format_version"])

    def _ids_part(self) -> bytes:
        return self._front[self._bounds[0] : self._bounds[1]]

    def _provenance_part(self) -> bytes:
        return self._front[self._bounds[1] : self._bounds[2]]

    def _check(self, name: str, part: bytes, digest: str) -> None:
        if sha256(part).hexdigest() != digest:
            raise DamagedLedgerError(self.seq, f"its {name} does not match the digest in its header")


# Daily feeds name the same ids day after day, so their events share one tuple.
@lru_cache(maxsize=256)
def read_ids(stored: bytes) -> tuple[str, ...]:
    """Decode a stored list of ids."""
    text = zlib.decompressobj().decompress(stored, payload.LARGEST_BODY).decode()
    return tuple(text.split("\n")[:-1])


def read_provenance(stored: bytes) -> Provenance:
    """Decode a stored provenance."""
    stated = json.loads(stored)
    sources = tuple(Source(**source) for source in stated["sources"])
    signature = None
    if "signature" in stated:
        unsigned, _, encoded = stored.rpartition(_SIGNATURE_MEMBER)
        value = base64.b64decode(encoded.removesuffix(b'"}'), validate=True)
        digest = sha256(unsigned + b"}").hexdigest()
        signature = Signature(stated["signer"], stated["key"], stated["people_seq"], value, digest)
    return Provenance(
        stated["actor"], stated["login"], stated["reason"], sources, stated["software"], signature
    )


def _encoded(events: Sequence[Event]) -> Iterator[bytes]:
    """Yield each event's payload, encoding large commits in threads."""
    rows = sum(len(event.observations) for event in events if isinstance(event, ValuesStated))
    return map_in_threads(payload.encode, events, is_heavy=rows >= _ROWS_WORTH_THREADS)


@contextmanager
def _reported_as_damage(seq: int, cause: str) -> Iterator[None]:
    try:
        yield
    except _UNREADABLE as error:
        raise DamagedLedgerError(seq, cause) from error
