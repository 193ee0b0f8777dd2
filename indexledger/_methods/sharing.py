"""Handing a ledger's contents on: backups, the feed and exports."""

from indexledger._results import Summary
from indexledger._usecases import backing_up
from indexledger._usecases.committing import Session
from indexledger.adapters.storage.locations import Location


class Sharing:
    _session: Session

    def backup(self, target: Location, *, dry_run: bool = False) -> Summary:
        """Copy every commit so far, with its hashes, to a new path or URL. Writers may go on meanwhile.

        The copy appears only once it has been read back and verified.
        """
        return backing_up.backup(self._session, target, dry_run=dry_run)
