"""The `discontinue` command, which ends an index for good."""

from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.judgement.index_judgements import judge_index
from indexledger._commands.parameters import Actor, DryRun, Id, KnownAt, RequiredReason
from indexledger._commands.questions import PeriodLike, read_period
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.publication.judgements import DISCONTINUE


@command(
    "discontinue", "discontinue INFL --after 2024-06-28 --reason 'no users'", roles=PUBLISHERS, http=True
)
def discontinue(
    self: LedgerState,
    id: Id,
    *,
    after: Annotated[
        PeriodLike | None, Help("Its last period. Default: the last published.", "PERIOD")
    ] = None,
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """End an index for good. Its published levels are still scanned."""
    last = None if after is None else read_period(after)
    return judge_index(self._session, id, DISCONTINUE, last, known_at, Write(actor, reason, dry_run))
