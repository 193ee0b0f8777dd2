"""What the routes share: the ledger, who may use it, and the threads that work on it."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from attrs import frozen
from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response

from indexledger import Ledger
from indexledger.adapters.web.cache import Cache
from indexledger.adapters.web.callers import AccessControl, Caller
from indexledger.adapters.web.settings import Settings
from indexledger.adapters.web.verification import Verification

T = TypeVar("T")

_CACHE_BYTES = 32 * 2**20
_THREADS = 12
_TURN_SECONDS = 0.02


@frozen
class Call:
    """A request that has been admitted, with its body if it has one."""

    service: "Service"
    request: Request
    caller: Caller
    body: Any = None


class Service:
    """The state of one running server, shared by all of its routes."""

    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self.ledger, self.settings = ledger, settings
        self.access, self.verification = AccessControl(ledger, settings), Verification(ledger)
        self.cache = Cache(_CACHE_BYTES)
        self.stopping = threading.Event()
        self._threads = ThreadPoolExecutor(_THREADS)

    async def run(self, work: Callable[[], T]) -> T:
        """Run blocking work on a thread, and return its result.

        Threads that run at once spend most of their time competing for the interpreter. So the event loop
        first blocks for a moment, which is long enough for most reads, before it takes other requests.
        """
        await asyncio.sleep(0)
        future = self._threads.submit(work)
        try:
            future.exception(_TURN_SECONDS)
        except TimeoutError:
            return await asyncio.wrap_future(future)
        return future.result()

    def close(self) -> None:
        """Cancel queued work, and wait for work that has begun, so that no write is cut short."""
        self.stopping.set()
        self._threads.shutdown(cancel_futures=True)

    def endpoint(
        self,
        work: Callable[[Call], Response],
        roles: Sequence[str],
        read_body: Callable[[Call], Awaitable[Any]] | None = None,
    ) -> Callable[[Request], Awaitable[Response]]:
        """Return a route's handler, which admits the caller, then reads any body, then runs `work`."""

        async def respond(request: Request) -> Response:
            asked_at = time.monotonic()

            def admitted() -> Call:
                return Call(self, request, self.access.admit(request, roles, asked_at))

            if read_body is None:
                return await self.run(lambda: work(admitted()))
            call = await self.run(admitted)
            body = await read_body(call)
            try:
                return await self.run(lambda: work(Call(self, request, call.caller, body)))
            finally:
                if isinstance(body, FormData):
                    await body.close()

        return respond
