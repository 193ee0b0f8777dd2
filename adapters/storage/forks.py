"""Surviving `fork`, whose child inherits its parent's sockets, files and locks, but not its other threads."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol
from weakref import WeakSet


class Inherited(Protocol):
    """An object that holds something which a forked child must not share."""

    def after_fork(self) -> None:
        """Replace, in the child, whatever it must not share with its parent."""


_inherited: WeakSet[Inherited] = WeakSet()
_LONGEST_DELAY_SECONDS = 60
_changed = threading.Condition()
_working: set[object] = set()
_forking: set[int] = set()


def renew_after_fork(inherited: Inherited) -> None:
    """Have the object's `after_fork` called in every forked child, for as long as the object lives."""
    _inherited.add(inherited)


@contextmanager
def delaying_forks() -> Iterator[None]:
    """Make any fork wait until the block ends.

    SQLite notes its locks in memory, so a child forked during a transaction would find them held for ever.
    """
    with _changed:
        _changed.wait_for(lambda: not _forking)
        _working.add(work := object())
    try:
        yield
    finally:
        with _changed:
            _working.discard(work)
            _changed.notify_all()


def _before_fork() -> None:
    with _changed:
        _forking.add(threading.get_ident())
        _changed.wait_for(lambda: not _working, _LONGEST_DELAY_SECONDS)


def _in_parent() -> None:
    with _changed:
        _forking.discard(threading.get_ident())
        _changed.notify_all()


def _in_child() -> None:
    global _changed
    _changed = threading.Condition()
    _working.clear()
    _forking.clear()
    for inherited in list(_inherited):
        inherited.after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_in_parent, after_in_child=_in_child)
