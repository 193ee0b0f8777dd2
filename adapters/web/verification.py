"""When this server last checked the whole log, and what it found."""

import threading
from datetime import UTC, datetime, timedelta

from attrs import frozen

from indexledger import Ledger, LedgerError, StorageError, Summary
from indexledger.adapters.web.problems import LOG

_EVERY = timedelta(days=1)


@frozen
class Outcome:
    at: datetime
    found: Summary | LedgerError

    @property
    def is_damaged(self) -> bool:
        return isinstance(self.found, LedgerError) and not isinstance(self.found, StorageError)


class Verification:
    """A read never writes to the log, so only the running server knows."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._lock = ledger, threading.Lock()
        self.last: Outcome | None = None

    def run(self) -> Outcome:
        """Those who ask during a check share the next one."""
        asked = datetime.now(UTC)
        with self._lock:
            if self.last is None or self.last.at < asked:
                began = datetime.now(UTC)
                try:
                    self.last = Outcome(began, self._ledger.verify())
                except LedgerError as failure:
                    LOG.error("%s", failure)
                    self.last = Outcome(began, failure)
            return self.last

    def repeat(self, stop: threading.Event) -> None:
        """On a thread of its own, under which the ledger may be closed once `stop` is set."""
        while not stop.is_set():
            try:
                self.run()
            except Exception as fault:
                if not stop.is_set():
                    LOG.error("the log could not be verified: %r", fault)
            stop.wait(_EVERY.total_seconds())
