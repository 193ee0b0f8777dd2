"""The log as bytes in a database. docs/reference/format.md describes them."""
