"""Reading what an outsider hands over, and writing without destroying what is there."""

import os
import re
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

from indexledger.adapters.database_files import is_open_database, refuse_as_input, refuse_as_output
from indexledger.adapters.paths import File, Files
from indexledger.domain.errors import ConflictError, InvalidInputError, NotFoundError, StorageError

LARGEST_TEXT = 2**20
_LONGEST_NAME = 120


def each(files: Files | None) -> Sequence[File]:
    return () if files is None else [files] if isinstance(files, str | bytes | os.PathLike) else files


def read(file: File, what: str, limit: int = LARGEST_TEXT) -> tuple[str, bytes]:
    """What to call it in messages, and its bytes."""
    name, data = (f"the {what}", file) if isinstance(file, bytes) else _read_path(Path(file), what, limit)
    if data is None or len(data) > limit:
        raise InvalidInputError(f"{name} is past the limit of {limit:,} bytes for any {what}")
    return name, data


def _read_path(path: Path, what: str, limit: int) -> tuple[str, bytes | None]:
    if "PRIVATE+KEY+" in str(path):
        raise InvalidInputError(f"give the path of the {what}, and never a private key's own text")
    refuse_as_input(path)
    try:
        with path.open("rb") as opened:
            if path.stat().st_size > limit:
                return str(path), None
            # A pipe or a device states no size.
            blocks = islice(iter(lambda: opened.read(LARGEST_TEXT), b""), limit // LARGEST_TEXT + 1)
            return str(path), b"".join(blocks)
    except FileNotFoundError:
        raise NotFoundError(f"there is no {what} at {path}") from None
    except (OSError, ValueError) as error:
        raise InvalidInputError(f"can't read {path}: {getattr(error, 'strerror', error)}") from None


def as_written(data: bytes) -> bytes:
    """Mail and Windows editors change a text's line ends, and its first and last bytes. None is signed."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").strip() + b"\n"


def refuse_overwriting(path: Path, what: str, may_replace: Callable[[Path], bool]) -> None:
    """A slip of the hand must not put a document where a key or a ledger was."""
    if not path.absolute().parent.is_dir():
        raise NotFoundError(f"there is no folder {path.parent}. Make it first")
    if os.path.lexists(path) and (
        is_open_database(path) or not (path.is_file() and (not path.stat().st_size or may_replace(path)))
    ):
        raise ConflictError(f"{path} already exists, and is not {what}. Choose another path")


def start_of(path: Path) -> bytes:
    """Its first bytes, or none if it is not a file that can be read."""
    try:
        if path.is_file() and not is_open_database(path):
            with path.open("rb") as file:
                return as_written(file.read(256))
    except OSError:
        pass
    return b""


def create(path: Path, data: bytes, mode: int) -> None:
    """Never over an existing file, and with its permissions from the first moment."""
    if not os.path.lexists(path):
        refuse_as_output(path)
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(descriptor)
        except BaseException:
            path.unlink()
            raise
    except FileExistsError:
        raise ConflictError(f"{path} already exists, and is never overwritten. Choose another path") from None
    except (OSError, ValueError) as error:
        raise StorageError(f"can't write {path}: {getattr(error, 'strerror', error)}") from None


def safe_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9._-]+", "_", text)[-_LONGEST_NAME:].lstrip(".-") or "file"
