"""Whether the server is up, and whether its log is whole."""

from collections.abc import Iterator
from http import HTTPStatus

from starlette.responses import JSONResponse, Response

from indexledger import LedgerError
from indexledger._commands.declaration import READERS
from indexledger.adapters.web.api.answers import MEDIA_TYPES, answer_of
from indexledger.adapters.web.api.operations import Operation
from indexledger.adapters.web.callers import PUBLIC
from indexledger.adapters.web.parameters import Parameters
from indexledger.adapters.web.problems import Problem, problem_of
from indexledger.adapters.web.service import Call

_NONE = Parameters({})


def operations() -> Iterator[Operation]:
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
            parameters=_NONE,
            result=result,
        )


def _health(call: Call) -> Response:
    """Whether the ledger can be read, and passed its last check. It tells nothing else, so needs no token."""
    unwell = Problem(HTTPStatus.SERVICE_UNAVAILABLE, "unhealthy", "the ledger can't be read, or is damaged")
    try:
        call.service.ledger.as_of()
    except LedgerError:
        raise unwell from None
    if (last := call.service.verification.last) and last.is_damaged:
        raise unwell
    return JSONResponse({"status": "ok"})


def _verify(call: Call) -> Response:
    """Check every stored byte against the hash chain."""
    _NONE.from_pairs(call.request.query_params.multi_items())
    if isinstance(found := call.service.verification.run().found, LedgerError):
        raise problem_of(found)
    return Response(answer_of(found, "json", "verify").body, media_type=MEDIA_TYPES["json"])
