"""Whether a ledger is governed."""

from indexledger.domain.errors import InvalidInputError
from indexledger.domain.governance.events import LedgerGoverned
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix


def is_governed(prefix: Prefix) -> bool:
    """Whether the governing event is found or the head is signed, which no index of events can hide."""
    return prefix.has(LedgerGoverned) or prefix.head.provenance().signature is not None


def refuse_back_dated_act(prefix: Prefix, known_at: Instant, now: Instant, what: str) -> None:
    """Refuse a back-dated act in a governed ledger, even one that would find nothing to record."""
    if known_at != now and is_governed(prefix):
        raise InvalidInputError(f"in a governed ledger {what} is known when it is made. Leave out --known-at")
