"""Caches that stay within a budget of bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_MEMO_BYTES = 64 * 2**20
_BYTES_PER_KEY = 400


class BoundedCache:
    """A cache that threads may share, which drops the least recently used values to stay within its budget.

    With `evicts=False` it refuses new values once it is full. That suits repeated passes over more than
    fits, where eviction would drop each value just before its next use.
    """

    def __init__(self, budget_bytes: int, *, largest_bytes: int | None = None, evicts: bool = True) -> None:
        self._budget, self._largest, self._evicts = budget_bytes, largest_bytes or budget_bytes, evicts
        self._values: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._used = 0
        self._lock = threading.Lock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def get_or_compute(self, key: Hashable, compute: Callable[[], T], size_of: Callable[[T], int]) -> T:
        """Return the cached value, or compute and cache it. `size_of` estimates its size in bytes."""
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                cached: T = self._values[key][0]
                return cached
        value = compute()
        self.put(key, value, size_of(value))
        return value

    def put(self, key: Hashable, value: object, size_bytes: int) -> None:
        """Replace the key's value. A value that is too large is not cached."""
        with self._lock:
            self._used -= self._values.pop(key, (None, 0))[1]
            if size_bytes <= self._largest and (self._evicts or self._used + size_bytes <= self._budget):
                self._values[key] = value, size_bytes
                self._used += size_bytes
            while self._used > self._budget:
                self._used -= self._values.popitem(last=False)[1][1]


class Memo(BoundedCache):
    """The results that an open log keeps between queries, so that a server need not search and fold again.

    A log only grows, so a result about some of its events holds for every prefix that has them. Pending
    events are not in the log, so a prefix that has any uses no memo.
    """

    def __init__(self) -> None:
        super().__init__(_MEMO_BYTES)

    def get_if_repeated(
        self, key: Hashable, inputs: Hashable, compute: Callable[[], T], size_of: Callable[[T], int]
    ) -> T | None:
        """Return the value computed from `inputs`, or None on a key's first use, which may be its last."""
        if key not in self:
            self.put(key, (None, None), _BYTES_PER_KEY)
            return None
        value: T | None
        computed_from, value = self.get_or_compute(key, lambda: (None, None), lambda _: _BYTES_PER_KEY)
        if computed_from != inputs:
            value = compute()
            if (size := size_of(value)) < _MEMO_BYTES // 2:
                self.put(key, (inputs, value), size + _BYTES_PER_KEY)
            else:
                # The inputs are kept, so that a value too large to cache is not computed again for nothing.
                self.put(key, (inputs, None), _BYTES_PER_KEY)
        return value
