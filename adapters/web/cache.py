"""The server's cache of answers that can never change."""

from collections.abc import Callable, Hashable
from typing import TypeVar

from indexledger.projections.log.cache import BoundedCache

T = TypeVar("T")

# The bookkeeping of each answer counts, so that many tiny answers are bounded too.
_OVERHEAD_BYTES = 2_000


class Cache(BoundedCache):
    """A cache that refuses an answer of over half its budget, which would push out most of the others."""

    def __init__(self, budget_bytes: int) -> None:
        super().__init__(budget_bytes, largest_bytes=budget_bytes // 2)

    def get(self, key: Hashable, compute: Callable[[], T], size_of: Callable[[T], int] = lambda _: 0) -> T:
        """Return the cached answer, or compute and cache it. The key's own size counts against the budget."""
        return self.get_or_compute(key, compute, lambda new: size_of(new) + _OVERHEAD_BYTES + len(repr(key)))
