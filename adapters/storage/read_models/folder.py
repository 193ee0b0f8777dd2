"""The folder that holds a ledger's read models.

A file is never changed, only replaced whole, so neither another process nor a kill can leave half of one.
"""

import contextlib
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from indexledger.adapters.storage.log import Log
from indexledger.adapters.storage.sqlite.store import SQLiteStore
from indexledger.domain.errors import LedgerError

_SETTING = "INDEXLEDGER_READ_MODELS"
_DRAFT_SECONDS = 3_600


class BrokenModelError(Exception):
    """The file is not as it was written."""


class ModelFolder(NamedTuple):
    """Where one ledger's read models are, and the permissions that their files get."""

    path: Path
    file_mode: int

    @classmethod
    def of(cls, log: Log) -> "ModelFolder | None":
        """Return the ledger's folder, which may not exist yet, or None if read models are switched off."""
        setting = os.environ.get(_SETTING, "")
        if setting == "off":
            return None
        ledger, mode = log.store.path if isinstance(log.store, SQLiteStore) else None, 0o600
        with contextlib.suppress(OSError):
            mode = ledger.stat().st_mode & 0o666 if ledger else mode
        if ledger and not setting:
            return cls(Path(f"{ledger}-models"), mode)
        cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "indexledger")  # noqa: PTH111
        return cls((Path(setting) if setting else cache).absolute() / log.entry(1).hash[:32], mode)

    def can_save(self) -> bool:
        """Return whether this user may write or create the folder."""
        nearest = next(filter(os.path.exists, (self.path, *self.path.parents)))
        return nearest.is_dir() and os.access(nearest, os.W_OK)

    def read(self, name: str) -> bytes | None:
        """Return a file's contents, or None if it can't be read."""
        try:
            return (self.path / name).read_bytes()
        except OSError:
            return None

    def save(self, name: str, contents: Iterable[bytes | memoryview]) -> bool:
        """Replace a file, and return whether that worked. A failure only slows the next read."""
        draft = self.path / f"{os.urandom(8).hex()}.draft"
        with contextlib.suppress(OSError):
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                self._remove_abandoned_drafts()
                with open(
                    draft, "wb", opener=lambda path, flags: os.open(path, flags, self.file_mode)
                ) as file:
                    file.writelines(contents)
                draft.replace(self.path / name)
                return True
            finally:
                draft.unlink(missing_ok=True)
        return False

    def names(self, suffix: str) -> list[str]:
        """Return the names of the files with this ending, sorted."""
        try:
            return sorted(name for name in os.listdir(self.path) if name.endswith(suffix))  # noqa: PTH208
        except OSError:
            return []

    def remove(self, names: Iterable[str]) -> None:
        """Delete these files, where this user may."""
        for name in names:
            with contextlib.suppress(OSError):
                (self.path / name).unlink()

    def _remove_abandoned_drafts(self) -> None:
        for name in self.names(".draft"):
            with contextlib.suppress(OSError):
                if (self.path / name).stat().st_mtime < time.time() - _DRAFT_SECONDS:
                    self.remove([name])


def mismatch(path: Path | str) -> LedgerError:
    """Return the error for a read model that differs from the log."""
    from indexledger.domain.audit.errors import VerificationError

    return VerificationError(
        f"the log is intact, but the read model {path} does not match it. Delete that file, and ask "
        "again for any answer that came from it"
    )
