"""The log, and consumers' tables, on a PostgreSQL server."""
