"""The `lift` command, which ends a judgement on an input or an index."""

from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.indices.index_levels import variant_named
from indexledger._commands.judgement.index_judgements import judge_index
from indexledger._commands.judgement.input_judgements import judge_input
from indexledger._commands.parameters import Actor, DryRun, KnownAt, OnePeriod, RequiredReason
from indexledger._commands.questions import read_period
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.publication.judgements import (
    LIFT,
)
from indexledger.projections.log.knowledge import Knowledge


@command(
    "lift",
    "lift AAPL:close --period 2024-03-14 --reason 'the vendor has corrected it'",
    roles=PUBLISHERS,
    http=True,
)
def lift(
    self: LedgerState,
    id: Annotated[str, Help("A series with a period, a corporate action, or an index.", "ID")],
    *,
    period: OnePeriod = None,
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """End an override, a disregard or a suspension."""
    judged = None if period is None else read_period(period)
    write = Write(actor, reason, dry_run)
    if judged is None and variant_named(Knowledge(self._session.prefix()), id):
        return judge_index(self._session, id, LIFT, None, known_at, write)
    return judge_input(self._session, id, judged, LIFT, None, known_at, write)
