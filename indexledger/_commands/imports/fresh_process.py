"""Runs an import in a fresh process, for a child of `fork` in which the readers' library can't run."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from indexledger._commands.ledger.creation import open_log
from indexledger._commands.session import Session
from indexledger._results import Receipt
from indexledger.adapters.workers.processes import Processes
from indexledger.domain.errors import LedgerError

if TYPE_CHECKING:
    from indexledger.adapters.evidence.keys import PrivateKey


def import_in_fresh_process(session: Session, run_import: Callable[[Session], Receipt]) -> Receipt:
    """Run the import in a new process with its own session, and return its receipt or raise its error."""
    # This refuses a ledger that is closed, or whose file has been replaced.
    session.prefix()
    with closing(Processes(1)) as worker:
        (outcome,) = worker.map(
            partial(_import, session.log.store.location, session.key, run_import), ["the import"]
        )
    if isinstance(outcome, LedgerError):
        raise outcome
    return outcome


def _import(
    location: str, key: "PrivateKey | None", run_import: Callable[[Session], Receipt], task: str
) -> Receipt | LedgerError:
    try:
        log = open_log(location)
        with closing(log.store):
            return run_import(Session(log, None, key))
    except LedgerError as refusal:
        return refusal
