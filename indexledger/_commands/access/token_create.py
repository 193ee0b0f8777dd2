"""The `token create` command, which gives someone access to the server."""

import secrets
from typing import Annotated, Literal

from indexledger._commands.access.tokens import active_tokens, clean_token_name, known_at_of_change
from indexledger._commands.declaration import ADMINS, Help, command
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Decision, Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import ConflictError, one_of, quoted
from indexledger.domain.log.access import ROLES, TokenCreated, digest_of
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix

# The prefix lets secret scanners, and people, recognise a leaked token.
_PREFIX = "ilt_"


@command("token create", "token create data-desk --role publisher", roles=ADMINS)
def create_token(
    self: LedgerState,
    name: Annotated[str, Help("The actor that the token's writes are recorded as.", "NAME")],
    *,
    role: Annotated[
        Literal["reader", "publisher", "reviewer"],
        Help("All may read. A publisher imports and publishes, and a reviewer decides reviews."),
    ],
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Make a token for the server, and give it this once, in the column `token`. Only its hash is kept."""
    name, granted = clean_token_name(name), one_of("--role", role, ROLES)
    token = _PREFIX + secrets.token_urlsafe(32)

    def decide(prefix: Prefix, now: Instant) -> Decision:
        if held := active_tokens(prefix).get(name.casefold()):
            raise ConflictError(
                f"{quoted(held[1].name)} already has a {held[1].role} token, from seq {held[0]}. "
                "To replace it, revoke it first"
            )
        event = TokenCreated(known_at_of_change(prefix, known_at, now), name, granted, digest_of(token))
        if dry_run:
            return Decision([event], ("name", "role", "token"), [(name, granted, None)])
        note = "copy the token now: only its hash is kept"
        return Decision([event], ("name", "role", "token"), [(name, granted, token)], [note])

    return self._session.commit(decide, Write(actor, reason, dry_run))
