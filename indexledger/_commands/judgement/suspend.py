"""The `suspend` command, which stops the publication of an index."""

from indexledger._commands.declaration import PUBLISHERS, command
from indexledger._commands.judgement.index_judgements import judge_index
from indexledger._commands.parameters import Actor, DryRun, Id, KnownAt, RequiredReason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.publication.judgements import SUSPEND


@command("suspend", "suspend INFL --reason 'the exchange is closed'", roles=PUBLISHERS, http=True)
def suspend(
    self: LedgerState,
    id: Id,
    *,
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Stop publishing an index, until that is lifted."""
    return judge_index(self._session, id, SUSPEND, None, known_at, Write(actor, reason, dry_run))
