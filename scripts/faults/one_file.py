"""Ways of sharing a SQLite ledger's file that can lose a commit. Each is given an empty folder."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from indexledger import Ledger, LedgerError

T = TypeVar("T")

CAN_CHANGE_USER = os.geteuid() == 0
OWNER, READER = 60_001, 60_002


def write_after_reading_the_file(folder: Path) -> None:
    """Reading the file drops the process's locks, so another process takes itself to be its last user."""
    with Ledger.create(path := folder / "ledger.db") as ledger:
        seqs = [record(ledger, folder, 2001)]
        for reading in (ledger.as_of().sources, ledger.import_file):
            with suppress(LedgerError):
                reading(path)
        shutil.copy(path, folder / "copy.db")
        run_command("head", "--ledger", path)
        seqs.append(record(ledger, folder, 2002))
        run_command("import", release_file(folder, 2003), "--ledger", path)
    require(seqs == [2, 3] and years_in(path) == [2001, 2002, 2003], "a commit was lost")


def copy_while_serving(folder: Path) -> None:
    Ledger.create(path := folder / "ledger.db").close()
    serve = [sys.executable, "-m", "indexledger", "serve", "--port", "0", "--ledger", str(path)]
    with subprocess.Popen(serve, stderr=subprocess.PIPE) as server:
        try:
            assert server.stderr
            require(b"http" in server.stderr.readline(), "the server did not start")
            with Ledger.open(path) as ledger:
                record(ledger, folder, 2001)
            shutil.copy(path, folder / "copy.db")
        finally:
            server.terminate()
    require(years_in(folder / "copy.db") == [2001], "the copy lacks a commit")


def write_after_a_second_user_reads(folder: Path) -> None:
    folder.chmod(0o1777)
    with Ledger.create(path := folder / "ledger.db") as ledger:
        record(ledger, folder, 2001)
    os.chown(path, OWNER, OWNER)
    require(as_user(READER, years_in, path) == [2001], "the second user can't read")
    as_user(OWNER, record_in, path, 2002)
    require(as_user(READER, years_in, path) == [2001, 2002], "the second user misses a commit")


def record(ledger: Ledger, folder: Path, year: int) -> int:
    return ledger.import_file(release_file(folder, year)).seq


def record_in(path: Path, year: int) -> int:
    with Ledger.open(path) as ledger:
        return record(ledger, path.parent, year)


def years_in(path: Path) -> list[int]:
    with Ledger.open(path) as ledger:
        if ledger.verify()["seq"] == 1:
            return []
        return [int(str(year)) for year in ledger.as_of().levels("X").column("period")]


def as_user(user: int, work: Callable[..., T], *arguments: object) -> T:
    """In a child process, which only root can give to another user."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _become, (user,)) as pool:
        return pool.submit(work, *arguments).result()


def other_program(path: Path, statements: str) -> subprocess.Popen[bytes]:
    """Runs them with plain SQLite, and stays connected until `communicate` is called."""
    script = (
        "import sqlite3, sys; file = sqlite3.connect(sys.argv[1]); file.executescript(sys.argv[2]); "
        "print(flush=True); sys.stdin.read(); file.close()"
    )
    command = [sys.executable, "-c", script, str(path), statements]
    program = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    require(bool(program.stdout and program.stdout.readline()), f"could not run {statements}")
    return program


def hold_in_wal_mode(path: Path) -> subprocess.Popen[bytes]:
    return other_program(path, "PRAGMA journal_mode = WAL; SELECT 1 FROM sqlite_master")


def is_in_wal_mode(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(20)[18:] == b"\2\2"


def keep_dropping_locks(path: str) -> None:
    """As a thread that copies the file does, at any moment of another thread's transaction."""
    while True:
        time.sleep(0.002)
        os.close(os.open(path, os.O_RDONLY))


def require(holds: bool, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def _become(user: int) -> None:
    # That user may have no right to read this Python's own files, so a rehearsal imports them first.
    with tempfile.TemporaryDirectory() as folder:
        Ledger.create(path := Path(folder, "ledger.db")).close()
        record_in(path, 2000)
        years_in(path)
    os.setgroups([])
    os.setgid(user)
    os.setuid(user)


def release_file(folder: Path, year: int) -> Path:
    (path := folder / f"{year}.csv").write_text(f"series,period,value\nX,{year},1\n")
    return path


def run_command(*arguments: object) -> None:
    subprocess.run(
        [sys.executable, "-m", "indexledger", *map(str, arguments)], check=True, capture_output=True
    )


SITUATIONS = {
    "writes after the writer read the ledger's file": write_after_reading_the_file,
    "copies made while a server ran": copy_while_serving,
} | ({"writes after a second user read": write_after_a_second_user_reads} if CAN_CHANGE_USER else {})
