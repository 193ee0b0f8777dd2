"""Identifying the sender of a request, and checking their role and rate."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus

from attrs import field, frozen
from starlette.requests import Request
from starlette.responses import Response

from indexledger import Ledger, NotFoundError
from indexledger._commands.declaration import READERS
from indexledger.adapters.web.cache import Cache
from indexledger.adapters.web.problems import Problem
from indexledger.adapters.web.rates import RateLimit
from indexledger.adapters.web.sessions import SESSION_SECONDS, SealedCookie
from indexledger.adapters.web.settings import API, FRED, Settings, is_loopback

# The roles of a route that needs no token.
PUBLIC: Sequence[str] = ()

_SIGN_IN_SECONDS = 900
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
        self._head = -math.inf, 0
        ledger_id = ledger.as_of().head()["ledger_id"]
        self.session = SealedCookie(settings, ledger_id, "session", SESSION_SECONDS)
        # It holds a sign-in's secrets while the browser is away at the provider.
        self.sign_in_under_way = SealedCookie(settings, ledger_id, "sign-in", _SIGN_IN_SECONDS)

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
            if caller.token is None:
                detail = f"this is for a {' or '.join(roles)}, and {caller.name!r} is a {caller.role}"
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

    def sign_in(self, caller: Caller, request: Request, response: Response) -> None:
        """Start a session in place of any that the browser had."""
        if self.session.read(request):
            self.session.end(request, Response())
        self.session.set(request, response, {"name": caller.name, "role": caller.role, "token": caller.token})

    def _identify(self, request: Request, asked_at: float) -> Caller:
        if (header := request.headers.get("authorization")) is not None:
            scheme, _, token = header.partition(" ")
            return self.caller_with(token.strip(), asked_at) if scheme.lower() == "bearer" else Caller()
        # FRED's clients insist on a key. Until the ledger has a token, any text stands for none.
        if request.scope["path"].startswith(FRED) and (key := request.query_params.get("api_key")):
            holder = self.caller_with(key, asked_at)
            if holder.name or len(self._ledger.tokens()):
                return holder
        # A browser sends its cookie unasked, so the cookie never writes through the API.
        if request.method != "POST" or not request.scope["path"].startswith(API):
            held = self.session.read(request)
            if held and (held["token"] is None or self.caller_with(held["token"], asked_at).name):
                return Caller(held["name"], held["role"], held["token"], form_key=held["id"])
        is_local = request.client is not None and is_loopback(request.client.host)
        is_direct = _PROXY_HEADERS.isdisjoint(name for name, _ in request.scope["headers"])
        return Caller(role="reader") if self._is_open and is_local and is_direct else Caller()
