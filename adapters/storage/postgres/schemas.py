"""Which schema a URL means when it gives a search_path and no ?schema=."""

import logging

from attrs import evolve
from psycopg.sql import SQL, Identifier

from indexledger.adapters.storage.postgres.address import Address, checked_schema
from indexledger.adapters.storage.postgres.connections import Connection
from indexledger.domain.errors import ConflictError

# The first release ignored search_path and put its tables in public. They lack this comment.
_MARK = "Made by indexledger. Keep this comment."


def mark_table(connection: Connection, schema: str, table: str) -> None:
    """Add the comment that tells this table from one that the first release made."""
    connection.execute(SQL("COMMENT ON TABLE {} IS {}").format(Identifier(schema, table), _MARK))


def with_schema_resolved(connection: Connection, address: Address, table: str) -> Address:
    """Return the address with the first schema on its path that has the table, or the one to make it in."""
    found = connection.select(
        """SELECT nspname, obj_description(c.oid, 'pg_class') IS NOT DISTINCT FROM %s
        FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE relname = %s""",
        (_MARK, table),
    )
    is_marked = dict(found)
    own = [name for (name,) in connection.select("SELECT nspname FROM pg_namespace WHERE nspname = user", ())]
    path = [each for name in address.search_path for each in (own if name == "$user" else [name])]
    holder = next((name for name in path if name in is_marked), None)
    if holder != "public" and is_marked.get("public") is False:
        if holder:
            raise ConflictError(
                f"the URL's search_path leads to {holder}.{table}, but an earlier release of indexledger "
                f"used public.{table} for such a URL. Say which you mean, with schema={holder} or "
                "schema=public after the URL's ?"
            )
        holder = "public"
        logging.getLogger(__name__).warning(
            f"note: using public.{table}, which an earlier release of indexledger made, and not the URL's "
            "search_path. Add schema=public to the URL to keep it, or schema=NAME to use another"
        )
    return evolve(address, schema=checked_schema(holder or next(iter(path), "public")))
