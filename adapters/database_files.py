"""The SQLite files that this process has open, so that nothing else in it opens or replaces one.

Closing any descriptor of a file drops all of the process's POSIX locks on it, and SQLite's are among them.
"""

import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from indexledger.domain.errors import ConflictError, InvalidInputError

SIDE_FILES = ("-journal", "-wal", "-shm")
_SIGNATURE = b"SQLite format 3\0"


class OpenDatabase:
    """A database file that is open, by whatever path. Its descriptors close when its last user lets go."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptors: list[int] = []
        self._start_afresh()
        weakref.finalize(self, _close_all, self._descriptors)

    def _start_afresh(self) -> None:
        _close_all(self._descriptors)
        self._idle: dict[int, list[int]] = {os.O_RDONLY: [], os.O_RDWR: []}
        self.mutex = threading.Lock()

    @contextmanager
    def descriptor(self, access: int) -> Iterator[int]:
        """Lend a descriptor of the file, which nothing else uses during the block."""
        idle = self._idle[access]
        try:
            descriptor = idle.pop()
        except IndexError:
            self._descriptors.append(descriptor := os.open(self.path, access | getattr(os, "O_BINARY", 0)))
        try:
            yield descriptor
        finally:
            idle.append(descriptor)


_OPEN = weakref.WeakValueDictionary[tuple[int, int], OpenDatabase]()
_opening = threading.Lock()


def open_database(path: Path) -> OpenDatabase:
    """Register the file as open for as long as the result is kept."""
    status = path.stat()
    with _opening:
        database = _OPEN.setdefault((status.st_dev, status.st_ino), OpenDatabase(path))
    # The file may have been moved since it was first opened.
    database.path = path
    return database


def is_open_database(path: Path) -> bool:
    """Return whether the path is an open database, its journal, or a link to either."""
    return any((status.st_dev, status.st_ino) in _OPEN for _, status in _possible_databases(path))


def is_side_file(path: Path) -> bool:
    """Return whether SQLite reserves this name for the journal of a database beside it."""
    return any(name != str(path) and _is_database(name, status) for name, status in _possible_databases(path))


def refuse_as_input(path: Path) -> None:
    """Raise `InvalidInputError` if the path belongs to a database that this process has open."""
    if is_open_database(path):
        raise InvalidInputError(
            f"{path} belongs to a ledger or database that is open, so it can't be an input. Give another "
            "file. To copy a ledger, use `backup`"
        )


def refuse_as_output(path: Path) -> None:
    """Raise `ConflictError` if the path belongs to any SQLite database."""
    if any(_is_database(*found) for found in _possible_databases(path)):
        raise ConflictError(
            f"{path} belongs to a ledger or another SQLite database, and is never overwritten. Choose "
            "another path"
        )


def _possible_databases(path: Path) -> list[tuple[str, os.stat_result]]:
    """Return the name and status of the file itself, and of the database whose journal it would be."""
    found = []
    with suppress(ValueError):
        real = os.path.realpath(path)
        for name in {str(path), *(real.removesuffix(side) for side in SIDE_FILES if real.endswith(side))}:
            with suppress(OSError):
                found.append((name, Path(name).stat()))
    return found


def _is_database(name: str, status: os.stat_result) -> bool:
    if (status.st_dev, status.st_ino) in _OPEN:
        return True
    # A pipe or a device states no size, and must not be read.
    with suppress(OSError):
        if status.st_size:
            with Path(name).open("rb") as file:
                return file.read(len(_SIGNATURE)) == _SIGNATURE
    return False


def _close_all(descriptors: list[int]) -> None:
    while descriptors:
        os.close(descriptors.pop())


def _forget_inherited() -> None:
    """Close inherited descriptors, or a child would keep its parent's locks held after the parent's death."""
    global _opening
    _opening = threading.Lock()
    for database in _OPEN.values():
        database._start_afresh()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_inherited)
