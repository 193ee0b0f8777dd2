"""Reading a log for a long time: waiting for it to grow, and outlasting a restart of its server."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

from indexledger.adapters.storage.log import Log
from indexledger.adapters.storage.store import Row, Store, UnreachableError

T = TypeVar("T")

_RETRY_SECONDS = 0.1


class RetryPolicy:
    """A retry policy, which repeats work while the server is unreachable, for up to `seconds` an outage."""

    def __init__(self, seconds: float, on_outage: Callable[[UnreachableError], None]) -> None:
        self._seconds, self._on_outage = seconds, on_outage
        self.is_wanted: Callable[[], bool] = lambda: True

    def __call__(self, work: Callable[[], T]) -> T:
        deadline = None
        while True:
            try:
                return work()
            except UnreachableError as outage:
                if deadline is None:
                    deadline = time.monotonic() + self._seconds
                    self._on_outage(outage)
                if time.monotonic() >= deadline or not self.is_wanted():
                    raise
                time.sleep(_RETRY_SECONDS)


class FollowedLog(Log):
    """A log whose reads are retried during an outage, and which can wait for new commits."""

    def __init__(self, store: Store, patience: RetryPolicy) -> None:
        super().__init__(store)
        self._patience = patience
        self._watch = ExitStack()
        self._pause: Callable[[], None] | None = None

    def patiently(self, read: Callable[[], T]) -> T:
        return self._patience(read)

    def last_seq(self) -> int:
        return self._patience(self.store.last_seq)

    def pause(self) -> None:
        """Wait until the log may have grown."""
        self._patience(self._pause_once)

    def stop_watching(self) -> None:
        """Release whatever `pause` holds open to hear of commits."""
        self._pause = None
        self._watch.close()

    def _pause_once(self) -> None:
        if self._pause is None:
            # A commit may have come before the watch began, so the caller looks again first.
            self._pause = self._watch.enter_context(self.store.watching())
            return
        try:
            self._pause()
        except UnreachableError:
            self.stop_watching()
            raise

    def _fronts(self, after: int, limit: int) -> list[Row]:
        return self._patience(lambda: Log._fronts(self, after, limit))

    def state(self, seq: int) -> bytes:
        return self._patience(lambda: Log.state(self, seq))
