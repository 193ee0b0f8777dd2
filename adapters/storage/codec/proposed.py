"""Proposed events as bytes: for each, two lengths, its ids and its payload."""

import struct
from collections.abc import Sequence

from indexledger.adapters.storage.codec import payload
from indexledger.adapters.storage.codec.envelope import read_ids, stored_ids
from indexledger.domain.errors import InvalidInputError, NewerFormatError, quoted
from indexledger.domain.governance.events import ProposalMade
from indexledger.domain.log.events import Event
from indexledger.domain.log.topics import EVENT_TYPES

LARGEST_PROPOSAL = 100 * 2**20
_LENGTHS = struct.Struct(">II")


def pack(events: Sequence[Event]) -> bytes:
    """Return the `contents` of a proposal of these events."""
    parts = []
    for event in events:
        ids, contents = stored_ids(event.ids), payload.encode(event)
        parts += [_LENGTHS.pack(len(ids), len(contents)), ids, contents]
    if sum(map(len, parts)) > LARGEST_PROPOSAL:
        raise InvalidInputError(
            f"the proposal is past the limit of {LARGEST_PROPOSAL:,} stored bytes. Propose it in parts"
        )
    return b"".join(parts)


def unpack(made: ProposalMade, only: int | None = None) -> list[Event]:
    """Return a proposal's events as they were proposed, or `only` the one at that position."""
    events, at = [], 0
    for position, topic in enumerate(made.topics):
        if topic not in EVENT_TYPES:
            raise NewerFormatError(f"{made.proposal} proposes a {quoted(topic)} event. Upgrade indexledger")
        ids_length, payload_length = _LENGTHS.unpack_from(made.contents, at)
        ids_at = at + _LENGTHS.size
        payload_at = ids_at + ids_length
        at = payload_at + payload_length
        if only in (None, position):
            ids = read_ids(made.contents[ids_at:payload_at])
            events.append(payload.decode(EVENT_TYPES[topic], ids, made.contents[payload_at:at]))
    return events
