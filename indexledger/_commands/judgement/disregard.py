"""The `disregard` command, which makes indices treat an input as missing."""

from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.judgement.input_judgements import judge_input
from indexledger._commands.parameters import Actor, DryRun, KnownAt, OnePeriod, RequiredReason
from indexledger._commands.questions import read_period
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.publication.judgements import DISREGARD


@command(
    "disregard",
    "disregard AAPL:close --period 2024-03-14 --reason 'no real trade'",
    roles=PUBLISHERS,
    http=True,
)
def disregard(
    self: LedgerState,
    id: Annotated[str, Help("A series with a period, or a corporate action.", "ID")],
    *,
    period: OnePeriod = None,
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Make every index treat a value or a corporate action as missing, until it is lifted."""
    judged = None if period is None else read_period(period)
    return judge_input(self._session, id, judged, DISREGARD, None, known_at, Write(actor, reason, dry_run))
