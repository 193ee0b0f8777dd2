"""The checks that every request passes first, and the security headers of every response."""

import re
import time
import traceback
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from indexledger import LedgerError
from indexledger.adapters.web.metrics import Metrics
from indexledger.adapters.web.problems import LOG, Problem
from indexledger.adapters.web.settings import LONGEST_URL, Settings

POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    b"content-security-policy": POLICY.encode(),
    b"x-content-type-options": b"nosniff",
    b"referrer-policy": b"same-origin",
    b"cross-origin-resource-policy": b"same-origin",
    b"cross-origin-opener-policy": b"same-origin",
    b"cache-control": b"no-store",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?", re.ASCII)


class Gate:
    """Middleware that refuses wrong hosts, long addresses and cross-site requests, and reports faults."""

    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app, self._settings, self._metrics = app, settings, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        has_begun, began, prefix = False, time.monotonic(), self._settings.prefix
        # Routes and links are written without the prefix. It is taken off here, and put on as they go out.
        if prefix and f"{scope['path']}/".startswith(f"{prefix}/"):
            scope["path"] = scope["path"].removeprefix(prefix) or "/"

        async def send_guarded(message: Message) -> None:
            nonlocal has_begun
            if message["type"] == "http.response.start":
                has_begun, own = True, {name for name, _ in message["headers"]}
                self._metrics.note_request(scope.get("endpoint"), message["status"], time.monotonic() - began)
                message["headers"] = [
                    (name, prefix.encode() + value if name == b"location" and value[:1] == b"/" else value)
                    for name, value in message["headers"]
                ]
                message["headers"] = [*message["headers"], *(h for h in _HEADERS.items() if h[0] not in own)]
            await send(message)

        try:
            self._check(scope)
            await self._app(scope, receive, send_guarded)
            return
        except ClientDisconnect:
            return
        except Problem as refusal:
            problem = refusal
        except Exception as fault:
            problem = _unexpected(fault, scope)
        # A response that has begun is left unfinished, so that its client can't take it for whole.
        if not has_begun:
            await problem.response()(scope, receive, send_guarded)

    def _check(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if not ((found := _HOST.fullmatch(host)) and self._settings.answers_to(found[1] or found[2])):
            detail = "this server does not answer to that Host. Its `serve` command must list the name"
            raise Problem(HTTPStatus.MISDIRECTED_REQUEST, "wrong-host", detail)
        if len(scope["path"]) + len(scope["query_string"]) > LONGEST_URL:
            detail = f"the address is past the limit of {LONGEST_URL:,} characters"
            raise Problem(HTTPStatus.REQUEST_URI_TOO_LONG, "too-large", detail)
        is_link = scope["method"] == "GET" and headers.get("sec-fetch-dest") == "document"
        if _is_from_another_site(headers, host, urlsplit(self._settings.public_url).netloc) and not is_link:
            detail = "another site sent this request. Open the console, and do it there"
            raise Problem(HTTPStatus.FORBIDDEN, "cross-site", detail)


def _is_from_another_site(headers: Headers, *own_hosts: str) -> bool:
    """Return whether a browser says, in either of two headers, that another site sent the request.

    Other clients send neither header, and hold no one else's cookie.
    """
    if (site := headers.get("sec-fetch-site")) is not None:
        return site not in ("same-origin", "none")
    return (origin := headers.get("origin")) is not None and origin.lower().partition("://")[2] not in filter(
        None, own_hosts
    )


def _unexpected(fault: Exception, scope: Scope) -> Problem:
    cause = fault.__cause__ if isinstance(fault.__cause__, LedgerError) else fault
    frame = traceback.extract_tb(cause.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    LOG.error("%s %s failed at %s: %r", scope["method"], scope["path"], place, cause)
    detail = "the server failed. Its own messages give the cause"
    return Problem(HTTPStatus.INTERNAL_SERVER_ERROR, "fault", detail)
