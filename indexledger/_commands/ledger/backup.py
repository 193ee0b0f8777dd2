"""The `backup` command, which copies a log byte for byte and checks the copy before it appears."""

from collections.abc import Iterator
from typing import Annotated

from indexledger._commands.declaration import ADMINS, Help, command
from indexledger._commands.session import COMMITTING, Session
from indexledger._commands.state import LedgerState
from indexledger._commands.structured_log import log_event
from indexledger._results import Summary
from indexledger.adapters.storage import locations
from indexledger.adapters.storage.codec.envelope import StoredEntry
from indexledger.adapters.storage.locations import Location
from indexledger.adapters.storage.log import Log
from indexledger.adapters.storage.store import in_batches
from indexledger.domain.errors import DamagedLedgerError, StorageError


@command("backup", "backup copy.db", roles=ADMINS)
def backup(
    self: LedgerState,
    target: Annotated[Location, Help("A new path, or a postgresql:// URL.", "TARGET")],
    *,
    dry_run: Annotated[bool, Help("Check the ledger and the target, but copy nothing.")] = False,
) -> Summary:
    """Make a verified copy with the same hashes, on either store, while writers go on.

    The copy appears only once it has been read back and verified.
    """
    session = self._session
    locations.refuse_existing(target)
    rows, through = session.log.store.row_count()
    if rows != through:
        # The scan names the event if one is missing. Otherwise the table has too many.
        list(session.log.scan())
        raise DamagedLedgerError(through + 1, "the table has rows that are not in the chain")
    head = session.log.entry(through)
    if dry_run:
        size = sum(entry.row().size for entry in _entries(session, session.log, through, "Verifying"))
        return _summary("not copied", locations.name_of(target), head, size)
    with locations.creating_store(target) as copy:
        for batch in in_batches(e.row() for e in _entries(session, session.log, through, "Copying")):
            copy.append(batch)
        try:
            size = sum(entry.row().size for entry in _entries(session, Log(copy), through, "Verifying"))
            is_faithful = Log(copy).entry(through).hash == head.hash
        except DamagedLedgerError:
            is_faithful = False
        if not is_faithful:
            raise StorageError(f"{copy.name} did not read back as it was written. Check that disk")
        session.progress(COMMITTING, 0, 1)
    log_event("backed_up", target=copy.name, seq=through, bytes=size)
    return _summary("verified", copy.name, head, size)


def _entries(session: Session, log: Log, through: int, stage: str) -> Iterator[StoredEntry]:
    """Yield the log's entries up to `through`, checking the chain and reporting progress."""
    for entry in log.scan_whole():
        session.progress(stage, entry.seq, through)
        yield entry
        if entry.seq == through == entry.header.commit_last:
            return
    raise DamagedLedgerError(through, "it was removed after it was read")


def _summary(result: str, target: str, head: StoredEntry, size: int) -> Summary:
    columns = "result", "target", "seq", "hash", "bytes"
    return Summary(columns, ((result, target, head.seq, head.hash, size),), seq=head.seq)
