"""A consumer's tables in a SQLite file."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from indexledger.adapters.database_files import OpenDatabase, is_side_file, open_database
from indexledger.adapters.storage.consumer_database import Database, Transaction, create_positions
from indexledger.adapters.storage.sqlite.store import known_cause
from indexledger.adapters.storage.store import LOCK_TIMEOUT_SECONDS, TABLE
from indexledger.domain.errors import ConflictError, NotFoundError, StorageError
from indexledger.domain.values.decimals import plain

_AS_THEY_ARE = frozenset((str, int, float, bytes, type(None)))


class SQLiteDatabase(Database):
    """A consumer's database in a SQLite file, which is created by the first write."""

    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path.absolute()
        self._connection: sqlite3.Connection | None = None
        self._in_use: OpenDatabase | None = None

    @contextmanager
    def reading(self) -> Iterator[Transaction | None]:
        if not self._path.exists():
            yield None
            return
        with self._transaction("BEGIN", "ROLLBACK") as transaction:
            yield transaction

    @contextmanager
    def _writing(self, consumer: str) -> Iterator[Transaction]:
        with self._transaction("BEGIN IMMEDIATE", "COMMIT") as transaction:
            create_positions(transaction)
            yield transaction

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._in_use = None

    @contextmanager
    def _transaction(self, begin: str, end: str) -> Iterator[Transaction]:
        with _translated(self.name):
            connection = self._connection or self._connect()
            connection.execute(begin)
        transaction = _Transaction(connection, self.name)
        try:
            yield transaction
            with _translated(self.name):
                connection.execute(end)
        finally:
            transaction.is_over = True
            # Whatever ended it is the error to report.
            with suppress(sqlite3.Error):
                connection.rollback()

    def _connect(self) -> sqlite3.Connection:
        if not self._path.parent.is_dir():
            raise NotFoundError(f"there is no folder {self._path.parent}. Make it first")
        if is_side_file(self._path):
            raise ConflictError(f"{self.name} is the name of another database's journal. Choose another path")
        connection = sqlite3.connect(
            self._path, LOCK_TIMEOUT_SECONDS, isolation_level=None, check_same_thread=False
        )
        try:
            found = connection.execute("SELECT name, tbl_name FROM sqlite_master").fetchall()
            if ("refuse_overwrite", TABLE) in found:
                raise ConflictError(f"{self.name} is a ledger. Give the consumer a file of its own")
            if not found:
                # So that a long query in a BI tool holds nothing up. A file that is in use keeps its mode.
                connection.execute("PRAGMA journal_mode = WAL")
        except BaseException:
            connection.close()
            raise
        self._connection, self._in_use = connection, open_database(self._path)
        return connection


class _Transaction(Transaction):
    dialect = "sqlite"

    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self._connection, self._name, self.is_over = connection, name, False

    def _is_open(self) -> bool:
        return not self.is_over and self._connection.in_transaction

    def _execute(self, statement: str, parameters: Sequence[Any]) -> list[tuple[Any, ...]]:
        with _translated(self._name):
            return self._connection.execute(statement, _adapted(parameters)).fetchall()

    def _executemany(self, statement: str, rows: Sequence[Sequence[Any]]) -> None:
        with _translated(self._name):
            self._connection.executemany(statement, map(_adapted, rows))

    def _insert(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        marks = ", ".join("?" * len(columns))
        self.executemany(f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})", rows)

    def _tables(self) -> list[str]:
        found = self.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
        return [name for (name,) in found]


def as_stored(value: object) -> object:
    """Return a value as SQLite stores it: decimals, dates and times become text."""
    if isinstance(value, Decimal):
        return plain(value)
    if isinstance(value, datetime):
        return (value.astimezone(UTC) if value.tzinfo else value).isoformat(" ", "microseconds")
    return value.isoformat() if isinstance(value, date) else value


def _adapted(parameters: Sequence[Any]) -> list[Any]:
    return [value if type(value) in _AS_THEY_ARE else as_stored(value) for value in parameters]


@contextmanager
def _translated(name: str) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        is_foreign = getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB"
        cause = "it is not a SQLite database" if is_foreign else known_cause(error) or error
        raise StorageError(f"can't use the database {name}: {cause}") from error
