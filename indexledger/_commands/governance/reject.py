"""The `reject` command, which closes a proposal with no effect."""

from indexledger._commands.declaration import WRITERS, command
from indexledger._commands.governance.closing import ProposalName, close_proposal
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.governance.events import ProposalRejected


@command(
    "reject", "reject P1 --reason 'the print was right' --sign-with compliance", roles=WRITERS, http=True
)
def reject(
    self: LedgerState,
    proposal: ProposalName,
    *,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Reject a proposal, or take back your own."""
    return close_proposal(self._session, proposal, ProposalRejected, known_at, Write(actor, reason, dry_run))
