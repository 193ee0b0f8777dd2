"""The log as bytes in a database. docs/format.md describes them."""
