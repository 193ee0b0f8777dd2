"""Writing to a SQLite file, through eventsourcing's recorder. A read is spared its import."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager

from eventsourcing.persistence import StoredEvent
from eventsourcing.sqlite import SQLiteApplicationRecorder, SQLiteCursor, SQLiteDatastore

from indexledger.adapters.storage.store import STREAM, TABLE, LostRaceError, Row


class _InTransaction(SQLiteDatastore):
    """A datastore in the caller's transaction. The library's own connections switch a file to WAL mode."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        super().__init__("unused", originator_id_type="text")
        self._connection = connection

    @contextmanager
    def transaction(self, *, commit: bool) -> Iterator[SQLiteCursor]:
        with closing(self._connection.cursor()) as cursor:
            yield SQLiteCursor(cursor)


def create(connection: sqlite3.Connection, triggers: Mapping[str, str]) -> None:
    """Create the log's table and the triggers that guard it."""
    SQLiteApplicationRecorder(_InTransaction(connection), TABLE).create_table()
    for name, trigger in triggers.items():
        connection.execute(f"CREATE TRIGGER {name} {trigger}")


def append(connection: sqlite3.Connection, rows: Sequence[Row]) -> None:
    """Insert the rows, or raise `LostRaceError` if their seqs are taken."""
    events = [StoredEvent(STREAM, row.seq, row.topic, row.state) for row in rows]
    try:
        SQLiteApplicationRecorder(_InTransaction(connection), TABLE).insert_events(events)
    except sqlite3.IntegrityError:
        raise LostRaceError from None
