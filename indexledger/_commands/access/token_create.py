"""The `token create` command."""

from typing import Annotated, Literal

from indexledger._commands.access import tokens
from indexledger._commands.declaration import ADMINS, Help, command
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt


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
    return tokens.create(self._session, name, role, known_at, Write(actor, reason, dry_run))
