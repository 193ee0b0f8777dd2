"""A child of `fork` inherits its parent's sockets, files and locks, but none of its other threads."""

import os
from typing import Protocol
from weakref import WeakSet


class Inherited(Protocol):
    def after_fork(self) -> None:
        """Called in the child, to replace whatever it must not share with its parent."""


_inherited: WeakSet[Inherited] = WeakSet()


def renew_after_fork(inherited: Inherited) -> None:
    _inherited.add(inherited)


def _renew_all() -> None:
    for inherited in list(_inherited):
        inherited.after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_all)
