"""An import in a fresh process, for a child of `fork` in which the readers' library can't run."""

from contextlib import closing
from functools import partial

from indexledger._commands.imports.import_ import Request, import_files
from indexledger._commands.ledger.creation import open_log
from indexledger._commands.session import Session, Write
from indexledger._results import Receipt
from indexledger.adapters.workers.processes import Processes
from indexledger.domain.errors import LedgerError


def import_in_fresh_process(session: Session, request: Request, write: Write) -> Receipt:
    # This refuses a ledger that is closed, or whose file has been replaced.
    session.prefix()
    with closing(Processes(1)) as worker:
        (outcome,) = worker.map(partial(_import, session.log.store.location, request, write), ["the import"])
    if isinstance(outcome, LedgerError):
        raise outcome
    return outcome


def _import(location: str, request: Request, write: Write, task: str) -> Receipt | LedgerError:
    try:
        log = open_log(location)
        with closing(log.store):
            return import_files(Session(log, None), request, write)
    except LedgerError as refusal:
        return refusal
