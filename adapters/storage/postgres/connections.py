"""Connections to PostgreSQL that never wait for ever, and their failures in plain words."""

import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.pq import TransactionStatus

from indexledger.adapters.storage.forks import renew_after_fork
from indexledger.adapters.storage.postgres.address import Address
from indexledger.adapters.storage.store import DISK_FULL, LOCK_HELD, LOCK_TIMEOUT_SECONDS, UnreachableError
from indexledger.domain.errors import LedgerError, NotFoundError, StorageError

T = TypeVar("T")

CONNECT_SECONDS = 5
# Longer than a wait for a lock, which the server ends itself and with a better reason.
SILENCE_SECONDS = 15
_MOST_IDLE = 4
_DEFAULTS = {
    "fallback_application_name": "indexledger",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
}
_LOGIN_WORDS = ("password", "authenticat", "role ", "pg_hba", "SSL was", "certificate")
_CAUSES = {
    "53100": f"on the server, {DISK_FULL}",
    "55P03": LOCK_HELD,
    "25006": "the server, or this role, is read-only",
}


class Connection(psycopg.Connection[Any]):
    """A connection that gives up on a server that is up and silent, which the system's timeouts miss."""

    has_silence_timeout = True
    # Behind a pooler, each transaction may run in another server session, which other clients share.
    is_pooled = True
    is_inherited = False

    def select(self, statement: str, parameters: Sequence[object]) -> list[Any]:
        """Return a query's rows, waiting only a bounded time for locks."""
        if not self.is_pooled or self.pgconn.transaction_status != TransactionStatus.IDLE:
            return self.execute(statement, parameters, binary=True).fetchall()
        try:
            self.execute(f"BEGIN; {lock_timeout_sql()}")
            return self.execute(statement, parameters, binary=True).fetchall()
        finally:
            roll_back(self)

    def after_fork(self) -> None:
        """Replace the child's copy of the socket, since closing it would end the parent's session."""
        self.is_inherited, self.lock = True, threading.Lock()
        with suppress(psycopg.Error), open(os.devnull, "rb") as nothing:  # noqa: PTH123
            os.dup2(nothing.fileno(), self.fileno(), inheritable=False)

    def wait(self, gen: PQGen[T], *arguments: Any, **options: Any) -> T:
        return super().wait(
            self._with_silence_timeout(gen) if self.has_silence_timeout else gen, *arguments, **options
        )

    def _with_silence_timeout(self, work: PQGen[T]) -> PQGen[T]:
        heard = time.monotonic()
        try:
            wanted = next(work)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > SILENCE_SECONDS:
                    self.pgconn.finish()
                    raise psycopg.errors.ConnectionTimeout(f"no answer in {SILENCE_SECONDS} seconds")
                wanted = work.send(ready)
        except StopIteration as done:
            result: T = done.value
            return result


def connect(address: Address) -> Connection:
    """Open a connection in autocommit mode, and find out whether it goes through a pooler."""
    waiting = {} if os.environ.get("PGCONNECT_TIMEOUT") else {"connect_timeout": str(CONNECT_SECONDS)}
    settings: dict[str, Any] = _DEFAULTS | waiting | address.settings | {"client_encoding": "utf8"}
    # Prepared statements would not follow a connection through a pooler.
    connection = Connection.connect(autocommit=True, prepare_threshold=None, **settings)
    connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
    renew_after_fork(connection)
    # A pooler makes up the process id that it gives its clients. Only a session of our own is changed.
    connection.is_pooled = not connection.execute(
        "SELECT set_config('lock_timeout', %s, false) WHERE pg_backend_pid() = %s",
        (f"{LOCK_TIMEOUT_SECONDS}s", connection.info.backend_pid),
    ).fetchone()
    return connection


def lock_timeout_sql() -> str:
    """Return the statement that bounds the current transaction's waits for locks."""
    return f"SET LOCAL lock_timeout = '{LOCK_TIMEOUT_SECONDS}s'"


_lent: ContextVar[tuple[Address, Connection] | None] = ContextVar("lent", default=None)


