"""Finding who is enrolled from the store itself, so that no read model has a say in it."""

from indexledger._commands.governance.inspection import Inspection, signature_of
from indexledger._commands.governance.signatures import breach_at, check_signature, topics_of
from indexledger.adapters.storage.log import Log
from indexledger.domain.errors import ConflictError
from indexledger.domain.governance.events import PersonChanged, RosterEvent
from indexledger.domain.governance.roster import Roster
from indexledger.projections.log.governed import is_governed
from indexledger.projections.log.prefix import Prefix


def roster_seqs(log: Log, prefix: Prefix) -> list[int]:
    """Return the seqs of the event that governed a ledger and of each change of people since.

    Each signature names the latest change before it, so this reads the head and those events alone.
    """
    seqs, seq = [], prefix.seq
    while seq:
        entry = log.entry(seq)
        with breach_at(seq):
            check_signature(entry)
            if entry.header.topic in topics_of(RosterEvent):
                seqs.append(seq)
            previous = signature_of(entry).people_seq
            if not (0 <= previous < seq and (seqs or previous)):
                raise ConflictError("it does not name the latest change of people")
        seq = previous
    if prefix.select(RosterEvent, after_seq=seqs[0]):
        with breach_at(prefix.seq):
            raise ConflictError("it does not name the latest change of people")
    return seqs[::-1]


def roster_of(log: Log, prefix: Prefix) -> Roster:
    """Return who is enrolled at the end of a prefix, whether or not it is governed."""
    if is_governed(prefix):
        return Inspection(log.entry, roster_seqs(log, prefix), lambda *_: ()).roster_before(prefix.seq + 1)
    roster = Roster()
    for entry in log.scan():
        if entry.seq > prefix.seq:
            break
        if entry.header.topic in topics_of(PersonChanged) and isinstance(
            event := entry.event(), PersonChanged
        ):
            roster = roster.after(event)
    return roster
