"""An index is governed in order: no act on it may be dated before the last."""

from indexledger.domain.errors import ConflictError, quoted
from indexledger.domain.log.entries import Entry
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import shown
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix


def latest_act(prefix: Prefix, name: str) -> Entry | None:
    """Return the latest definition, publication, scan, decision or judgement that names this id."""
    acts = []
    for kind in EVENT_TYPES.values():
        if kind.governs and (last := next(prefix.newest_first(kind, {name}), None)):
            acts += prefix.select(kind, {name}, known_since=last.header.known_to)
    return max(acts, key=lambda entry: (entry.header.known_to, entry.seq), default=None)


def refuse_if_out_of_order(prefix: Prefix, name: str, known_at: Instant, what: str) -> None:
    """Raise `ConflictError` if `known_at` is before the latest act on this id. `what` names the new act."""
    if (latest := latest_act(prefix, name)) and latest.header.known_to > known_at:
        raise ConflictError(
            f"{what} can't be dated {shown(known_at, prefix.zone)}, before the latest act on {quoted(name)}: "
            f"{latest.header.topic} at seq {latest.seq}, known at "
            f"{shown(latest.header.known_to, prefix.zone)}. "
            "Give a later --known-at"
        )
