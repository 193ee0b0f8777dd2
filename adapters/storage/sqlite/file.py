"""Transactions on a ledger's file. Between them it holds no lock, and the file holds every commit.

A ledger has a rollback journal. One in WAL mode is read as it lies, and converted by the first commit that
finds no other program using it.
"""

import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeAlias, TypeVar

from indexledger.adapters.database_files import OpenDatabase, open_database
from indexledger.adapters.storage.forks import delaying_forks
from indexledger.adapters.storage.sqlite import locks
from indexledger.adapters.storage.sqlite.connections import Readers, connect
from indexledger.adapters.storage.store import LOCK_TIMEOUT_SECONDS, POLL_SECONDS

T = TypeVar("T")
# A file's size and time of change, or None if it is missing.
_Stamp: TypeAlias = tuple[int, int] | None

_READ_VERSION_AT, _WAL_VERSION = 19, b"\2"
# A writer keeps our readers waiting, so it waits for other programs only briefly each time.
_BUSY_TIMEOUT_SECONDS = 0.2


class SQLiteFile:
    """An open ledger file. Its methods raise `sqlite3.Error` and `OSError`."""

    def __init__(self, path: Path) -> None:
        self._path, self._uri = path, sqlite_uri(path)
        self._wal, self._shm = Path(f"{path}-wal"), Path(f"{path}-shm")
        self._can_write = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
        self._address = f"{self._uri}?mode={'rw' if self._can_write else 'ro'}"
        self._database: OpenDatabase | None = open_database(path)
        self._readers = Readers(self._address)
        # Connections that take the files to be unchanging, and the stamps for which that holds.
        self._snapshot: tuple[list[_Stamp], Readers] = [], Readers(self._address)

    @property
    def database(self) -> OpenDatabase:
        if (database := self._database) is None:
            raise sqlite3.ProgrammingError("it is closed")
        return database

    def read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        """Return the query's result. The query may be run more than once, and must leave no cursor open."""
        with delaying_forks(), locks.reading(self.database) as file:
            while _is_in_wal_mode(file):
                stamps = _, wal, shm = self._stamps()
                try:
                    if wal and shm:
                        # Another program has it open, or died. A connection that we kept could lose its lock.
                        with closing(connect(self._address)) as connection:
                            return query(connection)
                    # An ordinary connection would make side files, which lock other users out.
                    with self._snapshot_readers(stamps).borrowed() as connection:
                        answer = query(connection)
                    if self._stamps() == stamps:
                        return answer
                except sqlite3.Error:
                    if self._stamps() == stamps:
                        raise
            with self._readers.borrowed() as connection:
                return query(connection)

    def write(self, change: Callable[[sqlite3.Connection], None]) -> None:
        """Make the change inside a transaction, and commit all of it durably or none."""
        if not self._can_write:
            raise PermissionError("it is read-only for this user")
        deadline = time.monotonic() + LOCK_TIMEOUT_SECONDS
        while True:
            try:
                return self._write_once(change)
            except sqlite3.Error as error:
                if not _is_busy(error) or time.monotonic() > deadline:
                    raise
            time.sleep(2 * POLL_SECONDS)

    def close(self) -> None:
        self._readers.close()
        self._snapshot[1].close()
        self._database = None

    def _write_once(self, change: Callable[[sqlite3.Connection], None]) -> None:
        with delaying_forks(), locks.writing(self.database) as file:
            if _is_in_wal_mode(file):
                self._leave_wal_mode(file)
            # Closing rolls back whatever was not committed.
            with closing(connect(self._address, _BUSY_TIMEOUT_SECONDS)) as connection:
                connection.execute("BEGIN EXCLUSIVE")
                change(connection)
                connection.execute("COMMIT")
                # So that a copy of the file alone has this commit, which is durable even if this fails.
                with suppress(sqlite3.Error, OSError):
                    if _is_in_wal_mode(file):
                        connection.execute("PRAGMA wal_checkpoint(FULL)")

    def _leave_wal_mode(self, file: int) -> None:
        """Switch to a rollback journal. If another connection is open, the commit is made in WAL mode."""
        locks.remove_if_unused(file, self._left_by_a_reader)
        if left := self._left_by_a_reader():
            raise PermissionError(
                f"another user's program made {' and '.join(side.name for side in left)}, which this user "
                "can't write. Once that program has ended, have that user delete them. They hold no commit"
            )
        try:
            with closing(connect(self._address, 0)) as connection:
                connection.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error as error:
            if not _is_busy(error):
                raise

    def _left_by_a_reader(self) -> list[Path]:
        """Return another user's side files, if they hold no commit."""
        if (wal := _stamp(self._wal)) and wal[0]:
            return []
        return [side for side in (self._wal, self._shm) if side.exists() and not os.access(side, os.W_OK)]

    def _stamps(self) -> list[_Stamp]:
        return [_stamp(path) for path in (self._path, self._wal, self._shm)]

    def _snapshot_readers(self, stamps: list[_Stamp]) -> Readers:
        held, readers = self._snapshot
        if held != stamps:
            readers.close()
            _, wal, _ = stamps
            with_log = "mode=ro&vfs=unix-none" if os.name == "posix" else "mode=ro"
            readers = Readers(f"{self._uri}?{with_log if wal and wal[0] else 'immutable=1'}")
            self._snapshot = stamps, readers
        return readers


def sqlite_uri(path: PurePath) -> str:
    """Return an absolute path as SQLite wants it. It allows no host, so a UNC server goes in the path."""
    if isinstance(path, PureWindowsPath):
        path = PureWindowsPath(str(path).replace("\\\\?\\UNC\\", "\\\\").removeprefix("\\\\?\\"))
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest}" if rest.startswith("/") else f"file:////{rest}"


def _is_in_wal_mode(file: int) -> bool:
    os.lseek(file, _READ_VERSION_AT, os.SEEK_SET)
    return os.read(file, 1) == _WAL_VERSION


def _is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns
