"""The log in a PostgreSQL schema."""

import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, Any, Self, TypeVar

import psycopg
from psycopg.errors import ConnectionTimeout
from psycopg.sql import SQL, Identifier

from indexledger.adapters.storage.postgres.address import Address
from indexledger.adapters.storage.postgres.connections import (
    Connection,
    Connections,
    as_ledger_error,
    connect,
    is_cut_off,
    lent_connection,
    lent_for_reads,
    lock_timeout_sql,
    roll_back,
    translated,
)
from indexledger.adapters.storage.postgres.schemas import mark_table, with_schema_resolved
from indexledger.adapters.storage.store import (
    BYTES_PER_BATCH,
    HASH_BYTES,
    POLL_SECONDS,
    STREAM,
    TABLE,
    LostRaceError,
    Row,
    wait_for_turn,
)
from indexledger.domain.errors import ConflictError, LedgerError, NotFoundError, StorageError

if TYPE_CHECKING:
    from indexledger.adapters.storage.postgres.recorder import Recorder

T = TypeVar("T")

RECONNECT_SECONDS = 10
# A notification can be missed, so a listener looks anyway.
_LISTEN_SECONDS = 0.25
# A pool that has no free connection within this time may have only the one that holds the turn.
_SPARE_SECONDS = 0.5
_GUARDS = ("refuse_change", "refuse_gap")
_TURN_LOCK = int.from_bytes(b"ixlg")
_FIND_TABLE = f"""SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE n.nspname = %s AND c.relname = '{TABLE}'"""
# An acknowledged commit must be on disk, and a writer that vanishes must not hold the next seq for ever.
_FOR_A_COMMIT = """
    SET LOCAL idle_in_transaction_session_timeout = '8s';
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'
"""


