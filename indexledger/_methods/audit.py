"""The log, and proof that it is whole."""

from indexledger._results import Summary, Table
from indexledger._usecases import event_log, verifying
from indexledger._usecases.committing import Session
from indexledger.projections.knowledge import Knowledge


class Auditing:
    _session: Session

    def verify(self, *, at_seq: int | None = None) -> Summary:
        """Check the log, or its commits up to `at_seq`.

        `DamagedLedgerError` names the first changed event.
        """
        return verifying.verify(self._session, at_seq)


class AuditReads:
    _session: Session
    _knowledge: Knowledge

    def log(self, id: str | None = None, *, last: int | None = None) -> Table:
        """The events, or those that touch one id."""
        return event_log.event_log(self._knowledge, id, last, self._session.progress)
