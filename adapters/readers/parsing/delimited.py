"""Parses delimited text, such as CSV, after finding its encoding and its delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from indexledger.adapters.readers.parsing import limits
from indexledger.adapters.readers.parsing.grid import (
    Grid,
    Places,
    check_shape,
    private_categorical,
    text_frame,
)
from indexledger.domain.errors import InvalidInputError, quoted

_DELIMITERS = ",\t;|"
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEP_LINE = re.compile(rb'"?sep=([,\t;|])"?[,\t;|]*\r?\n', re.IGNORECASE)
_SAMPLE_BYTES, _SAMPLED_ROWS = 2**20, 50_000
# Below this, the standard library's strict parser is quick enough.
FAST_PATH_BYTES = 2**15
# Above this, memory counts for more than the time taken to find a column's repeats.
CATEGORY_BYTES = 2**24
_REGULAR_PIECE = 2**23
_PIECE, _LAST_LINES, _SPARE_CELLS = 2**18, 4, 1000
# No European language writes four of these in a row. Russian or Chinese read as Windows-1252 does.
_GARBLED = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{4}|(?:[\x81-\x9f][@-~]){3}")
_MOST_FOOTNOTES = 200
_DATA_CELL = re.compile(rb'[,\t;|]"?[+-]?\d[\d.,/-]{0,40}"?(?:[,\t;|]|$)')


class UnreadableLineError(InvalidInputError):
    """A line has a misplaced quote, or bytes of another code page."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


def with_plain_footnotes(data: bytes, line: int) -> bytes | None:
    """Return the text with no quotes or doubtful bytes from a line on, or None if those are not footnotes."""
    if line < 3 or data.count(b"\n") > line + _MOST_FOOTNOTES or b"\0" in data:
        return None
    *table, rest = data.split(b"\n", line - 1)
    notes = [text.strip() for text in rest.split(b"\n")]
    # A download that broke off in a quoted label has few words, and no line end.
    is_prose = notes[0].count(b" ") >= (1 if len(notes) > 1 else 3)
    is_under_table = any(_DATA_CELL.search(text.strip()[:2_000]) for text in table[-_MOST_FOOTNOTES:])
    if not (is_prose and is_under_table) or any(map(_DATA_CELL.search, notes)):
        return None
    plain = (re.sub(rb"[\x80-\xff]", b"?", text.replace(b'"', b"")) for text in notes)
    # A footnote's number keeps its own cell.
    return b"\n".join([*table, *(re.sub(rb"(?<!^\d)(?<!^\d\d)[,;|\t]", b" ", text) for text in plain)])


def as_utf8(data: bytes, name: str, notes: list[str], stated: str | None = None) -> bytes:
    """Return the text as UTF-8.

    A byte-order mark outranks the `stated` encoding, which may be meant for other files in a folder.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), stated)
    if encoding is None and (start := data[:200]).count(0) * 3 > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data = _from_8_bit(data, name, notes)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UnreadableLineError(
            f"{name}, line {line}: this is not {encoding or 'UTF-8 or Windows-1252'} text. "
            "Save the file as UTF-8, or name its encoding, as in --encoding cp1251",
            line,
        ) from None
    if b"\0" in data:
        raise InvalidInputError(f"{name} is not a text, Excel, Parquet or JSON file")
    return data.removeprefix(codecs.BOM_UTF8)


def _from_8_bit(data: bytes, name: str, notes: list[str]) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if b"\0" in data:
            return data
        # Text that is partly UTF-8 is damaged, and the wrong code page would garble its ids.
        if garbled := _GARBLED.search(data, error.start):
            error.start = garbled.start()
        if garbled or not data.decode(errors="ignore").isascii():
            raise
        notes.append(f"{name}: not UTF-8, so read as Windows-1252. To change that, give --encoding")
        return data.decode("cp1252").encode()
    return data


def known_encoding(name: str) -> str:
    """Return Python's name for a character encoding, and refuse any other name."""
    try:
        codec = codecs.lookup(name).name
    except (LookupError, ValueError):
        codec = ""
    # Python also has codecs that are no character sets, such as unicode-escape.
    if not re.match(r"utf-(8|16|32)|cp\d|iso\d|mac-|koi8|gb|big5|shift_jis|euc_|tis-|ascii", codec):
        raise InvalidInputError(
            f"--encoding {quoted(name)} is not an encoding such as cp1250, mac-roman or gbk"
        )
    return codec


def read_delimited(data: bytes, name: str) -> Grid:
    """Parse delimited UTF-8 text into a grid."""
    data = data.removesuffix(b"\x1a")
    _check_line_lengths(data, name)
    if stated := _SEP_LINE.match(data):
        delimiter, data = stated[1].decode(), b"\n" + data[stated.end() :]
    else:
        delimiter = _likeliest_delimiter(data)
    line_ends, is_bare = _survey(data)
    if (
        len(data) >= FAST_PATH_BYTES
        and (is_bare or _is_regular(data, delimiter))
        and (cells := _read_regular(data, line_ends, delimiter, name)) is not None
    ):
        pads = (pad for pad in b' \t\v\f"' if chr(pad) != delimiter)
        is_padded = not is_bare and (not data.isascii() or any(pad in data for pad in pads))
        grid = Grid(cells, Places(name, "line"), delimiter, is_padded=is_padded)
        widths = [len(row) for _, row in _records(_last_lines(data), delimiter, name)] if cells.width else []
    else:
        lines, rows, widths = [], [], []
        for line, row in _records(data, delimiter, name):
            lines.append(line)
            widths.append(len(row))
            rows.append(_without_spare_cells(row))
        grid = Grid(text_frame(rows, name), Places(name, "line", numbers=np.array(lines)), delimiter)
    widths = widths[-_LAST_LINES:]
    if len(widths) > 2 and widths[-1] < min(widths[:-1]) and not data.endswith((b"\n", b"\r")):
        grid.broken_off_at = widths[-1]
    return grid


