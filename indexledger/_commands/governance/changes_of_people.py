"""What the commands that change people share."""

from collections.abc import Callable
from typing import Annotated

from indexledger._commands.declaration import Help
from indexledger._commands.governance.enrolment import roster_of
from indexledger._commands.session import Decision, Session, Write
from indexledger._results import Receipt
from indexledger.adapters.evidence.keys import public_keys
from indexledger.adapters.paths import File
from indexledger.domain.errors import InvalidInputError
from indexledger.domain.governance.events import PersonChanged
from indexledger.domain.governance.roster import identity
from indexledger.domain.values.ids import clean_id
from indexledger.domain.values.instants import When, read_known_at
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.prefix import Prefix

PersonName = Annotated[str, Help("The actor that their writes are recorded as.", "NAME")]
TheirKey = Annotated[File, Help("The .pub file of a key that they made with `keygen`.", "KEY.pub")]


def one_public_key(file: File) -> str:
    """Return the one public key in a file, as events hold it."""
    keys = public_keys(file)
    if len(keys) > 1:
        raise InvalidInputError(f"the file has {len(keys)} public keys. Give a file with one")
    return keys[0].encoded


def change_person(
    session: Session,
    name: str,
    change: Callable[[Instant, str], PersonChanged],
    known_at: When | None,
    write: Write,
) -> Receipt:
    """Record the event that `change` makes from its known_at and the person's name."""
    try:
        name = clean_id(name)
    except InvalidInputError as cause:
        raise InvalidInputError(str(cause).replace("the id", "the person's name", 1)) from None

    def decide(prefix: Prefix, now: Instant) -> Decision:
        roster = roster_of(session.log, prefix)
        held = roster.people.get(identity(name))
        event = change(read_known_at(known_at, prefix.zone, now, "--known-at"), held.name if held else name)
        columns, rows = ("name", "change"), [(event.name, event.summary)]
        if roster.after(event) == roster:
            return Decision([], columns, rows, [f"{event.name} is already enrolled so"])
        return Decision([event], columns, rows)

    return session.commit(decide, write)
