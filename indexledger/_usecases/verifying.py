"""Checking every stored byte against the hash chain."""

from indexledger._results import Summary
from indexledger._usecases.committing import Session
from indexledger._usecases.logs import log_event
from indexledger.adapters.writers.cells import Cell
from indexledger.domain.errors import DamagedLedgerError, NotFoundError
from indexledger.domain.topics import EVENT_TYPES


def verify(session: Session, through: int | None = None) -> Summary:
    """From the store itself, never from what an earlier read left in memory."""
    store = session.log.store
    rows, highest = store.row_count()
    if through is not None and not 1 <= through <= highest:
        raise NotFoundError(f"there is no seq {through}: the log runs from 1 to {highest}")
    checked_bytes = commits = 0
    unknown = set()
    for entry in session.log.scan():
        if through is not None and entry.header.commit_last > through:
            break
        entry.payload()
        checked_bytes += entry.size
        commits += entry.seq == entry.header.commit_last
        if entry.header.topic not in EVENT_TYPES:
            unknown.add(entry.header.topic)
        session.progress("Verifying", entry.seq, through or highest)
        last = entry
        if entry.seq == through:
            break
    if not commits:
        raise DamagedLedgerError(1, "the event is missing")
    if through is None:
        if rows != highest:
            raise DamagedLedgerError(highest + 1, "the table has rows that are not in the chain")
        # An open ledger also remembers its head, and so notices events cut from the end.
        session.log.entries()
    notes = [f"the trigger {name}, which refuses changes, is missing" for name in store.missing_guards()]
    notes += [
        f"{topic!r} events are intact, but only a later release can read them" for topic in sorted(unknown)
    ]
    log_event("verified", seq=last.seq, bytes=checked_bytes)
    row: dict[str, Cell] = {
        "result": "intact",
        "seq": last.seq,
        "hash": last.hash,
        "commits": commits,
        "bytes": checked_bytes,
    }
    return Summary(tuple(row), (tuple(row.values()),), seq=last.seq, notes=tuple(notes))
