"""The `authenticate` command, which finds whose token a request carries."""

from typing import Annotated

from indexledger._commands.access.tokens import active_tokens
from indexledger._commands.declaration import Help, command
from indexledger._commands.state import LedgerState
from indexledger._results import Summary
from indexledger.domain.errors import NotFoundError
from indexledger.domain.log.access import digest_of


@command(None)
def authenticate(
    self: LedgerState, token: Annotated[str, Help("The token, as it was given out.")]
) -> Summary:
    """Return the `name` and `role` of an active token. Any other raises `NotFoundError`."""
    prefix, digest = self._session.prefix(), digest_of(token)
    for _, held in active_tokens(prefix).values():
        if held.sha256 == digest:
            return Summary(("name", "role"), ((held.name, held.role),), seq=prefix.seq)
    raise NotFoundError("the token is not one of this ledger's, or has been revoked")