class PostgresStore:
    """The `Store` of a ledger in a PostgreSQL schema."""

    def __init__(self, url: str) -> None:
        address = Address.parse(url)
        if address.search_path:
            with translated(f"the ledger {address}"), closing(connect(address)) as connection:
                address = with_schema_resolved(connection, address, TABLE)
        self.name, self.location = str(address), url
        self._description = f"the ledger {self.name}"
        self._address = address
        self._table = Identifier(address.schema, TABLE).as_string()
        self._connections = Connections(address)
        # While the store is being created, all its work is in this connection's transaction.
        self._draft: Connection | None = None

    @classmethod
    def open(cls, url: str) -> Self:
        store = cls(url)
        try:
            if not store._exists():
                raise NotFoundError(
                    f"there is no ledger at {store.name}. Check the URL, or make one with `init`"
                )
        except BaseException:
            store.close()
            raise
        return store

    @classmethod
    @contextmanager
    def creating(cls, url: str) -> Iterator[Self]:
        """Yield an empty store to fill. Others see it only once it is whole."""
        store = cls(url)
        schema = store._address.schema
        with translated(store._description), connect(store._address) as draft, draft.transaction():
            store._draft = draft
            draft.execute(f"{lock_timeout_sql()}; {_FOR_A_COMMIT}")
            draft.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
            draft.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", (_TURN_LOCK, schema))
            store._refuse_existing()
            # IF NOT EXISTS would need the right to create schemas even where this one is there.
            if not store._select("SELECT 1 FROM pg_namespace WHERE nspname = %s", schema):
                draft.execute(SQL("CREATE SCHEMA {}").format(Identifier(schema)))
            store._recorder().create(draft)
            mark_table(draft, schema, TABLE)
            with lent_for_reads(store._address, draft):
                yield store

    @classmethod
    def refuse_existing(cls, url: str) -> None:
        with closing(cls(url)) as store:
            store._refuse_existing()

    def fronts(self, after: int, limit: int, front_bytes: int) -> list[Row]:
        found = self._select(
            f"""SELECT originator_version, topic, substring(state FOR %s::int), octet_length(state)
            FROM {self._table} WHERE originator_id = '{STREAM}' AND originator_version > %s
            ORDER BY originator_version LIMIT %s""",
            front_bytes,
            after,
            limit,
        )
        return [Row(seq, topic or "", front or b"", size or 0) for seq, topic, front, size in found]

    def whole_rows(self) -> Generator[Row, None, None]:
        page = f"""SELECT seq, topic, state FROM (
                SELECT originator_version AS seq, topic, state, sum(octet_length(state))
                    OVER (ORDER BY originator_version ROWS UNBOUNDED PRECEDING) AS through
                FROM (
                    SELECT * FROM {self._table} WHERE originator_id = '{STREAM}' AND originator_version > %s
                    ORDER BY originator_version LIMIT 1000
                ) AS next
            ) AS sized WHERE coalesce(through - octet_length(state), 0) < {BYTES_PER_BATCH} ORDER BY seq"""
        seq = 0
        while found := self._select(page, seq):
            for seq, topic, state in found:
                yield Row(seq, topic or "", state or b"", len(state or b""))

    def state(self, seq: int) -> bytes:
        found = self._select(
            f"SELECT state FROM {self._table} WHERE originator_id = '{STREAM}' AND originator_version = %s",
            seq,
        )
        return (found and found[0][0]) or b""

    def append(self, rows: Sequence[Row]) -> None:
        """Store the rows, resending them after a lost connection. If they collide, the hash tells who won."""
        deadline, may_have_landed = None, False
        while True:
            try:
                with self._connection() as connection, connection.transaction():
                    if not self._draft:
                        connection.execute(f"{lock_timeout_sql()}; {_FOR_A_COMMIT}")
                    self._recorder().insert(connection, rows)
                    may_have_landed = True
                return
            except psycopg.errors.UniqueViolation:
                if may_have_landed and self._has_row(rows[-1]):
                    return
                raise LostRaceError from None
            except psycopg.Error as error:
                deadline = deadline or time.monotonic() + RECONNECT_SECONDS
                is_hopeless = isinstance(error, ConnectionTimeout) and not may_have_landed
                if self._draft or is_hopeless or not is_cut_off(error) or time.monotonic() > deadline:
                    failure = as_ledger_error(error, self._description)
                    raise (_in_doubt(failure, rows[-1]) if may_have_landed else failure) from None
                time.sleep(0.1)

    @contextmanager
    def turn(self) -> Iterator[None]:
        with ExitStack() as held:

            def take() -> bool:
                with ExitStack() as trying:
                    connection = trying.enter_context(self._connections.borrowed())
                    trying.callback(roll_back, connection)
                    connection.execute("BEGIN")
                    asking = "SELECT 1 WHERE pg_try_advisory_xact_lock(%s, hashtext(%s))"
                    if is_ours := connection.execute(asking, (_TURN_LOCK, self._address.schema)).fetchone():
                        if connection.is_pooled:
                            trying.enter_context(self._releasing_turn_if_starved(connection))
                        held.push(trying.pop_all())
                    return bool(is_ours)

            wait_for_turn(lambda: self._reconnecting(take))
            yield

    @contextmanager
    def _releasing_turn_if_starved(self, holder: Connection) -> Iterator[None]:
        """Give the turn up if the pool has no other connection, since its holder needs one to work."""
        is_over = threading.Event()

        def watch() -> None:
            if not is_over.wait(POLL_SECONDS):
                with futures.ThreadPoolExecutor(1) as thread:
                    if not futures.wait([thread.submit(self._select, "SELECT 1")], _SPARE_SECONDS).done:
                        roll_back(holder)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            is_over.set()
            watcher.join()

    @contextmanager
    def watching(self) -> Iterator[Callable[[], None]]:
        with translated(self._description):
            listener = connect(self._address)
        with closing(listener):
            # LISTEN would stay on a pooler's shared session, and a standby refuses it.
            is_listening = False
            if not listener.is_pooled:
                with suppress(psycopg.Error):
                    listener.execute(SQL("LISTEN {}").format(Identifier(self._address.schema)))
                    is_listening = True

            def wait() -> None:
                if not is_listening or listener.is_inherited:
                    time.sleep(POLL_SECONDS)
                    return
                with translated(self._description):
                    for _ in listener.notifies(timeout=_LISTEN_SECONDS, stop_after=1):
                        pass

            yield wait

    def row_count(self) -> tuple[int, int]:
        highest = f"coalesce(max(originator_version) FILTER (WHERE originator_id = '{STREAM}'), 0)"
        count, seq = self._select(f"SELECT count(*), {highest} FROM {self._table}")[0]
        return count, seq

    def last_seq(self) -> int:
        highest = f"SELECT max(originator_version) FROM {self._table} WHERE originator_id = '{STREAM}'"
        return self._select(highest)[0][0] or 0

    def missing_guards(self) -> list[str]:
        present = self._select(
            f"""SELECT tgname FROM pg_trigger t JOIN pg_proc p ON p.oid = t.tgfoid
            WHERE tgrelid = ({_FIND_TABLE}) AND tgenabled IN ('O', 'A') AND strpos(prosrc, 'RAISE') > 0""",
            self._address.schema,
        )
        return [name for name in _GUARDS if (name,) not in present]

    def close(self) -> None:
        self._connections.close()

    def _exists(self) -> bool:
        return bool(self._select(_FIND_TABLE, self._address.schema))

    def _refuse_existing(self) -> None:
        if self._exists():
            raise ConflictError(
                f"{self.name} already exists, and is never overwritten. Choose another ?schema="
            )

    def _has_row(self, row: Row) -> bool:
        try:
            found = self.fronts(row.seq - 1, 1, HASH_BYTES)
        except StorageError as failure:
            raise _in_doubt(failure, row) from None
        return bool(found) and found[0].state == row.state[:HASH_BYTES]

    def _recorder(self) -> "Recorder":
        # A read is spared eventsourcing's import.
        from indexledger.adapters.storage.postgres.recorder import Recorder

        return Recorder(self._address.schema)

    def _connection(self) -> AbstractContextManager[Connection]:
        return nullcontext(self._draft) if self._draft else self._connections.borrowed()

    def _select(self, statement: str, *parameters: object) -> list[Any]:
        def select() -> list[Any]:
            lent = None if self._draft else lent_connection(self._address)
            with nullcontext(lent) if lent else self._connection() as connection:
                return connection.select(statement, parameters)

        return self._reconnecting(select)

    def _reconnecting(self, work: Callable[[], T]) -> T:
        """Do the work, and once more if it failed on a connection that had died while idle."""
        with translated(self._description):
            if self._connections.has_idle():
                try:
                    return work()
                except psycopg.Error as error:
                    if not is_cut_off(error) or isinstance(error, ConnectionTimeout):
                        raise
            return work()


def _in_doubt(failure: LedgerError, last: Row) -> StorageError:
    return StorageError(
        f"{failure}. The commit was sent and not answered, so it may have been recorded: it was if seq "
        f"{last.seq} has the hash {last.state[:HASH_BYTES].hex()}. Repeating the command is safe"
    )
