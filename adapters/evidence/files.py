"""Reading untrusted files within limits, and writing files without destroying existing ones."""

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


def as_list(files: Files | None) -> Sequence[File]:
    """Return no file, one file or several as a sequence."""
    return () if files is None else [files] if isinstance(files, str | bytes | os.PathLike) else files


def read(file: File, what: str, limit: int = LARGEST_TEXT) -> tuple[str, bytes]:
    """Return a file's name for messages and its bytes. Refuse a file of more than `limit` bytes."""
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


def normalise_text(data: bytes) -> bytes:
    """Undo what mail and Windows editors do to a text: its encoding, line ends and outer white space.

    None of those changes is part of what was signed.
    """
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").strip() + b"\n"


def refuse_overwriting(path: Path, what: str, may_replace: Callable[[Path], bool]) -> None:
    """Refuse an output path that holds data, unless `may_replace` accepts it.

    A typing mistake must not put a document where a key or a ledger was.
    """
    if not path.absolute().parent.is_dir():
        raise NotFoundError(f"there is no folder {path.parent}. Make it first")
    if os.path.lexists(path) and (
        is_open_database(path) or not (path.is_file() and (not path.stat().st_size or may_replace(path)))
    ):
        raise ConflictError(f"{path} already exists, and is not {what}. Choose another path")


def start_of(path: Path) -> bytes:
    """Return a file's first bytes as normalised text, or no bytes if it can't be read."""
    try:
        if path.is_file() and not is_open_database(path):
            with path.open("rb") as file:
                return normalise_text(file.read(256))
    except OSError:
        pass
    return b""


def create(path: Path, data: bytes, mode: int) -> None:
    """Write a new file that has the permissions `mode` from the start. Never overwrite one."""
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
    """Return the text as a file name that is safe on any system."""
    return re.sub(r"[^A-Za-z0-9._-]+", "_", text)[-_LONGEST_NAME:].lstrip(".-") or "file"
