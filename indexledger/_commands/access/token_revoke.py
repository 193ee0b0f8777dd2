"""The `token revoke` command."""

from typing import Annotated

from indexledger._commands.access import tokens
from indexledger._commands.declaration import ADMINS, Help, command
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt


@command("token revoke", "token revoke data-desk --reason 'it was pasted into a chat'", roles=ADMINS)
def revoke_token(
    self: LedgerState,
    name: Annotated[str, Help("The token's name.", "NAME")],
    *,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """End a token. Running servers refuse it from their next request."""
    return tokens.revoke(self._session, name, known_at, Write(actor, reason, dry_run))
