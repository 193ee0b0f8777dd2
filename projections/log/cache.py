"""What one open log keeps between questions, so that a server does not search and fold it for each.

A log only grows, so what was found in its first entries holds for every prefix of it. Pending events are
no part of it, and a prefix that has some goes without.
"""

import threading
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from indexledger.domain.log.entries import Entry

T = TypeVar("T")

_BUDGET_BYTES = 64 * 2**20
_BYTES_A_KEY, _BYTES_AN_ENTRY = 400, 8


def _seq(entry: Entry) -> int:
    return entry.header.seq


class Memo:
    """Within a budget, past which the oldest go. Threads may share it."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._used = 0
        self._lock = threading.Lock()

    def found(self, key: Hashable, through: int, search: Callable[[int], list[Entry]]) -> list[Entry]:
        """What `search` finds up to a seq. It is given the seq after which to look."""
        (searched, found), _ = self._kept.get(key, ((0, []), 0))
        if searched < through:
            found = found + search(searched)
            self._keep(key, (through, found), len(found) * _BYTES_AN_ENTRY)
        entries: list[Entry] = (
            found[: bisect_right(found, through, key=_seq)] if searched > through else found
        )
        return entries

    def again(
        self, key: Hashable, inputs: Hashable, make: Callable[[], T], size_of: Callable[[T], int]
    ) -> T | None:
        """What `make` gives from those inputs. None when first asked, since it may not be asked again."""
        if (kept := self._kept.get(key)) is None:
            self._keep(key, (None, None), 0)
            return None
        made: T | None
        (made_from, made), _ = kept
        if made_from != inputs:
            made = make()
            # One too large to keep is not made again for nothing.
            size = size_of(made)
            self._keep(key, *(((inputs, made), size) if size < _BUDGET_BYTES // 2 else ((inputs, None), 0)))
        return made

    def _keep(self, key: Hashable, value: Any, size: int) -> None:
        with self._lock:
            self._used += size + _BYTES_A_KEY - self._kept.pop(key, (None, 0))[1]
            self._kept[key] = value, size + _BYTES_A_KEY
            while self._used > _BUDGET_BYTES:
                self._used -= self._kept.popitem(last=False)[1][1]
