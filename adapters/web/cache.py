"""Answers that can never change, kept within a budget."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

# What a key and the bookkeeping may take, so that many tiny answers are bounded too.
_OVERHEAD = 2_000


class Cache:
    def __init__(self, budget: int) -> None:
        self._budget, self._used = budget, 0
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], T], size_of: Callable[[T], int] = lambda _: 0) -> T:
        """The least recently used go first. One that would push out most of the others is not kept."""
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                found: T = self._kept[key][0]
                return found
        made = make()
        size = size_of(made) + _OVERHEAD + len(repr(key))
        with self._lock:
            if key not in self._kept and size <= self._budget // 2:
                self._kept[key] = made, size
                self._used += size
                while self._used > self._budget:
                    self._used -= self._kept.popitem(last=False)[1][1]
        return made
