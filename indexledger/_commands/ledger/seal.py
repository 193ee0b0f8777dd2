"""The `seal` command, which closes the books through a moment."""

from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Decision, Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.log.events import LedgerSealed
from indexledger.domain.values.instants import When, read_known_at, shown
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix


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

    def decide(prefix: Prefix, now: Instant) -> Decision:
        instant = read_known_at(through, prefix.zone, now, "the seal")
        event = LedgerSealed(read_known_at(known_at, prefix.zone, now), instant, shown(instant, prefix.zone))
        if prefix.sealed_through is not None and instant <= prefix.sealed_through:
            already = shown(prefix.sealed_through, prefix.zone)
            return Decision([], ("sealed_through",), [(already,)], [f"already sealed through {already}"])
        return Decision([event], ("sealed_through",), [(event.through_as_written,)])

    return self._session.commit(decide, Write(actor, reason, dry_run))
