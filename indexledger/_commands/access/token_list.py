"""The `token list` command, which shows who has or had access to the server."""

from indexledger._commands.access.tokens import revocation_seqs
from indexledger._commands.declaration import ADMINS, command
from indexledger._commands.state import LedgerState
from indexledger._results import Table
from indexledger.domain.log.access import TokenCreated
from indexledger.domain.values.instants import moment_of


@command("token list", "token list", roles=ADMINS)
def tokens(self: LedgerState) -> Table:
    """List every token ever made, with its role and state."""
    prefix = self._session.prefix()
    revoked = revocation_seqs(prefix)
    rows = tuple(
        (
            token.name,
            token.role,
            "revoked" if entry.seq in revoked else "active",
            moment_of(entry.header.recorded_at, prefix.zone),
            entry.provenance().actor,
            entry.seq,
            revoked.get(entry.seq),
        )
        for entry, token in prefix.events(TokenCreated)
    )
    return Table(
        ("name", "role", "state", "recorded_at", "actor", "seq", "revoked_seq"), rows, seq=prefix.seq
    )
