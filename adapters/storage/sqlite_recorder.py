"""Writing to a SQLite file, through eventsourcing's recorder. A read is spared its import."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from eventsourcing.persistence import IntegrityError, PersistenceError, StoredEvent
from eventsourcing.sqlite import (
    SQLiteApplicationRecorder,
    SQLiteConnection,
    SQLiteConnectionPool,
    SQLiteDatastore,
)

from indexledger.adapters.storage.sqlite_connections import connect
from indexledger.adapters.storage.store import LOCK_TIMEOUT_SECONDS, STREAM, TABLE, LostRaceError, Row


class _Pool(SQLiteConnectionPool):
    """The library's own pool switches any file it opens to WAL."""

    def _create_connection(self) -> SQLiteConnection:
        connection = connect(self.db_name)
        connection.row_factory = sqlite3.Row
        return SQLiteConnection(sqlite_conn=connection, max_age=None)


class Recorder:
    """Its failures are `sqlite3.Error`s."""

    def __init__(self, address: str) -> None:
        self._datastore = SQLiteDatastore(address, originator_id_type="text")
        self._datastore.pool = _Pool(db_name=address, pool_timeout=LOCK_TIMEOUT_SECONDS)
        self._recorder = SQLiteApplicationRecorder(self._datastore, TABLE)

    def create(self, triggers: Mapping[str, str]) -> None:
        with _unwrapped():
            self._recorder.create_table()
            with self._datastore.transaction(commit=True) as cursor:
                for name, trigger in triggers.items():
                    cursor.execute(f"CREATE TRIGGER {name} {trigger}")

    def append(self, rows: Sequence[Row]) -> None:
        with _unwrapped():
            try:
                self._recorder.insert_events([StoredEvent(STREAM, r.seq, r.topic, r.state) for r in rows])
            except IntegrityError:
                raise LostRaceError from None

    def close(self) -> None:
        self._datastore.close()


@contextmanager
def _unwrapped() -> Iterator[None]:
    try:
        yield
    except PersistenceError as error:
        raise sqlite3.Error(error) from error.__cause__
