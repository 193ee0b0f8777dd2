"""From a path to the tables in it. A file's bytes, never its name, say what it is."""

import gzip
import io
import re
import zlib
from pathlib import Path
from typing import BinaryIO

from indexledger.adapters.readers import delimited, limits, typed_tables
from indexledger.adapters.readers.grid import Grid
from indexledger.domain.errors import InvalidInputError, NotFoundError

_GZIP, _ZIP, _OLD_EXCEL, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')
_CHUNK = 2**24


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if path.stat().st_size > limits.LARGEST_FILE:
                raise InvalidInputError(
                    f"{path} is past the limit of {limits.LARGEST_FILE:,} bytes. Split it"
                )
            return file.read() if path.is_file() else _bounded(file, str(path))
    except FileNotFoundError:
        raise NotFoundError(f"there is no file {path}") from None
    except OSError as error:
        raise InvalidInputError(f"can't read {path}: {error.strerror}") from None


def grids_in(data: bytes, name: str, notes: list[str]) -> list[Grid]:
    if data.startswith(_GZIP):
        try:
            with gzip.open(io.BytesIO(data)) as packed:
                data = _bounded(packed, name)
        except (OSError, EOFError, zlib.error) as error:
            raise InvalidInputError(f"{name} is a damaged gzip file: {error}") from None
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return typed_tables.read_workbook(data, name)
    if data.startswith(_PARQUET):
        return [typed_tables.read_parquet(data, name)]
    data = delimited.as_utf8(data, name, notes)
    if _JSON_START.match(data):
        return [typed_tables.json_grid(typed_tables.parse_json(data, name), name)]
    return [delimited.read_delimited(data, name)]


def _bounded(stream: BinaryIO | gzip.GzipFile, name: str) -> bytes:
    whole = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if whole.tell() + len(chunk) > limits.LARGEST_UNPACKED:
            raise InvalidInputError(f"{name} unpacks past the limit of {limits.LARGEST_UNPACKED:,} bytes")
        whole.write(chunk)
    return whole.getvalue()
