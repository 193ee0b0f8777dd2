"""Finds and unpacks the data files in folders, zip files and gzip files, within limits."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from indexledger.adapters.readers.parsing import limits
from indexledger.domain.errors import InvalidInputError, counted, quoted

_GZIP, ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_DATA = re.compile(
    r"\.(csv|tsv|tab|txt|dat|psv|xls[xmb]?|ods|parquet|jsonl?|ndjson|gz|zip)$|^[a-z]{2}\.data\.",
    re.IGNORECASE,
)
_PROSE = re.compile(r"(.*[\W_])?(read[\W_]?me|licen[cs]e|notes?)(?![a-z]).*\.txt$", re.IGNORECASE)
# The hidden and temporary files of operating systems and spreadsheets start with these.
_IGNORED_PREFIXES = (".", "~$", "__MACOSX")
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "content.xml"}
_CHUNK = 2**24
_UNMEASURED_BYTES, _MEASURED_AT_ONCE = 2**27, 2**18


def files_at(path: Path, notes: list[str]) -> list[Path]:
    """Return the path itself or, for a folder, the data files at any depth in it, in order of name."""
    if not os.path.isdir(path):  # noqa: PTH112 - it gives False where Path.is_dir raises
        return [path]

    def refuse(error: OSError) -> None:
        raise InvalidInputError(f"can't read {error.filename}: {error.strerror}")

    found: list[str] = []
    for folder, inner, names in os.walk(path, onerror=refuse):
        inner[:] = [name for name in inner if not name.startswith(_IGNORED_PREFIXES)]
        links = [name for name in inner if Path(folder, name).is_symlink()]
        notes.extend(f"skipped {Path(folder, name)}, which is a link to a folder" for name in links)
        files = [Path(folder, name) for name in names]
        found += [file.relative_to(path).as_posix() for file in files if file.is_file() or not file.exists()]
        _check_count(len(found), str(path))
    return [path / name for name in _data_files(found, str(path), notes)]


def unpack_files(data: bytes, name: str, notes: list[str]) -> Iterator[tuple[str, bytes]]:
    """Yield each data file's path inside the archive, and its bytes. A plain file has an empty path."""
    room = limits.LARGEST_UNPACKED

    def inside(data: bytes, path: str, depth: int) -> Iterator[tuple[str, bytes]]:
        nonlocal room
        if not data.startswith((_GZIP, *ZIP)) or _is_workbook(data, name + path):
            yield path, data
        elif depth == limits.DEEPEST_ARCHIVE:
            raise InvalidInputError(f"{name}{path} is packed more than {depth} times over. Unpack it first")
        elif data.startswith(_GZIP):
            with _unpacking(name + path, "gzip"):
                data = _gunzipped(data, name, room)
            room -= len(data)
            yield from inside(data, path, depth + 1)
        else:
            with opened_zip(data, name + path, room) as archive:
                room -= sum(member.file_size for member in archive.infolist())
                members = [member.filename for member in archive.infolist() if not member.is_dir()]
                if len(set(members)) < len(members):
                    raise InvalidInputError(f"{name}{path} holds two files of one name. Pack it again")
                for member in _data_files(members, name + path, notes):
                    yield from inside(read_member(archive, member), f"{path}/{member}", depth + 1)

    return inside(data, "", 0)


@contextmanager
def opened_zip(data: bytes, name: str, room: int) -> Iterator[zipfile.ZipFile]:
    """Open a zip file, and refuse one that is damaged, encrypted or over `room` bytes when unpacked."""
    with _unpacking(name, "workbook or zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        _check_count(len(members), name)
        if sum(member.file_size for member in members) > room:
            raise _too_large(name)
        if any(member.flag_bits & 1 for member in members):
            raise InvalidInputError(f"{name} needs a password. Unpack it first")
        # The standard library puts no bound on what bzip2 and LZMA unpack to.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InvalidInputError(f"{name} is not packed by the usual method, deflate. Unpack it first")
        yield archive


def read_member(archive: zipfile.ZipFile, member: str) -> bytes:
    """Return a member's bytes, unpacking no more than the size that the archive declares."""
    with archive.open(member) as packed:
        return packed.read(archive.getinfo(member).file_size + 1)


def read_at_most(stream: IO[bytes] | gzip.GzipFile, name: str, room: int) -> bytes:
    """Return the rest of a stream, and refuse one of more than `room` bytes."""
    whole = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if whole.tell() + len(chunk) > room:
            raise _too_large(name)
        whole.write(chunk)
    return whole.getvalue()


def _gunzipped(data: bytes, name: str, room: int) -> bytes:
    """Unpack a gzip file. It doesn't state its size, so a large one is measured before it is kept."""
    with gzip.open(io.BytesIO(data)) as packed:
        whole = packed.read(min(_UNMEASURED_BYTES, room) + 1)
        size = len(whole)
        while size <= room and (chunk := packed.read(_MEASURED_AT_ONCE)):
            size += len(chunk)
        if size > room:
            raise _too_large(name)
        if size == len(whole):
            return whole
        packed.seek(0)
        return read_at_most(packed, name, room)


def _is_workbook(data: bytes, name: str) -> bool:
    if not data.startswith(ZIP):
        return False
    with opened_zip(data, name, limits.LARGEST_UNPACKED) as archive:
        return not _WORKBOOK_PARTS.isdisjoint(member.lower() for member in archive.namelist())


@contextmanager
def _unpacking(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, NotImplementedError) as error:
        raise InvalidInputError(
            f"{name} is a damaged {kind} file: {error}. Download or save it again"
        ) from None


def _data_files(names: Iterable[str], holder: str, notes: list[str]) -> list[str]:
    shown = [
        name
        for name in sorted(names)
        if not any(part.startswith(_IGNORED_PREFIXES) and part != ".." for part in PurePosixPath(name).parts)
    ]
    wanted = [
        name for name in shown if _DATA.search(last := PurePosixPath(name).name) and not _PROSE.match(last)
    ]
    if others := sorted(set(shown) - set(wanted)):
        listed = ", ".join(map(quoted, others[:10])) + (", ..." if len(others) > 10 else "")
        notes.append(f"{holder}: skipped {counted(len(others), 'file')} not named as data: {listed}")
    if not wanted:
        raise InvalidInputError(f"{holder} holds no file named as data, such as .csv, .xlsx or .json")
    return wanted


def _check_count(files: int, name: str) -> None:
    if files > limits.MOST_FILES:
        raise InvalidInputError(f"{name} holds more than the limit of {limits.MOST_FILES:,} files")


def _too_large(name: str) -> InvalidInputError:
    return InvalidInputError(f"{name} unpacks past the limit of {limits.LARGEST_UNPACKED:,} bytes. Split it")
