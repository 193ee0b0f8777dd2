"""A token bucket for each caller."""

import math
import threading
import time
from collections.abc import Hashable
from http import HTTPStatus

from indexledger.adapters.web.problems import Problem

_BURST_SECONDS = 10
_MOST_CALLERS = 10_000


class RateLimit:
    """Limits each caller to `rate` requests a second, allowing short bursts."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        # When each caller's bucket will be full again.
        self._full_at: dict[Hashable, float] = {}
        self._lock = threading.Lock()

    def spend(self, caller: Hashable, requests: int = 1) -> None:
        """Charge a caller for some requests, or raise `Problem` if that would pass the limit."""
        cost, now = min(requests / self._rate, _BURST_SECONDS / 2), time.monotonic()
        with self._lock:
            full_at = max(self._full_at.get(caller, now), now) + cost
            if (wait := full_at - now - _BURST_SECONDS) > 0:
                raise Problem(
                    HTTPStatus.TOO_MANY_REQUESTS,
                    "too-many-requests",
                    f"that is past the limit of {self._rate:,g} requests a second. Wait, and try again",
                    {"Retry-After": str(math.ceil(wait))},
                )
            self._full_at.pop(caller, None)
            self._full_at[caller] = full_at
            if len(self._full_at) > _MOST_CALLERS:
                del self._full_at[next(iter(self._full_at))]
