"""When this server last checked the whole log, and what it found."""

import threading
from datetime import UTC, datetime, timedelta

from attrs import frozen

from indexledger import Ledger, LedgerError, StorageError, Summary
from indexledger.adapters.web.problems import LOG

_INTERVAL = timedelta(days=1)


@frozen
class VerificationOutcome:
    """When a check of the log began, and its result or error."""

    at: datetime
    found: Summary | LedgerError

    @property
    def is_damaged(self) -> bool:
        """Whether the check found a fault in the log, as opposed to failing to reach the storage."""
        return isinstance(self.found, LedgerError) and not isinstance(self.found, StorageError)


class Verification:
    """Verifies the log and remembers the last outcome, which the log itself never records."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._lock = ledger, threading.Lock()
        self.last: VerificationOutcome | None = None

    def run(self) -> VerificationOutcome:
        """Verify the log. Callers who arrive during a check share the next one."""
        asked = datetime.now(UTC)
        with self._lock:
            if self.last is None or self.last.at < asked:
                began = datetime.now(UTC)
                try:
                    self.last = VerificationOutcome(began, self._ledger.verify())
                except LedgerError as failure:
                    LOG.error("%s", failure)
                    self.last = VerificationOutcome(began, failure)
            return self.last

    def repeat(self, stop: threading.Event) -> None:
        """Verify the log daily until `stop` is set, after which the ledger may be closed during a check."""
        while not stop.is_set():
            try:
                self.run()
            except Exception as fault:
                if not stop.is_set():
                    LOG.error("the log could not be verified: %r", fault)
            stop.wait(_INTERVAL.total_seconds())
