"""Handing a ledger's contents on: backups, the feed and exports."""

from indexledger._usecases.committing import Session


class Sharing:
    _session: Session
