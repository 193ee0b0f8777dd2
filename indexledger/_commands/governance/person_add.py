"""The `person add` command, which enrols a person or a server."""

from functools import partial
from typing import Annotated, Literal

from indexledger._commands.declaration import ADMINS, Help, command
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
from indexledger.domain.errors import one_of
from indexledger.domain.governance.events import (
    PersonEnrolled,
)
from indexledger.domain.governance.roster import ROLES


@command("person add", "person add data-desk --role publisher --public-key desk.pub", roles=ADMINS)
def add_person(
    self: LedgerState,
    name: PersonName,
    *,
    role: Annotated[
        Literal["publisher", "reviewer", "admin", "server"],
        Help("A publisher imports and publishes, a reviewer approves and decides, and an admin enrols."),
    ],
    public_key: TheirKey,
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Enrol a person, or give one a further role or key. A server's key signs for those who sign in."""
    enrolment = partial(PersonEnrolled, role=one_of("--role", role, ROLES), key=one_public_key(public_key))
    return change_person(self._session, name, enrolment, known_at, Write(actor, reason, dry_run))
