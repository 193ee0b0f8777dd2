"""Connections to a ledger's file."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from indexledger.adapters.storage.store import LOCK_TIMEOUT_SECONDS


def connect(address: str) -> sqlite3.Connection:
    """SQLite leaves `synchronous` to the build."""
    connection = sqlite3.connect(
        address, LOCK_TIMEOUT_SECONDS, isolation_level=None, check_same_thread=False, uri=True
    )
    try:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


class Readers:
    """As many as are in use at once."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._idle: list[sqlite3.Connection] = []
        self._is_closed = False

    @contextmanager
    def borrowed(self) -> Iterator[sqlite3.Connection]:
        if self._is_closed:
            raise sqlite3.ProgrammingError("it is closed")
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
