"""A consumer's tables in a PostgreSQL schema."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import lru_cache
from itertools import count
from typing import Any

from psycopg import RawCursor
from psycopg.pq import TransactionStatus
from psycopg.sql import SQL, Identifier

from indexledger.adapters.storage.consumer_database import POSITIONS, Database, Transaction, create_positions
from indexledger.adapters.storage.postgres.address import Address
from indexledger.adapters.storage.postgres.connections import (
    Connection,
    connect,
    lent_for_reads,
    lock_timeout_sql,
    roll_back,
    translated,
)
from indexledger.adapters.storage.postgres.schemas import mark_table, with_schema_resolved

_CONSUMER_LOCK, _SCHEMA_LOCK = int.from_bytes(b"ixlc"), int.from_bytes(b"ixls")
_QUOTED_OR_MARK = re.compile(
    r"""\b[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/|(\$\w*\$).*?\1|\?""", re.DOTALL
)


class PostgresDatabase(Database):
    """A consumer's database in a PostgreSQL schema, which is created by the first write."""

    def __init__(self, url: str) -> None:
        self._address = Address.parse(url)
        if self._address.search_path:
            with translated(f"the database {self._address}"), closing(connect(self._address)) as connection:
                self._address = with_schema_resolved(connection, self._address, POSITIONS)
        self.name = str(self._address)
        self._description = f"the database {self.name}"
        self._connection: Connection | None = None
        self._has_positions = False

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._transaction("BEGIN READ ONLY") as transaction:
            yield transaction

    @contextmanager
    def _writing(self, consumer: str) -> Iterator[Transaction]:
        schema, lock = self._address.schema, "SELECT pg_advisory_xact_lock(?, hashtext(?))"
        if not self._has_positions:
            self._prepare(lock)
        with self._transaction("BEGIN ISOLATION LEVEL READ COMMITTED") as transaction:
            transaction.execute(lock, (_CONSUMER_LOCK, f"{schema}.{consumer}"))
            with lent_for_reads(self._address, transaction._connection):
                yield transaction

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _prepare(self, lock: str) -> None:
        schema = self._address.schema
        with self._transaction("BEGIN ISOLATION LEVEL READ COMMITTED") as transaction:
            transaction.execute(lock, (_SCHEMA_LOCK, schema))
            if not transaction.execute("SELECT 1 FROM pg_namespace WHERE nspname = ?", (schema,)):
                transaction.execute(SQL("CREATE SCHEMA {}").format(Identifier(schema)).as_string())
            if POSITIONS not in transaction._tables():
                create_positions(transaction)
                with translated(self._description):
                    mark_table(transaction._connection, schema, POSITIONS)
        self._has_positions = True

    @contextmanager
    def _transaction(self, begin: str) -> Iterator["_Transaction"]:
        schemas = map(Identifier, (self._address.schema, *self._address.search_path))
        path = SQL("SET LOCAL search_path = {}").format(SQL(", ").join(schemas)).as_string()
        with translated(self._description):
            if self._connection is None or self._connection.closed:
                self._connection = connect(self._address)
            connection = self._connection
            connection.execute(f"{begin}; {lock_timeout_sql()}; {path}")
        transaction = _Transaction(connection, self._description)
        try:
            yield transaction
            with translated(self._description):
                connection.execute("COMMIT")
        finally:
            transaction.is_over = True
            roll_back(connection)


class _Transaction(Transaction):
    dialect = "postgresql"

    def __init__(self, connection: Connection, description: str) -> None:
        self._connection, self._description, self.is_over = connection, description, False

    def _is_open(self) -> bool:
        return not self.is_over and self._connection.pgconn.transaction_status == TransactionStatus.INTRANS

    def _execute(self, statement: str, parameters: Sequence[Any]) -> list[tuple[Any, ...]]:
        with self._cursor() as cursor:
            # In a pipeline the server refuses a second statement, which might be COMMIT.
            with self._connection.pipeline():
                cursor.execute(_numbered(statement) if parameters else statement, parameters or None)
            return cursor.fetchall() if cursor.description else []

    def _executemany(self, statement: str, rows: Sequence[Sequence[Any]]) -> None:
        with self._cursor() as cursor:
            cursor.executemany(_numbered(statement), rows)

    def _insert(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        with self._cursor() as cursor, cursor.copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def _tables(self) -> list[str]:
        found = self.execute(
            """SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
            WHERE nspname = current_schema() AND relkind IN ('r', 'p', 'v', 'm', 'f')"""
        )
        return [name for (name,) in found]

    @contextmanager
    def _cursor(self) -> Iterator[RawCursor[tuple[Any, ...]]]:
        # A consumer's own statement may rightly take long.
        self._connection.has_silence_timeout = False
        try:
            with translated(self._description), RawCursor(self._connection) as cursor:
                yield cursor
        finally:
            self._connection.has_silence_timeout = True


@lru_cache(maxsize=256)
def _numbered(statement: str) -> str:
    """Return the statement with its `?` placeholders as `$1`, `$2` and so on."""
    numbers = count(1)
    return _QUOTED_OR_MARK.sub(lambda found: f"${next(numbers)}" if found[0] == "?" else found[0], statement)
