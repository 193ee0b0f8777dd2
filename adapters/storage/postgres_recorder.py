"""The log's table on PostgreSQL: eventsourcing's recorder, and the triggers that guard it.

It is the aggregate recorder. The application recorder locks the table to order its notification ids, which
we never use, and for that lock every writer would need the right to update the log.
"""

from collections.abc import Sequence

from eventsourcing.persistence import StoredEvent
from eventsourcing.postgres import PostgresAggregateRecorder, PostgresDatastore
from psycopg.rows import dict_row
from psycopg.sql import SQL, Identifier
from psycopg.types.composite import CompositeInfo, register_composite

from indexledger.adapters.storage.postgres_connections import Connection
from indexledger.adapters.storage.store import STREAM, TABLE, Row, in_batches
from indexledger.domain.errors import StorageError

_AFTER_THE_TABLE = f"""
    -- Payloads are compressed already, and this lets a header be read without its payload.
    ALTER TABLE {{schema}}.{TABLE} ALTER state SET STORAGE EXTERNAL;

    CREATE OR REPLACE FUNCTION {{schema}}.guard_the_log() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        IF TG_OP = 'INSERT' THEN
            IF NEW.originator_id = '{STREAM}' AND (NEW.originator_version = 1 OR EXISTS (
                SELECT FROM {{schema}}.{TABLE}
                WHERE originator_id = '{STREAM}' AND originator_version = NEW.originator_version - 1
            )) THEN
                PERFORM pg_catalog.pg_notify(TG_TABLE_SCHEMA, '');
                RETURN NEW;
            END IF;
        END IF;
        RAISE EXCEPTION 'the log is append-only' USING ERRCODE = 'restrict_violation';
    END $$;

    CREATE TRIGGER refuse_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {{schema}}.{TABLE}
        FOR EACH STATEMENT EXECUTE FUNCTION {{schema}}.guard_the_log();
    CREATE TRIGGER refuse_gap BEFORE INSERT ON {{schema}}.{TABLE}
        FOR EACH ROW EXECUTE FUNCTION {{schema}}.guard_the_log();
"""


class _Datastore(PostgresDatastore):
    """Only what a recorder needs to write its statements. The library's own would connect by itself."""

    def __init__(self, schema: str) -> None:
        self.schema = schema
        self.originator_id_type = "text"
        self.db_type_names = set()
        self.psycopg_python_types = {}

    def register_type_adapters(self) -> None:
        """They are registered on the cursor that inserts."""


class Recorder(PostgresAggregateRecorder):
    """Works inside the caller's transaction, and never retries: only the caller can tell what was lost."""

    def __init__(self, schema: str) -> None:
        super().__init__(_Datastore(schema), events_table_name=TABLE)
        self._row_type = Identifier(schema, self.stored_event_type_name)

    def create(self, connection: Connection) -> None:
        # A table that was dropped leaves its row type behind.
        connection.execute(SQL("DROP TYPE IF EXISTS {}").format(self._row_type))
        for statement in self.sql_create_statements:
            connection.execute(statement)
        connection.execute(SQL(_AFTER_THE_TABLE).format(schema=Identifier(self.datastore.schema)))

    def insert(self, connection: Connection, rows: Sequence[Row]) -> None:
        info = CompositeInfo.fetch(connection, self._row_type)
        if info is None:
            raise StorageError(
                f"the ledger's type {self._row_type.as_string()} is gone. Restore it from a backup"
            )
        with connection.cursor(row_factory=dict_row) as cursor:
            register_composite(info, cursor)
            self.datastore.psycopg_python_types[self.stored_event_type_name] = info.python_type
            for batch in in_batches(rows):
                self._insert_stored_events(
                    cursor, [StoredEvent(STREAM, r.seq, r.topic, r.state) for r in batch]
                )
