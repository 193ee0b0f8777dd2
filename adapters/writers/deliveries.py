"""A folder of files for clients. Each set of files appears whole or not at all, and is never changed."""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any
from urllib.parse import quote

from indexledger.adapters.database_files import refuse_as_input
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.errors import ConflictError, StorageError

MANIFEST, LATEST = "manifest.json", "latest.json"


def as_json(value: object) -> bytes:
    """Return a value as the JSON of a delivery."""
    return (json.dumps(value, indent=1, allow_nan=False) + "\n").encode()


class IndexFolder:
    """One index's deliveries, at `FOLDER/INDEX/PERIOD/vN`."""

    def __init__(self, folder: Path, index: str) -> None:
        # An id may hold a slash or be dots, and must not lead out of the folder.
        name = quote(index, safe="")
        self._path = folder / ("%2E" + name[1:] if name.startswith(".") else name)

    def has(self, period: str) -> bool:
        """Return whether any version of a period has been delivered."""
        return (self._path / period).is_dir()

    def latest(self) -> dict[str, Any]:
        """Return what `latest.json` says, or nothing if it is missing or damaged."""
        refuse_as_input(self._path / LATEST)
        try:
            found = json.loads((self._path / LATEST).read_bytes())
        except (OSError, ValueError):
            return {}
        return found if isinstance(found, dict) else {}

    def set_latest(self, stated: Mapping[str, object]) -> None:
        """Replace `latest.json`."""
        write_whole(self._path / LATEST, as_json(stated))

    def add(
        self, period: str, version: int, files: Mapping[str, bytes], about: Mapping[str, object]
    ) -> tuple[Path, bool]:
        """Write a version with its manifest. Return its folder, and whether that is new."""
        digests = {
            name: {"bytes": len(data), "sha256": sha256(data).hexdigest()} for name, data in files.items()
        }
        files = {**files, MANIFEST: as_json({**about, "files": digests})}
        target = self._path / period / f"v{version}"
        with _as_storage_error(target):
            is_new = not target.exists() and self._moved_into_place(files, target)
            for name, data in () if is_new else files.items():
                refuse_as_input(target / name)
                if not (target / name).is_file() or (target / name).read_bytes() != data:
                    raise ConflictError(
                        f"{target / name} is not what this ledger gives, and is never overwritten. "
                        f"Move {target} away, or choose another folder"
                    )
        return target, is_new

    def _moved_into_place(self, files: Mapping[str, bytes], target: Path) -> bool:
        """Write a draft folder and rename it. Return False if another process got there first."""
        draft = self._path / f".{os.urandom(8).hex()}.draft"
        draft.mkdir(parents=True)
        try:
            for name, data in files.items():
                with (draft / name).open("wb") as file:
                    file.write(data)
                    file.flush()
                    # Or a power cut could leave the new name on empty files.
                    os.fsync(file.fileno())
            target.parent.mkdir(exist_ok=True)
            try:
                draft.rename(target)
            except OSError:
                if not target.is_dir():
                    raise
                return False
            return True
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _as_storage_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"can't write {path}: {error.strerror}") from None
