"""The `authenticate` command."""

from typing import Annotated

from indexledger._commands.access.tokens import holder
from indexledger._commands.declaration import Help, command
from indexledger._commands.state import LedgerState
from indexledger._results import Summary


@command(None)
def authenticate(
    self: LedgerState, token: Annotated[str, Help("The token, as it was given out.")]
) -> Summary:
    """Return the `name` and `role` of an active token. Any other raises `NotFoundError`."""
    return holder(self._session.prefix(), token)
