"""Reads a file and finds the tables in it. Its format is told from its bytes, never its name."""

import re
from pathlib import Path

from indexledger.adapters.database_files import refuse_as_input
from indexledger.adapters.readers.parsing import (
    attribute_xml,
    delimited,
    limits,
    replies,
    typed_tables,
    workbooks,
)
from indexledger.adapters.readers.parsing.archives import ZIP, read_at_most
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.domain.errors import InvalidInputError, NotFoundError

_OLD_EXCEL, _PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
_JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes, and refuse a file that is missing, unreadable or too large."""
    refuse_as_input(path)
    try:
        with path.open("rb") as file:
            if path.stat().st_size > limits.LARGEST_FILE:
                raise InvalidInputError(
                    f"{path} is past the limit of {limits.LARGEST_FILE:,} bytes. Split it"
                )
            return file.read() if path.is_file() else read_at_most(file, str(path), limits.LARGEST_UNPACKED)
    except FileNotFoundError:
        raise NotFoundError(f"there is no file {path}") from None
    except OSError as error:
        raise InvalidInputError(f"can't read {path}: {error.strerror}") from None


def grids_in(data: bytes, name: str, notes: list[str], encoding: str | None = None) -> list[Grid]:
    """Return a grid for each table in a file. Only a workbook can have more than one."""
    if data.startswith((*ZIP, _OLD_EXCEL)):
        return workbooks.read_workbook(data, name, notes)
    if data.startswith(_PARQUET):
        return [typed_tables.read_parquet(data, name)]
    try:
        return _text_grids(data, name, notes, encoding)
    except delimited.UnreadableLineError as error:
        if (table := delimited.with_plain_footnotes(data, error.line)) is None:
            raise
        notes.append(f"{name}: ignored a stray quote or code page in the footnotes, from line {error.line}")
        return _text_grids(table, name, notes, encoding)


def _text_grids(data: bytes, name: str, notes: list[str], encoding: str | None) -> list[Grid]:
    data = delimited.as_utf8(data, name, notes, encoding)
    if _JSON_START.match(data):
        return [replies.reply_grid(typed_tables.parse_json(data, name), name)]
    if grid := attribute_xml.read(data, name):
        return [grid]
    replies.refuse_if_no_table(data, name)
    return [delimited.read_delimited(data, name)]
