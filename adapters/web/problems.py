"""Refusals, as RFC 9457 problem details."""

import json
import logging
import re
from collections.abc import Callable, Mapping
from http import HTTPStatus

from starlette.responses import Response

from indexledger import (
    ConflictError,
    DamagedLedgerError,
    InvalidInputError,
    LedgerError,
    NotFoundError,
    StorageError,
)
from indexledger.feed import HistoryChangedError

PROBLEM_TYPE = "application/problem+json"
LOG = logging.getLogger("indexledger.web")

_KINDS = (
    (InvalidInputError, HTTPStatus.BAD_REQUEST, "invalid-input"),
    (NotFoundError, HTTPStatus.NOT_FOUND, "not-found"),
    (ConflictError, HTTPStatus.CONFLICT, "conflict"),
    (DamagedLedgerError, HTTPStatus.INTERNAL_SERVER_ERROR, "damaged-ledger"),
    (LedgerError, HTTPStatus.INTERNAL_SERVER_ERROR, "unusable-ledger"),
)
# Users' text is in quotes, and is left as it is.
_FLAG = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|(?<![\w-])--([a-z][a-z-]*)""")


class Problem(Exception):
    """A refusal, with its HTTP status, a stable `code` for programs and a `detail` for people."""

    def __init__(
        self, status: HTTPStatus, code: str, detail: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail, self.headers = status, code, detail, headers

    def response(self) -> Response:
        """Return the refusal as application/problem+json."""
        body = {
            "type": "about:blank",
            "title": self.status.phrase,
            "status": self.status.value,
            "code": self.code,
            "detail": with_parameter_names(self.detail),
        }
        return Response(json.dumps(body) + "\n", self.status, self.headers, PROBLEM_TYPE)


def problem_of(error: Problem | LedgerError) -> Problem:
    """Return the refusal for an error. Messages that would name the database are replaced."""
    if isinstance(error, Problem):
        return error
    if isinstance(error, HistoryChangedError):
        return Problem(
            HTTPStatus.CONFLICT,
            "history-changed",
            "that position is not in this ledger. It is another ledger, or was restored from an older "
            "copy. Check which, then start from zero",
        )
    if isinstance(error, StorageError):
        LOG.error("%s", error)
        detail = "the ledger's storage can't be used just now. The server's own messages give the cause"
        return Problem(HTTPStatus.SERVICE_UNAVAILABLE, "storage", detail, {"Retry-After": "5"})
    return next(Problem(status, code, str(error)) for kind, status, code in _KINDS if isinstance(error, kind))


def with_parameter_names(message: str, name: Callable[[str], str] = "`{}`".format) -> str:
    """Replace each command-line option in a message, such as --as-of, with its parameter's name."""
    return _FLAG.sub(lambda found: name(found[1].replace("-", "_")) if found[1] else found[0], message)
