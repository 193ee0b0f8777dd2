"""Turns a file's bytes into tables, numbers and dates, whatever its layout."""
