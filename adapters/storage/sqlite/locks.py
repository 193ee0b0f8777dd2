"""Locks of our own on a ledger's file, held around SQLite's.

SQLite's have two faults. A process loses them when any of its threads closes the file, as a copy does. And
threads whose reads overlap share one lock, so a writer in another process never gets in. Linux's open file
description locks have neither fault. Elsewhere a process's threads take turns, which mends only the second.
"""

import os
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from indexledger.adapters.database_files import OpenDatabase
from indexledger.adapters.storage.store import LOCK_HELD, LOCK_TIMEOUT_SECONDS, POLL_SECONDS, wait_for_turn

if sys.platform != "win32":
    import fcntl

HAS_OWN_LOCKS = sys.platform == "linux" and hasattr(fcntl, "F_OFD_SETLK")
LONGEST_COMMIT_SECONDS = 120
_COMMIT_HELD = f"another writer has been committing for {LONGEST_COMMIT_SECONDS} seconds. Try again"

# Each is a start and a length. SQLite locks 512 bytes at 1 GiB, and ours follow them.
_SQLITE_LOCK_RANGE = 2**30, 512
# A writer holds the gate while it waits for the contents, and no new read starts.
_GATE, _CONTENTS, _TURN = ((2**30 + 512 + 2 * number, 1) for number in range(1, 4))
_FLOCK = struct.Struct("hhqqi0q")


@contextmanager
def reading(database: OpenDatabase) -> Iterator[int]:
    """Hold the shared lock for a read, and yield a descriptor of the file."""
    with database.descriptor(os.O_RDONLY) as file:
        if not HAS_OWN_LOCKS:
            with database.mutex:
                yield file
            return
        try:
            _wait(lambda: _is_free(file, _GATE) and _try_lock(file, _CONTENTS, fcntl.F_RDLCK))
            yield file
        finally:
            _unlock(file)


@contextmanager
def writing(database: OpenDatabase) -> Iterator[int]:
    """Hold the exclusive lock for a commit, and yield a descriptor of the file."""
    with database.descriptor(os.O_RDWR) as file:
        if not HAS_OWN_LOCKS:
            with database.mutex:
                yield file
            return
        try:
            _wait(lambda: _try_lock(file, _GATE, fcntl.F_WRLCK))
            _wait(lambda: _try_lock(file, _CONTENTS, fcntl.F_WRLCK), LOCK_TIMEOUT_SECONDS, LOCK_HELD)
            yield file
        finally:
            _unlock(file)


@contextmanager
def turn(database: OpenDatabase) -> Iterator[None]:
    """Wait for the writers' turn, and hold it for the length of the block."""
    with ExitStack() as held:
        # Without the right to open these, a writer just races.
        with suppress(OSError):
            if HAS_OWN_LOCKS:
                file = held.enter_context(database.descriptor(os.O_RDWR))
                held.callback(_unlock, file)
                wait_for_turn(lambda: _try_lock(file, _TURN, fcntl.F_WRLCK))
            elif sys.platform != "win32":
                # On BSD and macOS a flock on the file itself would block SQLite's locks.
                held.callback(os.close, folder := os.open(database.path.parent, os.O_RDONLY))
                wait_for_turn(lambda: _try_flock(folder))
        yield


def remove_if_unused(file: int, side_files: Callable[[], list[Path]]) -> None:
    """Delete the side files, but only while no program has the database open in WAL mode or can open it."""
    if HAS_OWN_LOCKS and side_files():
        with suppress(OSError):
            _lock(file, _SQLITE_LOCK_RANGE, fcntl.F_WRLCK)
            try:
                for path in side_files():
                    path.unlink()
            finally:
                _lock(file, _SQLITE_LOCK_RANGE, fcntl.F_UNLCK)


def _wait(take: Callable[[], bool], seconds: float = LONGEST_COMMIT_SECONDS, why: str = _COMMIT_HELD) -> None:
    start = time.monotonic()
    while not take():
        if (waited := time.monotonic() - start) > seconds:
            raise TimeoutError(why)
        time.sleep(min(0.0005 + waited / 10, POLL_SECONDS))


def _lock(file: int, place: tuple[int, int], kind: int) -> None:
    fcntl.fcntl(file, fcntl.F_OFD_SETLK, _FLOCK.pack(kind, os.SEEK_SET, *place, 0))


def _try_lock(file: int, place: tuple[int, int], kind: int) -> bool:
    try:
        _lock(file, place, kind)
    except OSError as error:
        # Where the file system has no such locks, SQLite's are all that there is.
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def _is_free(file: int, place: tuple[int, int]) -> bool:
    try:
        holder = fcntl.fcntl(file, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_RDLCK, os.SEEK_SET, *place, 0))
    except OSError:
        return True
    return bool(_FLOCK.unpack(holder)[0] == fcntl.F_UNLCK)


def _unlock(file: int) -> None:
    with suppress(OSError):
        _lock(file, (0, 0), fcntl.F_UNLCK)


def _try_flock(folder: int) -> bool:
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
