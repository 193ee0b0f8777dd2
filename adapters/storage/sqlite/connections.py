"""Connections to a ledger's file."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from indexledger.adapters.storage.sqlite import locks
from indexledger.adapters.storage.store import LOCK_TIMEOUT_SECONDS


def connect(address: str, timeout: float | None = None) -> sqlite3.Connection:
    """Open a connection, whose commits are durable, to a SQLite URI. The timeout is in seconds."""
    if timeout is None:
        # With our own locks, a commit has been waited for already.
        timeout = LOCK_TIMEOUT_SECONDS if locks.HAS_OWN_LOCKS else locks.LONGEST_COMMIT_SECONDS
    connection = sqlite3.connect(address, timeout, isolation_level=None, check_same_thread=False, uri=True)
    try:
        if "vfs=unix-none" in address:
            # SQLite then indexes a write-ahead log in memory, and needs no -shm file.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        # Deleting the journal is what commits, and only EXTRA syncs the folder after that.
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("PRAGMA fullfsync = ON")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


class Readers:
    """A pool of connections for reading, which grows to as many as are in use at once."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._idle: list[sqlite3.Connection] = []
        self._is_closed = False

    @contextmanager
    def borrowed(self) -> Iterator[sqlite3.Connection]:
        """Lend a connection for the length of the block."""
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = connect(self._address)
        try:
            yield connection
        finally:
            self._idle.append(connection)
            if self._is_closed:
                self.close()

    def close(self) -> None:
        self._is_closed = True
        idle, self._idle = self._idle, []
        for connection in idle:
            connection.close()