def _check_line_lengths(data: bytes, name: str) -> None:
    """Refuse a line that is too long before any parser copies it, in steps as long as the limit."""
    start = 0
    while (end := start + limits.LONGEST_LINE + 1) <= len(data):
        last = data.rfind(b"\n", start, end)
        last = max(last, data.rfind(b"\r", max(start, last), end))
        if last < 0:
            line = 1 + (data.count(b"\n", 0, start) or data.count(b"\r", 0, start))
            raise InvalidInputError(
                f"{name}, line {line}: the line is past the limit of {limits.LONGEST_LINE:,} bytes. "
                f"A cell may have {limits.LONGEST_CELL:,}"
            )
        start = last + 1


def _without_spare_cells(row: list[str]) -> list[str]:
    """Return the row without the empty cells with which a spreadsheet may pad it to its last column."""
    if len(row) <= _SPARE_CELLS or any(row[-_SPARE_CELLS:]):
        return row
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]


def _last_lines(data: bytes) -> bytes:
    start = len(data)
    for _ in range(_LAST_LINES):
        start = data.rfind(b"\n", 0, max(start, 0))
    return data[start + 1 :]


def _likeliest_delimiter(data: bytes) -> str:
    """Return the delimiter that most rows agree on. The header counts, so semicolons beat decimal commas."""
    sample = re.sub(rb'"[^"]*"', b"", data[:_SAMPLE_BYTES])
    lines = sample.splitlines()[: 2 * limits.HEADER_ROWS]

    def score(delimiter: str) -> tuple[int, bool]:
        counts = [count for line in lines if (count := line.count(delimiter.encode()))]
        return max(map(counts.count, counts), default=0), delimiter != ","

    best = max(_DELIMITERS, key=score)
    return best if score(best)[0] else ","


def _records(data: bytes, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, strict=True, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            check_shape(name, line, len(row))
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a quote is misplaced or never closed"
        if "limit" in str(error):
            cause = f"a cell is past the limit of {limits.LONGEST_CELL:,} bytes, or a quote is never closed"
        raise UnreadableLineError(f"{name}, line {line}: {cause}", line) from None


def _is_regular(data: bytes, delimiter: str) -> bool:
    """Return whether each line is one well-formed record. Polars would join badly quoted rows."""
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        return False
    if b'"' not in data:
        return True
    cell = f'(?:"(?:[^"]|"")*"|[^"{delimiter}]*)'
    is_regular = pl.first().str.contains(f"^{cell}(?:[{delimiter}]{cell})*\r?$").all()
    # In pieces, since one cell of many short lines would take many times its size in memory.
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + _REGULAR_PIECE) + 1 or len(data)
        if not pl.read_lines(data[start:end]).select(is_regular).item():
            return False
        start = end
    return True


def _read_regular(data: bytes, line_ends: int, delimiter: str, name: str) -> pl.DataFrame | None:
    """Parse well-formed text with polars, or return None if it needs the strict parser."""
    top = [row for _, row in islice(_records(data, delimiter, name), limits.HEADER_ROWS)]
    if not any(top):
        return None
    widest = max(range(len(top)), key=lambda at: len(top[at]))
    if max(len(_without_spare_cells(row)) for row in top) < len(top[widest]):
        return None
    check_shape(name, line_ends, len(top[widest]))
    schema = {str(at): pl.String for at in range(len(top[widest]))}
    try:
        body = pl.scan_csv(data, has_header=False, separator=delimiter, schema=schema, skip_lines=widest)
        types = _repeating_columns(body) if len(data) >= CATEGORY_BYTES else {}
        cells = body.cast(types).collect(engine="streaming")
    except pl.exceptions.PolarsError:
        return None
    return pl.concat([text_frame(top[: widest + 1], name).head(widest).cast(types), cells])


def _repeating_columns(body: pl.LazyFrame) -> dict[Any, pl.DataType]:
    """Return a categorical type for each column of ids or dates. For figures it costs more than it saves."""
    sample = body.head(_SAMPLED_ROWS).collect()
    return {
        column.name: private_categorical()
        for column in sample
        if column.n_unique() * 3 < _SAMPLED_ROWS and not column.str.contains(r"^-?\d*[.,]\d+$").any()
    }


def _survey(data: bytes) -> tuple[int, bool]:
    """Return the number of line ends, and whether the rest is ASCII with no space, control code or quote."""
    # Signed, so that whatever is not ASCII counts as low.
    octets, line_ends, low = np.frombuffer(data, np.int8), 0, 0
    for at in range(0, len(data), _PIECE):
        line_ends += int(np.count_nonzero(octets[at : at + _PIECE] == ord("\n")))
        low += int(np.count_nonzero(octets[at : at + _PIECE] <= ord('"')))
    return line_ends, low == line_ends
