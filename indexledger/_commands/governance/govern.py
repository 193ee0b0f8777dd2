"""The `govern` command, which makes a ledger require signatures and a second person."""

from indexledger._commands.declaration import ADMINS, command
from indexledger._commands.governance.enrolment import roster_of
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Decision, Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.values.instants import read_known_at
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.governed import is_governed
from indexledger.projections.log.prefix import Prefix


@command("govern", "govern --reason 'going live' --sign-with keeper", roles=ADMINS)
def govern(
    self: LedgerState,
    *,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """From here on, take only writes that enrolled people sign. An admin does it, and it can't be undone."""

    def decide(prefix: Prefix, now: Instant) -> Decision:
        roster = roster_of(self._session.log, prefix)
        roster.require_enough_people()
        event = roster.governing_event(read_known_at(known_at, prefix.zone, now, "--known-at"))
        columns, rows = ("name", "role", "key"), list(zip(event.names, event.roles, event.keys, strict=True))
        if is_governed(prefix):
            return Decision([], columns, rows, ["the ledger is already governed"])
        note = "give your auditors a `checkpoint`: it is what shows later that these were the people"
        return Decision([event], columns, rows, [note])

    return self._session.commit(decide, Write(actor, reason, dry_run))
