"""The routes that say whether the server is up, and whether its log is intact."""

from collections.abc import Iterator
from http import HTTPStatus

from starlette.responses import JSONResponse, Response

from indexledger import LedgerError
from indexledger._commands.declaration import READERS
from indexledger.adapters.web.api.answers import body_of
from indexledger.adapters.web.api.operations import Operation
from indexledger.adapters.web.callers import PUBLIC
from indexledger.adapters.web.parameters import Parameters
from indexledger.adapters.web.problems import Problem, problem_of
from indexledger.adapters.web.service import Call

_NO_PARAMETERS = Parameters({})


def operations() -> Iterator[Operation]:
    """Yield the routes /health and /verify."""
    for path, work, roles, result in (
        ("/health", _health, PUBLIC, "Health"),
        ("/verify", _verify, READERS, "Table"),
    ):
        yield Operation(
            path=path,
            group="Checks",
            description=work.__doc__,
            work=work,
            roles=roles,
            parameters=_NO_PARAMETERS,
            result=result,
        )


def _health(call: Call) -> Response:
    """Say whether the ledger can be read and passed its last check. This needs no token."""
    unhealthy = Problem(
        HTTPStatus.SERVICE_UNAVAILABLE, "unhealthy", "the ledger can't be read, or is damaged"
    )
    try:
        call.service.ledger.as_of()
    except LedgerError:
        raise unhealthy from None
    if (last := call.service.verification.last) and last.is_damaged:
        raise unhealthy
    return JSONResponse({"status": "ok"})


def _verify(call: Call) -> Response:
    """Check every stored byte against the hash chain."""
    _NO_PARAMETERS.from_pairs(call.request.query_params.multi_items())
    if isinstance(found := call.service.verification.run().found, LedgerError):
        raise problem_of(found)
    return body_of(found, "json", "verify").response({})
