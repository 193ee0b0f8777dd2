"""The `override` command, which replaces an imported value."""

from decimal import Decimal
from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.judgement.input_judgements import judge_input
from indexledger._commands.parameters import Actor, DryRun, Id, KnownAt, RequiredReason
from indexledger._commands.questions import PeriodLike, read_period
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.publication.judgements import OVERRIDE


@command(
    "override",
    "override AAPL:close --period 2024-03-14 --value 173.00 --reason 'bad tick'",
    roles=PUBLISHERS,
    http=True,
)
def override(
    self: LedgerState,
    id: Id,
    *,
    period: Annotated[PeriodLike, Help("The value's period.", "PERIOD")],
    value: Annotated[str | int | float | Decimal, Help("The value to use.", "NUMBER")],
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Make every index use this value in place of any that is imported, until it is lifted."""
    write = Write(actor, reason, dry_run)
    return judge_input(self._session, id, read_period(period), OVERRIDE, str(value), known_at, write)
