"""Identifying the sender of a request, and checking their role and rate."""

import math
import secrets
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus

from attrs import evolve, field, frozen
from starlette.requests import Request

from indexledger import Ledger, NotFoundError
from indexledger._commands.declaration import READERS
from indexledger.adapters.web.cache import Cache
from indexledger.adapters.web.problems import Problem
from indexledger.adapters.web.rates import RateLimit
from indexledger.adapters.web.settings import API, Settings, is_loopback

# The roles of a route that needs no token.
PUBLIC: Sequence[str] = ()

SESSION_SECONDS = 12 * 3_600
_MOST_SESSIONS = 20
_REQUESTS_PER_POST = 50
_PROXY_HEADERS = frozenset((b"forwarded", b"x-forwarded-for", b"x-forwarded-host", b"x-real-ip", b"via"))


@frozen
class Caller:
    """Whoever sent a request."""

    # An unknown caller has no name or role. A reader on this machine who needs no token has only a role.
    name: str | None = None
    role: str | None = None
    token: str | None = field(default=None, repr=False)
    # What the forms of a signed-in browser must send back.
    form_key: str | None = field(default=None, repr=False)


class AccessControl:
    """Admits or refuses requests, and keeps the sessions of signed-in browsers."""

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self._ledger, self._is_open = ledger, settings.is_open
        self._rate, self._holders = RateLimit(settings.rate), Cache(2**21)
        self._sessions: dict[str, tuple[Caller, float]] = {}
        self._lock = threading.Lock()
        self._head = -math.inf, 0
        # Browsers share cookies among a host's ports, and each port may serve another ledger.
        self.cookie = f"indexledger-{secrets.token_hex(4)}"

    def admit(self, request: Request, roles: Sequence[str], asked_at: float) -> Caller:
        """Return the caller, or raise `Problem` if they are past their rate or have none of the roles."""
        caller = request.state.caller = self._identify(request, asked_at)
        address = request.client.host if request.client else ""
        self._rate.spend(caller.name or (address,), _REQUESTS_PER_POST if request.method == "POST" else 1)
        if not roles or caller.role in roles:
            return caller
        wanted = "a token" if roles == READERS else f"a {' or '.join(roles)} token"
        if caller.name is not None:
            detail = f"this needs {wanted}, and that of {caller.name!r} is a {caller.role} token"
            raise Problem(HTTPStatus.FORBIDDEN, "wrong-role", detail)
        opening = "this"
        if "authorization" in request.headers:
            opening = "the token is not one of this ledger's, or has been revoked. This"
        detail = f"{opening} needs {wanted}. `indexledger token create` makes one"
        challenge = {"WWW-Authenticate": 'Bearer realm="indexledger"'}
        raise Problem(HTTPStatus.UNAUTHORIZED, "no-token", detail, challenge)

    def caller_with(self, token: str, asked_at: float = math.inf) -> Caller:
        """Return the holder of a token, or a caller with no name if the token is not active.

        Answers are cached by seq, so a revocation, which is a new commit, takes effect at once. Queued
        requests share any read of the head that began after they arrived (`asked_at`, in monotonic seconds).
        """
        looked_at, seq = self._head
        if looked_at <= asked_at:
            self._head = looked_at, seq = time.monotonic(), self._ledger.as_of().seq

        def find() -> Caller:
            held = self._ledger.authenticate(token)
            return Caller(held["name"], held["role"], token)

        with suppress(NotFoundError):
            return self._holders.get((seq, token), find)
        return Caller()

    def sign_in(self, caller: Caller) -> str:
        """Start a session and return its cookie's value. The token itself stays in this process's memory."""
        key, now = secrets.token_urlsafe(32), time.monotonic()
        with self._lock:
            own = [name for name, (held, _) in self._sessions.items() if held.token == caller.token]
            ended = {name for name, (_, ends) in self._sessions.items() if ends < now}
            for name in ended.union(own[: 1 - _MOST_SESSIONS]):
                del self._sessions[name]
            self._sessions[key] = evolve(caller, form_key=secrets.token_urlsafe(32)), now + SESSION_SECONDS
        return key

    def sign_out(self, request: Request) -> None:
        """End the session that the request's cookie names, if there is one."""
        with self._lock:
            self._sessions.pop(request.cookies.get(self.cookie, ""), None)

    def _identify(self, request: Request, asked_at: float) -> Caller:
        if (header := request.headers.get("authorization")) is not None:
            scheme, _, token = header.partition(" ")
            return self.caller_with(token.strip(), asked_at) if scheme.lower() == "bearer" else Caller()
        # A browser sends its cookie unasked, so the cookie never writes through the API.
        if request.method != "POST" or not request.scope["path"].startswith(API):
            held, ends = self._sessions.get(request.cookies.get(self.cookie, ""), (Caller(), 0))
            if held.token and time.monotonic() < ends and self.caller_with(held.token, asked_at).name:
                return held
        is_local = request.client is not None and is_loopback(request.client.host)
        is_direct = _PROXY_HEADERS.isdisjoint(name for name, _ in request.scope["headers"])
        return Caller(role="reader") if self._is_open and is_local and is_direct else Caller()
