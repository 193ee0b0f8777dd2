"""The log in a SQLite file, through eventsourcing's recorder."""

import os
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from indexledger.adapters.storage.sqlite_connections import Readers
from indexledger.adapters.storage.store import (
    DISK_FULL,
    LOCK_HELD,
    POLL_SECONDS,
    STREAM,
    TABLE,
    Row,
    wait_for_turn,
)
from indexledger.domain.errors import ConflictError, NotFoundError, StorageError

if TYPE_CHECKING:
    from indexledger.adapters.storage.sqlite_recorder import Recorder

_LARGE_BYTES = 2**15
_UNCHANGING = "immutable=1"
_REFUSE = "BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END"
_GUARDS = {
    "refuse_update": f"BEFORE UPDATE ON {TABLE} {_REFUSE}",
    "refuse_delete": f"BEFORE DELETE ON {TABLE} {_REFUSE}",
    # INSERT OR REPLACE removes a row without firing the delete trigger.
    "refuse_overwrite": f"""BEFORE INSERT ON {TABLE}
        WHEN NEW.originator_id IS NOT '{STREAM}'
        OR EXISTS (SELECT 1 FROM {TABLE} WHERE rowid = NEW.rowid)
        OR NEW.originator_version IS NOT 1 + coalesce(
            (SELECT max(originator_version) FROM {TABLE} WHERE originator_id = '{STREAM}'), 0)
        {_REFUSE}""",
}
_HIGHEST = f"SELECT coalesce(max(originator_version), 0) FROM {TABLE} WHERE originator_id = '{STREAM}'"
_CAUSES = {
    "SQLITE_FULL": DISK_FULL,
    "SQLITE_BUSY": LOCK_HELD,
    "SQLITE_READONLY": "it is read-only for this user",
    "SQLITE_IOERR": "the disk refused a read or write, and may be full",
    "SQLITE_CORRUPT": "the file is damaged. Restore it from a backup",
    "SQLITE_NOTADB": "it is not a ledger, nor any SQLite database",
    "SQLITE_CANTOPEN": "it can't be opened. Check its permissions, and its folder's",
}


