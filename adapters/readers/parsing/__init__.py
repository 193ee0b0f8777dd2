"""From a file's bytes to tables, numbers and dates, whatever its layout."""
