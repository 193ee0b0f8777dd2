"""The `token revoke` command, which ends someone's access to the server."""

from typing import Annotated

from indexledger._commands.access.tokens import active_tokens, clean_token_name, known_at_of_change
from indexledger._commands.declaration import ADMINS, Help, command
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Decision, Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import NotFoundError, quoted, suggestion
from indexledger.domain.log.access import TokenCreated, TokenRevoked
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix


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
    name, columns = clean_token_name(name), ("name", "role", "state")

    def decide(prefix: Prefix, now: Instant) -> Decision:
        if held := active_tokens(prefix).get(name.casefold()):
            seq, token = held
            event = TokenRevoked(known_at_of_change(prefix, known_at, now), token.name, seq)
            return Decision([event], columns, [(token.name, token.role, "revoked")])
        ever = {token.name.casefold(): token for _, token in prefix.events(TokenCreated)}
        if last := ever.get(name.casefold()):
            return Decision([], columns, [(last.name, last.role, "revoked")], ["it was already revoked"])
        near = suggestion(name, (token.name for token in ever.values())) or " `token list` shows them."
        raise NotFoundError(f"no token is named {quoted(name)}.{near}")

    return self._session.commit(decide, Write(actor, reason, dry_run))
