"""Reads a table that has no known layout, from its periods, its block of values and its headings."""
