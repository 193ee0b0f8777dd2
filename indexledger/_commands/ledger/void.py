"""The `void` command, which takes back a mistaken import that is not yet sealed."""

from typing import Annotated

from indexledger._commands.declaration import PUBLISHERS, Help, command
from indexledger._commands.imports.impact import impact_notes
from indexledger._commands.parameters import Actor, DryRun, KnownAt, RequiredReason
from indexledger._commands.session import Decision, Write
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.domain.errors import ConflictError
from indexledger.domain.governance.events import ProposalApproved
from indexledger.domain.log.events import ImportVoided
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.instants import read_known_at, shown
from indexledger.domain.values.time_types import Instant
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.log.prefix import Prefix


@command("void", "void 7 --reason 'wrong file'", roles=PUBLISHERS, http=True)
def void(
    self: LedgerState,
    seq: Annotated[int, Help("Any seq of the import.", "SEQ")],
    *,
    reason: RequiredReason,
    known_at: KnownAt = None,
    actor: Actor = None,
    dry_run: DryRun = False,
) -> Receipt:
    """Take back a mistaken, unsealed import. Reads pinned before the void still see it."""
    write = Write(actor, reason, dry_run)
    write.require_reason("voiding an import")

    def decide(prefix: Prefix, now: Instant) -> Decision:
        commit = [each for each in prefix.commit_of(seq) if each.header.topic != ProposalApproved.topic]
        first, last = commit[0].seq, commit[-1].seq
        columns = ("first_voided", "last_voided", "sources")
        rows = [(first, last, ", ".join(source.name for source in commit[0].provenance().sources))]
        if first in prefix.voided_by:
            return Decision([], columns, rows, [f"already voided at seq {prefix.voided_by[first]}"])
        if other := next(
            (e for e in commit if not getattr(EVENT_TYPES[e.header.topic], "is_import", False)), None
        ):
            raise ConflictError(f"seq {other.seq} is {other.header.topic}, and only an import can be voided")
        earliest = min(entry.header.known_from for entry in commit)
        if prefix.sealed_through is not None and earliest <= prefix.sealed_through:
            raise ConflictError(
                f"seq {seq} holds facts known at {shown(earliest, prefix.zone)}, and the ledger is sealed "
                f"through {shown(prefix.sealed_through, prefix.zone)}. Import a correction instead"
            )
        ids = tuple(sorted({name for entry in commit for name in entry.ids()}))
        event = ImportVoided(read_known_at(known_at, prefix.zone, now), first, last, ids)
        after = with_pending(prefix, [event], write.provenance(), now)
        return Decision([event], columns, rows, impact_notes(prefix, after, [event], now) if dry_run else ())

    return self._session.commit(decide, write)
