"""The log in a SQLite file, through eventsourcing's recorder."""

import errno
import os
import sqlite3
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from indexledger.adapters.database_files import SIDE_FILES, refuse_as_output
from indexledger.adapters.storage.sqlite import locks
from indexledger.adapters.storage.sqlite.file import SQLiteFile
from indexledger.adapters.storage.store import DISK_FULL, LOCK_HELD, POLL_SECONDS, STREAM, TABLE, Row
from indexledger.domain.errors import ConflictError, NotFoundError, StorageError

T = TypeVar("T")

_LARGE_BYTES = 2**15
# A writer waits for the reads under way, so a long one is made in parts.
_BYTES_A_READ = 2**20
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
    "SQLITE_READONLY_ROLLBACK": (
        "a writer stopped in the middle of a commit, and this user has no right to undo it. Any command, "
        "such as `head`, undoes it when run by a user who may write the file and its folder. Don't delete "
        "the -journal file"
    ),
    "SQLITE_IOERR": "the disk refused a read or write, and may be full",
    "SQLITE_CORRUPT": "the file is damaged. Restore it from a backup",
    "SQLITE_NOTADB": "it is not a ledger, nor any SQLite database",
    "SQLITE_CANTOPEN": "it can't be opened. Check its permissions, and its folder's",
}
_SQLITE_CODE_OF_ERRNO = {errno.EACCES: "SQLITE_CANTOPEN", errno.ENOSPC: "SQLITE_FULL"}


class SQLiteStore:
    """The `Store` of a ledger in a SQLite file."""

    def __init__(self, path: Path, name: str) -> None:
        self.name = name
        self.path = path.resolve()
        self.location = str(self.path)
        with _translated(name):
            self._status_when_opened, self._file = self.path.stat(), SQLiteFile(self.path)

    @classmethod
    def open(cls, path: Path) -> Self:
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            raise NotFoundError(f"there is no ledger at {path}. Check the path, or make one with `init`")
        store = cls(path, str(path))
        try:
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
        """Yield an empty store to fill. It appears at the path only once it is whole."""
        from indexledger.adapters.storage.sqlite import recorder

        cls.refuse_existing(path)
        draft = path.with_name(f".{os.urandom(8).hex()}.draft")
        with _translated(str(path)):
            draft.touch(0o644, exist_ok=False)
            try:
                with closing(cls(draft, str(path))) as store:
                    store._file.write(partial(recorder.create, triggers=_GUARDS))
                    yield store
                _move_into_place(draft, path)
            finally:
                for suffix in ("", *SIDE_FILES):
                    Path(f"{draft}{suffix}").unlink(missing_ok=True)

    @staticmethod
    def refuse_existing(path: Path) -> None:
        # SQLite would play a journal left by an earlier file into the new one.
        for taken in (path, Path(f"{path}-journal"), Path(f"{path}-wal")):
            if os.path.lexists(taken):
                raise ConflictError(f"{taken} already exists, and is never overwritten. Choose another path")
        refuse_as_output(path)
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
        def start(connection: sqlite3.Connection) -> bytes:
            with connection.blobopen(TABLE, "state", rowid, readonly=True) as state:
                return state.read(size)

        return self._read(start)

    def whole_rows(self) -> Generator[Row, None, None]:
        self._check_file()
        after, through = 0, self._select(_HIGHEST)[0][0]
        while rows := self._read(partial(_some_whole_rows, after=after, through=through)):
            after = rows[-1].seq
            yield from rows

    def state(self, seq: int) -> bytes:
        found = self._select(
            f"SELECT state FROM {TABLE} WHERE originator_id = ? AND originator_version = ?", STREAM, seq
        )
        return found[0][0] if found and isinstance(found[0][0], bytes) else b""

    def append(self, rows: Sequence[Row]) -> None:
        from indexledger.adapters.storage.sqlite import recorder

        self._check_file()
        with _translated(self.name):
            self._file.write(partial(recorder.append, rows=rows))

    def turn(self) -> AbstractContextManager[None]:
        with _translated(self.name):
            return locks.turn(self._file.database)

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
        self._file.close()

    def _check_file(self) -> None:
        """Refuse a file that was deleted or replaced, which SQLite would go on using."""
        now = _status(self.path)
        if now is None or not os.path.samestat(now, self._status_when_opened):
            raise StorageError(
                f"the file {self.name} was removed or replaced while it was open. Open it again"
            )

    def _select(self, statement: str, *parameters: object) -> list[Any]:
        # One statement is a transaction of its own.
        return self._read(lambda connection: connection.execute(statement, parameters).fetchall())

    def _read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        with _translated(self.name):
            return self._file.read(query)


def _some_whole_rows(connection: sqlite3.Connection, after: int, through: int) -> list[Row]:
    rows, size = [], 0
    with closing(connection.cursor()) as found:
        found.execute(
            f"""SELECT originator_version, CAST(topic AS BLOB),
                CASE typeof(state) WHEN 'blob' THEN state END FROM {TABLE}
            WHERE originator_id = ? AND originator_version > ? AND originator_version <= ?
            ORDER BY originator_version""",
            (STREAM, after, through),
        )
        for seq, topic, stored in found:
            state = stored or b""
            rows.append(Row(seq, (topic or b"").decode(errors="replace"), state, len(state)))
            if (size := size + len(state)) >= _BYTES_A_READ:
                break
    return rows


@contextmanager
def _translated(name: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        cause = known_cause(error) or getattr(error, "strerror", None) or error
        raise StorageError(f"can't use the ledger {name}: {cause}") from error


def known_cause(error: BaseException) -> str | None:
    """Return the cause of a SQLite or system error in plain words, or None if it is not a familiar one."""
    code = getattr(error, "sqlite_errorname", "") or _SQLITE_CODE_OF_ERRNO.get(getattr(error, "errno", 0), "")
    return _CAUSES.get(code) or _CAUSES.get("_".join(code.split("_")[:2]))


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except OSError:
        return None


def _move_into_place(draft: Path, path: Path) -> None:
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
