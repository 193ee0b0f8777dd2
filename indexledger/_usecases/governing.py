"""An index is governed in order: no act on it may be dated before the last."""

from indexledger.domain.errors import ConflictError, quoted
from indexledger.domain.events import Event
from indexledger.domain.instants import shown
from indexledger.domain.topics import EVENT_TYPES
from indexledger.projections.prefix import Prefix


def refuse_if_out_of_order(prefix: Prefix, name: str, known_at: int, what: str) -> None:
    """For a redefinition, publication, scan, decision or judgement."""
    later = [
        entry
        for entry in prefix.select(Event)
        if entry.header.known_to > known_at
        and EVENT_TYPES[entry.header.topic].governs
        and entry.touches({name})
    ]
    if later:
        latest = max(later, key=lambda entry: entry.header.known_to)
        raise ConflictError(
            f"{what} can't be dated {shown(known_at, prefix.zone)}, before the latest act on {quoted(name)}: "
            f"{latest.header.topic} at seq {latest.seq}, known at "
            f"{shown(latest.header.known_to, prefix.zone)}. "
            "Give a later --known-at"
        )
