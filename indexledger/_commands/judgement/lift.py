"""The `lift` command."""

from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.judgement import recording
from indexledger._commands.parameters import Actor, DryRun, KnownAt, OnePeriod, RequiredReason
from indexledger._commands.questions import read_period
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt


@command(
    "lift", "lift AAPL:close --period 2024-03-14 --reason 'the vendor has corrected it'", roles=PUBLISHERS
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
    return recording.lift(self._session, id, judged, known_at, Write(actor, reason, dry_run))
