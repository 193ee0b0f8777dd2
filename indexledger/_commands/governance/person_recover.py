"""The `person recover` command, which replaces an admin's lost key."""

from functools import partial

from indexledger._commands.declaration import WRITERS, command
from indexledger._commands.governance.changes_of_people import (
    PersonName,
    TheirKey,
    change_person,
    one_public_key,
)
from indexledger._commands.parameters import Actor, DryRun, KnownAt, RequiredReason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.governance.events import (
    AdminRecovered,
)


@command("person recover", "person recover keeper --public-key new.pub --reason 'lost laptop'", roles=WRITERS)
def recover_admin(
    self: LedgerState,
    name: PersonName,
    *,
    public_key: TheirKey,
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Replace an admin's lost key. Two people do it without an admin, and `verify` reports it for ever."""
    write = Write(actor, reason, dry_run)
    write.require_reason("recovering an admin's key")
    recovery = partial(AdminRecovered, key=one_public_key(public_key))
    return change_person(self._session, name, recovery, known_at, write)
