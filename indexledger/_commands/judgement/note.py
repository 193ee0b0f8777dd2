"""The `note` command."""

from typing import Annotated, Literal

from indexledger._commands.declaration import WRITERS, Help, command
from indexledger._commands.judgement.recording import attach_note
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger._commands.session import Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt


@command("note", "note R1 'A fund asks when levels will be restated' --kind complaint", roles=WRITERS)
def note(
    self: LedgerState,
    id: Annotated[str, Help("An index or a review.", "ID")],
    text: Annotated[str, Help("What to record.", "TEXT", cli_name="words")],
    *,
    kind: Annotated[Literal["note", "complaint"], Help("What it is.")] = "note",
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Attach a note or a complaint to an index or a review."""
    return attach_note(self._session, id, text, kind, known_at, Write(actor, reason, dry_run))
