"""A consumer's own database, which holds its tables and its position."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any, Literal, NamedTuple

from indexledger.domain.errors import InvalidInputError, StorageError

POSITIONS = "indexledger_positions"
_TRANSACTION_CONTROL = re.compile(
    r"(?:[\s;]|--[^\n]*|/\*.*?\*/)*+"
    r"(begin|start|commit|end|abort|prepare\s+transaction|rollback(?!\s+((transaction|work)\s+)?to\b))\b",
    re.IGNORECASE | re.DOTALL,
)


class ConsumerPosition(NamedTuple):
    """The seq and hash of the last event that a consumer has processed."""

    seq: int
    hash: str
    # The filters that the tables were built with.
    filters: str


class Transaction(ABC):
    """A handler's way to its tables. Placeholders are `?` on both databases, and failures `StorageError`s.

    On SQLite, a `Decimal` is passed as text, and a `datetime` as text in UTC, which sorts by time.
    """

    dialect: Literal["sqlite", "postgresql"]

    def execute(self, statement: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        """Run one statement, and get any rows that it gives."""
        self._check(statement)
        return self._execute(statement, parameters)

    def executemany(self, statement: str, rows: Iterable[Sequence[Any]]) -> None:
        remaining = iter(rows)
        while batch := list(islice(remaining, 10_000)):
            self._check(statement)
            self._executemany(statement, batch)

    def _check(self, statement: str) -> None:
        if _TRANSACTION_CONTROL.match(statement):
            raise InvalidInputError(
                "a consumer can't begin or end a transaction: its writes are committed with its position"
            )
        if not self._is_open():
            raise StorageError(
                "the transaction is over, or a statement in it failed. Nothing more can join it"
            )

    @abstractmethod
    def _is_open(self) -> bool: ...

    @abstractmethod
    def _execute(self, statement: str, parameters: Sequence[Any]) -> list[tuple[Any, ...]]: ...

    @abstractmethod
    def _executemany(self, statement: str, rows: Sequence[Sequence[Any]]) -> None: ...

    @abstractmethod
    def _insert(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Insert rows in the quickest way that the database has. The table's name is already quoted."""

    @abstractmethod
    def _tables(self) -> list[str]: ...


class Database(ABC):
    """A consumer's database, on SQLite or PostgreSQL."""

    name: str

    @abstractmethod
    def reading(self) -> AbstractContextManager[Transaction | None]:
        """Open a transaction that creates nothing, or yield None if there is no database yet."""

    @abstractmethod
    def _writing(self, consumer: str) -> AbstractContextManager[Transaction]:
        """Open a transaction that excludes the consumer's other writers, and commit it on success."""

    @abstractmethod
    def close(self) -> None: ...

    @contextmanager
    def writing(self, consumer: str) -> Iterator[Transaction]:
        """Open the consumer's exclusive transaction, and commit it unless the block or a statement fails."""
        with self._writing(consumer) as transaction:
            yield transaction
            # Where a handler hid a failure, the database would take COMMIT for ROLLBACK and say nothing.
            transaction._check("")

    def position(self, consumer: str) -> ConsumerPosition | None:
        """Return the consumer's saved position, or None if it has none."""
        with self.reading() as transaction:
            if transaction and POSITIONS in transaction._tables():
                return position_in(transaction, consumer)
            return None


def create_positions(transaction: Transaction) -> None:
    """Create the table of consumers' positions if it is missing."""
    # IF NOT EXISTS would need the right to create tables even where this one is there.
    if POSITIONS not in transaction._tables():
        transaction.execute(
            f"""CREATE TABLE {POSITIONS} (
                consumer text PRIMARY KEY, seq bigint NOT NULL, hash text NOT NULL, filters text NOT NULL
            )"""
        )


def position_in(transaction: Transaction, consumer: str) -> ConsumerPosition | None:
    """Return the consumer's position as this transaction sees it, or None if it has none."""
    found = transaction.execute(f"SELECT seq, hash, filters FROM {POSITIONS} WHERE consumer = ?", (consumer,))
    return ConsumerPosition(*found[0]) if found else None


def save_position(transaction: Transaction, consumer: str, position: ConsumerPosition) -> None:
    """Save the consumer's position, to be committed with the rest of the transaction."""
    transaction.execute(
        f"""INSERT INTO {POSITIONS} VALUES (?, ?, ?, ?) ON CONFLICT (consumer)
        DO UPDATE SET seq = excluded.seq, hash = excluded.hash, filters = excluded.filters""",
        (consumer, *position),
    )


def quoted_name(name: str) -> str:
    """Return the name as a quoted SQL identifier."""
    return '"' + name.replace('"', '""') + '"'
