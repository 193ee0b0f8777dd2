"""The log, and consumers' tables, in a SQLite file."""
