"""What the token commands share. A token's state follows the log's order, whatever each known_at is."""

from indexledger._commands.session import refuse_if_sealed
from indexledger.domain.errors import (
    InvalidInputError,
)
from indexledger.domain.log.access import TokenCreated, TokenRevoked
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import When, read_known_at
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix


def active_tokens(prefix: Prefix) -> dict[str, tuple[int, TokenCreated]]:
    """Return each active token with the seq that created it, keyed by its case-folded name.

    Case is ignored because the rule that requires a second person ignores it when comparing actors.
    """
    revoked = revocation_seqs(prefix)
    return {
        token.name.casefold(): (entry.seq, token)
        for entry, token in prefix.events(TokenCreated)
        if entry.seq not in revoked
    }


def revocation_seqs(prefix: Prefix) -> dict[int, int]:
    """Map the seq that created each revoked token to the seq that revoked it."""
    return {event.created_seq: entry.seq for entry, event in prefix.events(TokenRevoked)}


def clean_token_name(given: str) -> str:
    """Return a token's name, cleaned and checked like an id."""
    try:
        return clean_id(given)
    except InvalidInputError as cause:
        raise InvalidInputError(str(cause).replace("the id", "the token's name", 1)) from None


def known_at_of_change(prefix: Prefix, known_at: When | None, now: Instant) -> Instant:
    """Return the known_at for creating or revoking a token, and refuse one in a sealed period."""
    instant = read_known_at(known_at, prefix.zone, now, "--known-at")
    refuse_if_sealed(prefix, instant, "the change of access")
    return instant
