"""The `approve` command, which records what a proposal holds, as its second person."""

from indexledger._commands.declaration import REVIEWERS, command
from indexledger._commands.governance.closing import ProposalName, close_proposal
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.governance.events import ProposalApproved


@command("approve", "approve P1 --reason checked --sign-with compliance", roles=REVIEWERS, http=True)
def approve(
    self: LedgerState,
    proposal: ProposalName,
    *,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Let someone else's proposal take effect. It is refused once what it would do has changed."""
    return close_proposal(self._session, proposal, ProposalApproved, known_at, Write(actor, reason, dry_run))
