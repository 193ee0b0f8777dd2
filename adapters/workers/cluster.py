"""Workers of a Dask distributed cluster. Its scheduler gives a dead worker's tasks to the others."""

import logging
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from indexledger.adapters.passwords import without_passwords
from indexledger.domain.errors import InvalidInputError, LedgerError, StorageError, quoted

T = TypeVar("T")

CONNECT_SECONDS = 10
# Long enough for a cluster that starts workers on demand.
SECONDS_WITHOUT_WORKERS = 120
_POLL_SECONDS = 1
_ADDRESS = re.compile(r"(?:(?:tcp|tls|wss?)://)?(?:[\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})", re.ASCII)


class Cluster:
    """A connection to the Dask scheduler at an address."""

    def __init__(self, address: str) -> None:
        # It is not quoted, since it may be a database's URL in the wrong place.
        if not (match := _ADDRESS.fullmatch(address := address.strip())) or not 0 < int(match[1]) < 2**16:
            raise InvalidInputError(
                "--cluster takes the address of a Dask scheduler, as tcp://HOST:PORT or tls://HOST:PORT"
            )
        try:
            from distributed import Client
        except ImportError:
            raise InvalidInputError("--cluster needs Dask. Run: pip install distributed") from None
        self._address = address
        with ExitStack() as stack:
            stack.enter_context(_quiet_client())
            try:
                self._client: Any = Client(  # type: ignore[no-untyped-call]
                    address, timeout=CONNECT_SECONDS, set_as_default=False
                )
            except Exception as error:
                raise StorageError(
                    f"can't reach the Dask scheduler at {address}: {_cause(error)}. Check that it is running"
                ) from None
            stack.callback(self._client.close)
            self.close = stack.pop_all().close

    def map(self, work: Callable[[str], T], names: Sequence[str]) -> Iterator[T]:
        """Yield `work(name)` for each name in order, calculated on the cluster's workers."""
        # Dask would make a task's name from its arguments.
        run = os.urandom(8).hex()
        with self._translated(""):
            # A task and not `scatter`, whose data would be lost with the worker that held it.
            shared = self._client.submit(_itself, work, key=f"indexledger-{run}")
            keys = [f"indexledger-{run}-{at}" for at in range(len(names))]
            futures = [self._client.submit(_call, shared, n, key=k) for n, k in zip(names, keys, strict=True)]
        for name, future in zip(names, futures, strict=True):
            with self._translated(name):
                result = self._awaited(future)
            yield result

    def _awaited(self, future: Any) -> Any:
        last_had_workers = time.monotonic()
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if self._client.nthreads():
                    last_had_workers = time.monotonic()
            if time.monotonic() - last_had_workers > SECONDS_WITHOUT_WORKERS:
                raise StorageError(
                    f"the Dask scheduler at {self._address} has had no worker for {SECONDS_WITHOUT_WORKERS} "
                    f"seconds. Start one with `dask worker {self._address}`"
                )

    @contextmanager
    def _translated(self, name: str) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except LedgerError:
            raise
        except KilledWorker:
            raise StorageError(
                f"the cluster gave up on {quoted(name)}, as its workers kept dying. They may lack memory"
            ) from None
        except Exception as error:
            raise StorageError(
                f"the cluster at {self._address} failed: {_cause(error)}. Check that its scheduler is "
                "running, and that it and its workers have this release of indexledger"
            ) from None


def _itself(work: T) -> T:
    return work


def _call(work: Callable[[str], T], name: str) -> T:
    return work(name)


def _cause(error: BaseException) -> str:
    return without_passwords(str(error).strip().partition("\n")[0]).rstrip(".") or type(error).__name__


@contextmanager
def _quiet_client() -> Iterator[None]:
    """Silence the traceback that Dask logs for each failure, since we go on to explain it."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)
