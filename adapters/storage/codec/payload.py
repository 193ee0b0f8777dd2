"""An event's contents as bytes: one zstandard frame of a JSON document and byte planes."""

import json
import struct
from collections import deque
from functools import cache
from itertools import repeat
from types import GenericAlias
from typing import TYPE_CHECKING, Any

import attrs
import zstandard

from indexledger.adapters.storage.codec import columns
from indexledger.domain.governance.events import GovernanceEvent
from indexledger.domain.log.events import Event, RecordsStated
from indexledger.domain.log.records import Record
from indexledger.domain.values.observations import COLUMN_TYPES, Observations
from indexledger.domain.values.time_types import Day, Instant, PeriodCode

if TYPE_CHECKING:
    from cattrs import Converter

LARGEST_BODY = 512 * 2**20
_LENGTH = struct.Struct(">I")
# RFC 8878: the magic number, and the descriptor of a single segment whose size takes four bytes.
_PLAIN_FRAME = b"\x28\xb5\x2f\xfd\xa0"
_DICTIONARY_COLUMNS = ("period", "known_at")
_SCALARS = (int, str, bool, Day, PeriodCode, Instant)
_PLAIN_TYPES = (*_SCALARS, *(GenericAlias(tuple, (scalar, ...)) for scalar in _SCALARS))


def to_json(document: object) -> bytes:
    """Return the document as compact ASCII JSON."""
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode("ascii")


def encode(event: Event) -> bytes:
    """Return an event's compressed payload."""
    planes: list[bytes] = []
    document: dict[str, Any] = {}
    for field in attrs.fields(type(event)):  # type: ignore[arg-type]
        value = getattr(event, field.name)
        if isinstance(value, Observations):
            document[field.name] = _observation_columns(value, planes)
        elif isinstance(value, bytes):
            document[field.name] = len(value)
            planes.append(value)
        elif isinstance(event, RecordsStated) and field.name == "records":
            names = attrs.fields_dict(event.record_type)
            document[field.name] = {name: [getattr(record, name) for record in value] for name in names}
        else:
            document[field.name] = value if field.type in _PLAIN_TYPES else _converter().unstructure(value)
    text = to_json(document)
    blocks = [_LENGTH.pack(len(text)) + text, *planes]
    if isinstance(event, GovernanceEvent):
        return _uncompressed_frame(b"".join(blocks))
    compressor = zstandard.ZstdCompressor(level=3).compressobj(size=sum(map(len, blocks)))
    # A block for each plane, so that each gets an entropy table of its own.
    frame = [compressor.compress(b) + compressor.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) for b in blocks]
    return b"".join([*frame, compressor.flush()])


def _uncompressed_frame(body: bytes) -> bytes:
    """Return a zstandard frame of raw blocks, which can be read with no zstandard library."""
    frame, size = [_PLAIN_FRAME, len(body).to_bytes(4, "little")], zstandard.BLOCKSIZE_MAX
    for start in range(0, len(body), size):
        block, is_last = body[start : start + size], start + size >= len(body)
        frame += [(len(block) << 3 | is_last).to_bytes(3, "little"), block]
    return b"".join(frame)


def read_document(payload: bytes) -> tuple[dict[str, Any], columns.Decoder]:
    """Return a payload's JSON document, and a decoder of the byte planes that follow it."""
    if not 0 < zstandard.frame_content_size(payload) <= LARGEST_BODY:
        raise ValueError("its stated size is out of bounds")
    body = zstandard.ZstdDecompressor().decompress(payload)
    end = _LENGTH.size + int.from_bytes(body[: _LENGTH.size])
    return json.loads(body[_LENGTH.size : end]), columns.Decoder(body, end)


def stated_rows(payload: bytes) -> int:
    """Return how many rows decoding would make. A constant column takes no bytes, however long it is."""
    described = [field for field in read_document(payload)[0].values() if isinstance(field, dict)]
    return sum(max(field["rows"], 0) for field in described if isinstance(field.get("rows"), int))


def decode(event_type: type[Event], ids: tuple[str, ...], payload: bytes) -> Event:
    """Return the event that a payload holds."""
    document, decoder = read_document(payload)
    values: dict[str, Any] = {}
    for field in attrs.fields(event_type):  # type: ignore[arg-type]
        stored = document[field.name]
        if field.type is Observations:
            read = {c: decoder.column(stored[c], stored["rows"], dtype) for c, dtype in COLUMN_TYPES.items()}
            values[field.name] = Observations(ids, tuple(stored["flags"]), **read)
        elif field.type is bytes:
            values[field.name] = decoder.plain(stored)
        elif issubclass(event_type, RecordsStated) and field.name == "records":
            values[field.name] = _records(event_type.record_type, stored)
        elif field.type in _PLAIN_TYPES:
            values[field.name] = tuple(stored) if isinstance(stored, list) else stored
        else:
            values[field.name] = _converter().structure(stored, field.type)
    return event_type(**values)


def _records(record_type: type[Record], stored: dict[str, list[Any]]) -> tuple[Record, ...]:
    """Build records a column at a time, which is several times quicker than a call for each record."""
    records = tuple(map(object.__new__, repeat(record_type, len(stored["known_at"]))))
    for field in attrs.fields(record_type):
        column = stored[field.name]
        if len(column) != len(records):
            raise ValueError("its columns differ in length")
        fill = getattr(record_type, field.name).__set__
        deque(map(fill, records, map(field.converter, column) if field.converter else column), maxlen=0)
    return records


def _observation_columns(observations: Observations, planes: list[bytes]) -> dict[str, Any]:
    described = {
        name: columns.encode(getattr(observations, name), planes, by_dictionary=name in _DICTIONARY_COLUMNS)
        for name in COLUMN_TYPES
    }
    return {"rows": len(observations), "flags": observations.flags, **described}


@cache
def _converter() -> "Converter":
    """Return the converter of nested fields. Reading a series needs none, and is spared the import."""
    from cattrs.preconf.json import make_converter

    return make_converter()
