"""The log's table on PostgreSQL: eventsourcing's recorder, and the triggers that guard it.

It is the aggregate recorder. The application recorder locks the table to order its notification ids, which
we never use, and for that lock every writer would need the right to update the log.
"""

from collections.abc import Sequence

from eventsourcing.persistence import StoredEvent
from eventsourcing.postgres import PostgresAggregateRecorder, PostgresDatastore
from psycopg.errors import InsufficientPrivilege
from psycopg.rows import dict_row
from psycopg.sql import SQL, Identifier
from psycopg.types.composite import CompositeInfo, register_composite

from indexledger.adapters.storage.postgres.connections import Connection
from indexledger.adapters.storage.store import STREAM, TABLE, Row, in_batches
from indexledger.domain.errors import StorageError

_MENDING_LOCK = int.from_bytes(b"ixlm")
# Its body names no schema, so the schema can be renamed.
_GUARD = f"""
    CREATE OR REPLACE FUNCTION {{schema}}.guard_the_log() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        follows boolean;
    BEGIN
        IF TG_OP = 'INSERT' THEN
            EXECUTE pg_catalog.format(
                'SELECT EXISTS (SELECT FROM %I.%I WHERE originator_id = $1 AND originator_version = $2)',
                TG_TABLE_SCHEMA, TG_TABLE_NAME
            ) INTO follows USING NEW.originator_id, NEW.originator_version - 1;
            IF NEW.originator_id = '{STREAM}' AND (NEW.originator_version = 1 OR follows) THEN
                PERFORM pg_catalog.pg_notify(TG_TABLE_SCHEMA, '');
                RETURN NEW;
            END IF;
        END IF;
        RAISE EXCEPTION 'the log is append-only' USING ERRCODE = 'restrict_violation';
    END $$;
"""
# The first release's guard names the schema in which it was made.
_SCHEMA_IN_GUARD = f"""SELECT substring(prosrc FROM 'SELECT FROM "([^"]+)"[.]{TABLE}'),
    proowner::regrole::text FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
    WHERE nspname = %s AND proname = 'guard_the_log'"""
_AFTER_THE_TABLE = f"""
    -- Payloads are compressed already, and this lets a header be read without its payload.
    ALTER TABLE {{schema}}.{TABLE} ALTER state SET STORAGE EXTERNAL;
    {_GUARD}
    CREATE TRIGGER refuse_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {{schema}}.{TABLE}
        FOR EACH STATEMENT EXECUTE FUNCTION {{schema}}.guard_the_log();
    CREATE TRIGGER refuse_gap BEFORE INSERT ON {{schema}}.{TABLE}
        FOR EACH ROW EXECUTE FUNCTION {{schema}}.guard_the_log();
"""


class _Datastore(PostgresDatastore):
    """The settings that a recorder needs to write its statements. The library's own would connect."""

    def __init__(self, schema: str) -> None:
        self.schema = schema
        self.originator_id_type = "text"
        self.db_type_names = set()
        self.psycopg_python_types = {}

    def register_type_adapters(self) -> None:
        """Do nothing, since the adapters are registered on the cursor that inserts."""


class Recorder(PostgresAggregateRecorder):
    """A recorder in the caller's transaction. It never retries: only the caller knows what was lost."""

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
        self._mend_guard_after_rename(connection)
        with connection.cursor(row_factory=dict_row) as cursor:
            register_composite(info, cursor)
            self.datastore.psycopg_python_types[self.stored_event_type_name] = info.python_type
            for batch in in_batches(rows):
                self._insert_stored_events(
                    cursor, [StoredEvent(STREAM, r.seq, r.topic, r.state) for r in batch]
                )

    def _mend_guard_after_rename(self, connection: Connection) -> None:
        schema = self.datastore.schema
        old_name, owner = connection.execute(_SCHEMA_IN_GUARD, (schema,)).fetchone() or (None, None)
        if old_name in (None, schema):
            return
        connection.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", (_MENDING_LOCK, schema))
        try:
            connection.execute(SQL(_GUARD).format(schema=Identifier(schema)))
        except InsufficientPrivilege:
            raise StorageError(
                f"the ledger's schema was renamed from {old_name} to {schema}, and its trigger still has the "
                f"old name. Make one write, such as this one, as its owner {owner}: that mends the trigger"
            ) from None
