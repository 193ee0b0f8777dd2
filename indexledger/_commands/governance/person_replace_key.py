"""The `person replace-key` command, which gives a person a new key."""

from functools import partial

from indexledger._commands.declaration import ADMINS, command
from indexledger._commands.governance.changes_of_people import (
    PersonName,
    TheirKey,
    change_person,
    one_public_key,
)
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.governance.events import (
    KeyReplaced,
)


@command("person replace-key", "person replace-key data-desk --public-key new.pub", roles=ADMINS)
def replace_key(
    self: LedgerState,
    name: PersonName,
    *,
    public_key: TheirKey,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Put one key in the place of all of a person's keys. What they have signed stays valid."""
    replacement = partial(KeyReplaced, key=one_public_key(public_key))
    return change_person(self._session, name, replacement, known_at, Write(actor, reason, dry_run))
