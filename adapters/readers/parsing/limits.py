"""Bounds on input, far above real use. docs/files.md lists them."""

LARGEST_FILE = 4 * 2**30
LARGEST_UNPACKED = 4 * 2**30
LARGEST_JSON = 512 * 2**20
MOST_FILES = 100_000
DEEPEST_ARCHIVE = 3
MOST_SHEET_CELLS = 100_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 1_000_000_000
LONGEST_CELL = 32_768
LONGEST_LINE = 2**24
# How far down a file its header may be.
HEADER_ROWS = 50