@contextmanager
def lent_for_reads(address: Address, connection: Connection) -> Iterator[None]:
    """Let reads of the ledger use this connection during the block, if it goes through a pooler.

    A backup or a consumer reads the ledger during its transaction, which may hold the pool's only connection.
    """
    token = _lent.set((address, connection) if connection.is_pooled else None)
    try:
        yield
    finally:
        _lent.reset(token)


def lent_connection(address: Address) -> Connection | None:
    """Return the connection that `lent_for_reads` lent, if it is usable for this address."""
    if (lent := _lent.get()) is None or lent[0].login != address.login:
        return None
    connection = lent[1]
    is_usable = connection.pgconn.transaction_status == TransactionStatus.INTRANS
    return connection if is_usable and not connection.is_inherited else None


class Connections:
    """A pool that threads may share. psycopg's own would hide why a connection fails behind a timeout."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._idle: list[Connection] = []
        self._lock = threading.Lock()
        self._is_closed = False
        renew_after_fork(self)

    def after_fork(self) -> None:
        # The parent's are kept from the collector, which would warn that they are open.
        self._inherited, self._idle, self._lock = self._idle, [], threading.Lock()

    @contextmanager
    def borrowed(self) -> Iterator[Connection]:
        with self._lock:
            if self._is_closed:
                raise StorageError(f"the ledger {self._address} is closed")
            idle = self._idle.pop() if self._idle else None
        connection = idle or connect(self._address)
        try:
            yield connection
        finally:
            with self._lock:
                is_reusable = connection.pgconn.transaction_status == TransactionStatus.IDLE
                is_reusable = is_reusable and not connection.is_inherited
                if is_reusable and not self._is_closed and len(self._idle) < _MOST_IDLE:
                    self._idle.append(connection)
                else:
                    connection.close()
                if not is_reusable:
                    self._close_idle()

    def has_idle(self) -> bool:
        return bool(self._idle)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._close_idle()

    def _close_idle(self) -> None:
        while self._idle:
            self._idle.pop().close()


def roll_back(connection: Connection) -> None:
    """Roll back the transaction, ignoring a failure."""
    # A lost connection has let go of its locks already.
    with suppress(psycopg.Error):
        connection.rollback()


def is_cut_off(error: psycopg.Error) -> bool:
    """Return whether the connection failed, rather than the statement."""
    if error.sqlstate is None:
        return isinstance(error, psycopg.OperationalError)
    return error.sqlstate.startswith(("08", "57P")) or error.diag.severity_nonlocalized in ("FATAL", "PANIC")


def as_ledger_error(error: psycopg.Error, description: str) -> LedgerError:
    """Return a driver's error in plain words. `description` names the ledger or database."""
    cause = error.diag.message_primary or str(error).strip().partition("\n")[0]
    # A refused login has no code, so it is told from a dead server by its words.
    cause = cause.rpartition("failed: ")[2] if "connection to server" in cause else cause
    cause = cause.removeprefix("FATAL:").strip().rstrip(".")
    if cause.startswith("database ") and cause.endswith("does not exist"):
        return NotFoundError(
            f"can't use {description}: {cause}. Make it with `createdb`, and a ledger in it with `init`"
        )
    if error.sqlstate is None and any(word in cause for word in _LOGIN_WORDS):
        return StorageError(
            f"can't log in to {description}: {cause}. Check the user, the password and sslmode"
        )
    if error.sqlstate == "42501" or "permission denied" in cause:
        return StorageError(f"can't use {description}: {cause}. Ask its owner for the grant")
    if (
        is_cut_off(error)
        and error.sqlstate not in _CAUSES
        and not cause.startswith("connection is bad: invalid")
    ):
        return UnreachableError(f"can't reach {description}: {cause}. Check that the server is running there")
    return StorageError(f"can't use {description}: {_CAUSES.get(error.sqlstate or '', cause)}")


@contextmanager
def translated(description: str) -> Iterator[None]:
    """Raise any driver's error in the block as a `LedgerError`."""
    try:
        yield
    except psycopg.Error as error:
        # The driver's error carries the connection, and so its password.
        raise as_ledger_error(error, description) from None
