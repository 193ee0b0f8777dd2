"""Who is asking, and whether they may."""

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
_COST_OF_A_POST = 50
_PROXY_HEADERS = frozenset((b"forwarded", b"x-forwarded-for", b"x-forwarded-host", b"x-real-ip", b"via"))


@frozen
class Caller:
    # Both None for a stranger, and only the name for someone on this machine who needs no token.
    name: str | None = None
    role: str | None = None
    token: str | None = field(default=None, repr=False)
    # What the forms of a signed-in browser must send back.
    form_key: str | None = field(default=None, repr=False)


class Doorkeeper:
    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self._ledger, self._is_open = ledger, settings.is_open
        self._rate, self._holders = RateLimit(settings.rate), Cache(2**21)
        self._sessions: dict[str, tuple[Caller, float]] = {}
        self._lock = threading.Lock()
        self._head = -math.inf, 0
        # Browsers share cookies among a host's ports, and each port may serve another ledger.
        self.cookie = f"indexledger-{secrets.token_hex(4)}"

    def admit(self, request: Request, roles: Sequence[str], asked_at: float) -> Caller:
        caller = request.state.caller = self._identified(request, asked_at)
        address = request.client.host if request.client else ""
        self._rate.spend(caller.name or (address,), _COST_OF_A_POST if request.method == "POST" else 1)
        if not roles or caller.role in roles:
            return caller
        wanted = "a token" if roles == READERS else f"a {' or '.join(roles)} token"
        if caller.name is not None:
            detail = f"this needs {wanted}, and that of {caller.name!r} is a {caller.role} token"
            raise Problem(HTTPStatus.FORBIDDEN, "wrong-role", detail)
        cause = "the token is not one of this ledger's, or has been revoked. " * (
            "authorization" in request.headers
        )
        raise Problem(
            HTTPStatus.UNAUTHORIZED,
            "no-token",
            f"{cause}{'This' if cause else 'this'} needs {wanted}. `indexledger token create` makes one",
            {"WWW-Authenticate": 'Bearer realm="indexledger"'},
        )

    def holder(self, token: str, asked_at: float = math.inf) -> Caller:
        """A revocation is a new commit, so nothing kept from before it is used.

        Requests that waited in a queue share any look at the head that began after they came.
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
        """The cookie is a stand-in for the token, which stays in this process's memory."""
        key, now = secrets.token_urlsafe(32), time.monotonic()
        with self._lock:
            own = [name for name, (held, _) in self._sessions.items() if held.token == caller.token]
            ended = {name for name, (_, ends) in self._sessions.items() if ends < now}
            for name in ended.union(own[: 1 - _MOST_SESSIONS]):
                del self._sessions[name]
            self._sessions[key] = evolve(caller, form_key=secrets.token_urlsafe(32)), now + SESSION_SECONDS
        return key

    def sign_out(self, request: Request) -> None:
        with self._lock:
            self._sessions.pop(request.cookies.get(self.cookie, ""), None)

    def _identified(self, request: Request, asked_at: float) -> Caller:
        if (header := request.headers.get("authorization")) is not None:
            scheme, _, token = header.partition(" ")
            return self.holder(token.strip(), asked_at) if scheme.lower() == "bearer" else Caller()
        # A browser sends its cookie unasked, so the cookie never writes through the API.
        if request.method != "POST" or not request.scope["path"].startswith(API):
            held, ends = self._sessions.get(request.cookies.get(self.cookie, ""), (Caller(), 0))
            if held.token and time.monotonic() < ends and self.holder(held.token, asked_at).name:
                return held
        is_local = request.client is not None and is_loopback(request.client.host)
        is_direct = _PROXY_HEADERS.isdisjoint(name for name, _ in request.scope["headers"])
        return Caller(role="reader") if self._is_open and is_local and is_direct else Caller()