class SQLiteStore:
    def __init__(self, path: Path, name: str, mode: str) -> None:
        self.name = name
        self.path = path.resolve()
        self.location = str(self.path)
        self._opening = threading.Lock()
        self._connect(mode)

    def _connect(self, mode: str) -> None:
        self._mode, self._found = mode, _status(self.path)
        self._address = f"{self.path.as_uri()}?{mode}"
        self._readers = Readers(self._address)
        self._recorder: Recorder | None = None

    def _writer(self) -> "Recorder":
        from indexledger.adapters.storage.sqlite_recorder import Recorder

        with self._opening:
            self._recorder = self._recorder or Recorder(self._address)
            return self._recorder

    @classmethod
    def open(cls, path: Path) -> Self:
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            raise NotFoundError(f"there is no ledger at {path}. Check the path, or make one with `init`")
        store = cls(path, str(path), _mode_for(path))
        try:
            # Reading the file's first bytes ourselves would drop this process's SQLite locks on it.
            if not path.is_file() or not store._select("SELECT 1 FROM sqlite_master WHERE name = ?", TABLE):
                raise StorageError(
                    f"{path} is not a ledger. Check the path, or make one elsewhere with `init`"
                )
        except BaseException:
            store.close()
            raise
        return store

    @classmethod
    @contextmanager
    def creating(cls, path: Path) -> Iterator[Self]:
        """An empty store to fill. It appears at the path only once it is whole."""
        cls.refuse_existing(path)
        draft = path.with_name(f".{os.urandom(8).hex()}.draft")
        store = cls(draft, str(path), "mode=rwc")
        try:
            with store._translated():
                store._writer().create(_GUARDS)
                yield store
                store._select("PRAGMA journal_mode = WAL")
                store.close()
                _place(draft, path)
        finally:
            store.close()
            for suffix in ("", "-journal", "-wal", "-shm"):
                Path(f"{draft}{suffix}").unlink(missing_ok=True)

    @staticmethod
    def refuse_existing(path: Path) -> None:
        # SQLite would replay a write-ahead log left by an earlier file into the new one.
        for taken in (path, Path(f"{path}-wal")):
            if os.path.lexists(taken):
                raise ConflictError(f"{taken} already exists, and is never overwritten. Choose another path")
        if not path.absolute().parent.is_dir():
            raise NotFoundError(f"there is no folder {path.parent}. Make it first")

    def fronts(self, after: int, limit: int, front_bytes: int) -> list[Row]:
        self._check_file()
        # `substr` reads all of a blob to give its start, so a large one is opened instead.
        found = self._select(
            f"""SELECT originator_version, CAST(topic AS BLOB), rowid, length(state),
                CASE WHEN typeof(state) = 'blob' AND length(state) > {_LARGE_BYTES} THEN NULL
                ELSE coalesce(substr(CAST(state AS BLOB), 1, ?), x'') END
            FROM {TABLE} WHERE originator_id = ? AND originator_version > ?
            ORDER BY originator_version LIMIT ?""",
            front_bytes,
            STREAM,
            after,
            limit,
        )
        return [
            Row(
                seq,
                (topic or b"").decode(errors="replace"),
                self._start_of(rowid, front_bytes) if front is None else front,
                size or 0,
            )
            for seq, topic, rowid, size, front in found
        ]

    def _start_of(self, rowid: int, size: int) -> bytes:
        with (
            self._translated(),
            self._readers.borrowed() as connection,
            connection.blobopen(TABLE, "state", rowid, readonly=True) as state,
        ):
            return state.read(size)

    def whole_rows(self) -> Generator[Row, None, None]:
        self._check_file()
        with self._translated(), self._readers.borrowed() as connection, closing(connection.cursor()) as rows:
            rows.execute(
                f"""SELECT originator_version, CAST(topic AS BLOB),
                    CASE typeof(state) WHEN 'blob' THEN state END FROM {TABLE}
                WHERE originator_id = '{STREAM}' AND originator_version > 0 ORDER BY originator_version"""
            )
            for seq, topic, stored in rows:
                state = stored or b""
                yield Row(seq, (topic or b"").decode(errors="replace"), state, len(state))

    def state(self, seq: int) -> bytes:
        found = self._select(
            f"SELECT state FROM {TABLE} WHERE originator_id = ? AND originator_version = ?", STREAM, seq
        )
        return found[0][0] if found and isinstance(found[0][0], bytes) else b""

    def append(self, rows: Sequence[Row]) -> None:
        self._check_file()
        with self._translated():
            self._writer().append(rows)

    @contextmanager
    def turn(self) -> Iterator[None]:
        # SQLite never locks the write-ahead log, so it is the one file that we may open and close beside it.
        log = Path(f"{self.path}-wal")
        if sys.platform == "win32" or not os.access(log, os.R_OK):
            yield
            return
        with log.open("rb") as opened:
            wait_for_turn(lambda: _try_lock(opened.fileno()))
            yield

    @contextmanager
    def watching(self) -> Iterator[Callable[[], None]]:
        yield lambda: time.sleep(POLL_SECONDS)

    def last_seq(self) -> int:
        self._check_file()
        return int(self._select(_HIGHEST)[0][0])

    def row_count(self) -> tuple[int, int]:
        count, seq = self._select(f"SELECT count(*), ({_HIGHEST}) FROM {TABLE}")[0]
        return count, seq

    def missing_guards(self) -> list[str]:
        present = dict(self._select("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"))
        return [name for name in _GUARDS if "RAISE(ABORT" not in present.get(name, "")]

    def close(self) -> None:
        self._readers.close()
        if self._recorder:
            self._recorder.close()

    def _check_file(self) -> None:
        """SQLite would go on with a file that has been deleted, or that it was told can't change."""
        if self._found is None:
            return
        now = _status(self.path)
        if now is None or not os.path.samestat(now, self._found):
            raise StorageError(
                f"the file {self.name} was removed or replaced while it was open. Open it again"
            )
        if self._mode == _UNCHANGING:
            mode = _mode_for(self.path)
            if mode != _UNCHANGING or (now.st_mtime_ns, now.st_size) != (
                self._found.st_mtime_ns,
                self._found.st_size,
            ):
                self._connect(mode)

    def _select(self, statement: str, *parameters: object) -> list[Any]:
        # One statement is a transaction of its own.
        with self._translated(), self._readers.borrowed() as connection:
            return connection.execute(statement, parameters).fetchall()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            cause = known_cause(error) or getattr(error, "strerror", None) or error
            raise StorageError(f"can't use the ledger {self.name}: {cause}") from error


def known_cause(error: BaseException) -> str | None:
    code = getattr(error.__cause__ or error, "sqlite_errorname", "")
    return _CAUSES.get("_".join(code.split("_")[:2]))


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except OSError:
        return None


def _try_lock(descriptor: int) -> bool:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Where the file system has no such locks, writers just race.
        return not isinstance(error, BlockingIOError)
    return True


def _mode_for(path: Path) -> str:
    real = path.resolve()
    if os.access(real, os.W_OK) and os.access(real.parent, os.W_OK):
        return "mode=rw"
    # A WAL file can't be read without its side files. Where there are none and none can be made,
    # no writer has it open and everything is in the main file.
    can_share = os.access(real.parent, os.W_OK) or Path(f"{real}-wal").exists()
    return "mode=ro" if can_share else _UNCHANGING


def _place(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:
        # Someone else got there first, or the file system has no hard links.
        SQLiteStore.refuse_existing(path)
        draft.rename(path)
    if os.name == "posix":
        folder = os.open(path.absolute().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
