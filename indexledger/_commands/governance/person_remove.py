"""The `person remove` command, which ends a person's enrolment."""

from indexledger._commands.declaration import ADMINS, command
from indexledger._commands.governance.changes_of_people import PersonName, change_person
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.governance.events import PersonRemoved


@command("person remove", "person remove data-desk --reason 'left the firm'", roles=ADMINS)
def remove_person(
    self: LedgerState,
    name: PersonName,
    *,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Take away all of a person's roles and keys. What they have signed stays valid."""
    return change_person(self._session, name, PersonRemoved, known_at, Write(actor, reason, dry_run))
