"""The `seal` command."""

from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.ledger.void import record_seal
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.values.instants import When


@command("seal", "seal 2024-06-30 --reason 'half-year audit'", roles=PUBLISHERS)
def seal(
    self: LedgerState,
    through: Annotated[When, Help("A date or a time.", "WHEN")],
    *,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Close the books: refuse, from now on, any fact known at or before that moment. It can't be undone."""
    return record_seal(self._session, through, known_at, Write(actor, reason, dry_run))
