"""The `token list` command."""

from indexledger._commands.access.tokens import list_tokens
from indexledger._commands.declaration import ADMINS, command
from indexledger._commands.state import LedgerState
from indexledger._results import Table


@command("token list", "token list", roles=ADMINS)
def tokens(self: LedgerState) -> Table:
    """List every token ever made, with its role and state."""
    return list_tokens(self._session.prefix())
