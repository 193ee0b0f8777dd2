"""Text tables: their encoding, their delimiter and their cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import polars as pl

from indexledger.adapters.readers import limits
from indexledger.adapters.readers.grid import Grid, Places, check_shape, text_frame
from indexledger.domain.errors import InvalidInputError

_DELIMITERS = ",\t;|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEP_LINE = re.compile(rb'"?sep=([,\t;|])"?[,\t;|]*\r?\n', re.IGNORECASE)
_SAMPLE_BYTES = 2**20
# Below this, the standard library's strict parser is quick enough.
FAST_PATH_BYTES = 2**18


def as_utf8(data: bytes, name: str, notes: list[str]) -> bytes:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and (start := data[:200]).count(0) * 3 > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data = _from_8_bit(data, name, notes)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidInputError(
            f"{name}, line {line}: this is not {error.encoding} text. Save the file as UTF-8"
        ) from None
    if b"\0" in data:
        raise InvalidInputError(f"{name} is not a text, Excel, Parquet or JSON file")
    return data.removeprefix(codecs.BOM_UTF8)


def _from_8_bit(data: bytes, name: str, notes: list[str]) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError:
        # Text that is partly UTF-8 is damaged, and another code page would garble its ids.
        if not data.decode(errors="ignore").isascii() and b"\0" not in data:
            raise
        notes.append(f"{name}: not UTF-8, so read as Windows-1252")
        return data if b"\0" in data else data.decode("cp1252").encode()
    return data


def read_delimited(data: bytes, name: str) -> Grid:
    """From UTF-8."""
    data = data.removesuffix(b"\x1a")
    if stated := _SEP_LINE.match(data):
        delimiter, data = stated[1].decode(), b"\n" + data[stated.end() :]
    else:
        delimiter = _likeliest_delimiter(data)
    if len(data) >= FAST_PATH_BYTES and (cells := _read_regular(data, delimiter, name)) is not None:
        return Grid(cells, Places(name, "line"), delimiter)
    numbered = list(_records(data, delimiter, name))
    places = Places(name, "line", numbers=np.array([line for line, _ in numbered]))
    return Grid(text_frame([row for _, row in numbered], name), places, delimiter)


def _likeliest_delimiter(data: bytes) -> str:
    """The one that most rows agree on. A header counts, so decimal commas lose to semicolons."""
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
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a quote is misplaced or never closed"
        if "limit" in str(error):
            cause = f"a cell is past the limit of {limits.LONGEST_CELL:,} bytes, or a quote is never closed"
        raise InvalidInputError(f"{name}, line {line}: {cause}") from None


def _read_regular(data: bytes, delimiter: str, name: str) -> pl.DataFrame | None:
    """Polars, where each line is one well-formed record. It forgives bad quoting by joining rows."""
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        return None
    if b'"' in data:
        cell = f'(?:"(?:[^"]|"")*"|[^"{delimiter}]*)'
        is_regular = pl.first().str.contains(f"^{cell}(?:[{delimiter}]{cell})*\r?$").all()
        if not pl.read_lines(data).select(is_regular).item():
            return None
    top = [row for _, row in islice(_records(data, delimiter, name), limits.HEADER_ROWS)]
    widest = max(range(len(top)), key=lambda at: len(top[at]))
    check_shape(name, data.count(b"\n"), len(top[widest]))
    schema = {str(at): pl.String for at in range(len(top[widest]))}
    try:
        body = pl.read_csv(data, has_header=False, separator=delimiter, schema=schema, skip_lines=widest)
    except pl.exceptions.PolarsError:
        return None
    return pl.concat([text_frame(top[: widest + 1], name).head(widest), body])
