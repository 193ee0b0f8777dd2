"""Throwaway PostgreSQL and PgBouncer servers from the system's packages, for tests and benchmarks.

As a script, it runs a command with a PostgreSQL server's URL in $POSTGRES_URL.
"""

import os
import pwd
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import psycopg

_START_SECONDS = 120
# Neither server runs as root.
_AS_USER: dict[str, Any] = (
    {"user": "nobody", "group": pwd.getpwnam("nobody").pw_gid, "extra_groups": []}
    if os.geteuid() == 0
    else {}
)
# Debian, Red Hat, Homebrew and Postgres.app keep the server's programs off the PATH.
_POSTGRES_FOLDERS = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
    "Applications/Postgres.app/Contents/Versions/*/bin",
)


def find_postgres() -> Path:
    """The folder with the server's programs: $POSTGRES_BIN, one on the PATH, or the newest installed."""
    if named := os.environ.get("POSTGRES_BIN"):
        folders = [Path(named).absolute()]
    else:
        installed = [folder for pattern in _POSTGRES_FOLDERS for folder in Path("/").glob(pattern)]
        installed.sort(key=lambda folder: [int(n) for n in re.findall(r"\d+", str(folder))], reverse=True)
        folders = [*(Path(folder).absolute() for folder in os.get_exec_path()), *installed]
    for folder in folders:
        if all(shutil.which(folder / program) for program in ("initdb", "postgres")):
            return folder
    raise RuntimeError("PostgreSQL's server was not found. Install it, or name its folder in $POSTGRES_BIN.")


def find_pgbouncer() -> Path:
    path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
    if found := shutil.which(os.environ.get("PGBOUNCER") or "pgbouncer", path=path):
        return Path(found).absolute()
    raise RuntimeError("PgBouncer was not found. Install it, or name it in $PGBOUNCER.")


class _Server:
    """It listens on the loopback address alone, and asks for a password."""

    password: str
    _command: Sequence[str | Path]

    @property
    def url(self) -> str:
        return f"postgresql://owner:{self.password}@127.0.0.1:{self.port}/postgres"

    def new_location(self) -> str:
        return f"{self.url}?schema=ledger_{secrets.token_hex(6)}"

    def __exit__(self, *exception: object) -> None:
        self.stop(crash=True)
        shutil.rmtree(self._folder)

    def start(self) -> None:
        log = self._folder / "log"
        with log.open("w") as opened:
            self.process = subprocess.Popen(self._command, cwd=self._folder, stderr=opened, **_AS_USER)
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            if self.answers():
                return
            time.sleep(0.05)
        self.stop(crash=True)
        raise RuntimeError(f"{self._command[0]} did not start:\n{log.read_text()}")

    def answers(self) -> bool:
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            return False
        return True

    def stop(self, *, crash: bool = False) -> None:
        """After a crash, PostgreSQL has to recover from its write-ahead log."""
        self.process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
        self.process.wait()

    def _choose_folder_and_port(self, inside: Path | None = None) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="postgres-", dir=inside))
        _give_to_server(self._folder)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port: int = free.getsockname()[1]

    def _write(self, name: str, text: str) -> None:
        path = self._folder / name
        path.write_text(text)
        path.chmod(0o600)
        _give_to_server(path)


class LocalPostgres(_Server):
    """`files` maps a setting, such as ssl_cert_file, to the text of the file that it should name."""

    def __init__(
        self, *, durable: bool = True, inside: Path | None = None, files: Mapping[str, str] | None = None
    ) -> None:
        self._durable, self._inside, self._files = durable, inside, files or {}
        self.password = secrets.token_hex(8)

    def __enter__(self) -> Self:
        programs = find_postgres()
        self._choose_folder_and_port(self._inside)
        for name, text in {"password": self.password, **self._files}.items():
            self._write(name, text)
        options = "-D data -U owner --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
        subprocess.run(
            [programs / "initdb", *options.split()],
            cwd=self._folder,
            check=True,
            stdout=subprocess.DEVNULL,
            **_AS_USER,
        )
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": "",
            "fsync": self._durable,
            "ssl": "ssl_cert_file" in self._files,
            **{name: self._folder / name for name in self._files},
        }
        self._command = [programs / "postgres", "-D", "data", *(f"--{k}={v}" for k, v in settings.items())]
        self.start()
        return self


class LocalPgBouncer(_Server):
    """A pooler in transaction mode, whose clients all share one connection to the server by default."""

    def __init__(self, server: LocalPostgres, *, pool_size: int = 1) -> None:
        self._server, self._pool_size = server, pool_size
        self.password = server.password

    def __enter__(self) -> Self:
        self._command = [find_pgbouncer(), "pgbouncer.ini"]
        self._choose_folder_and_port()
        self._write("users", f'"owner" "{self.password}"\n')
        lines = [
            "[databases]",
            f"postgres = host=127.0.0.1 port={self._server.port}",
            "[pgbouncer]",
            "listen_addr = 127.0.0.1",
            f"listen_port = {self.port}",
            "unix_socket_dir =",
            "auth_type = scram-sha-256",
            "auth_file = users",
            "pool_mode = transaction",
            f"default_pool_size = {self._pool_size}",
        ]
        self._write("pgbouncer.ini", "\n".join(lines) + "\n")
        self.start()
        return self

    def stop(self, *, crash: bool = False) -> None:
        # Its signals mean different things in different versions, and it has nothing to save.
        self.process.kill()
        self.process.wait()


def _give_to_server(path: Path) -> None:
    if _AS_USER:
        shutil.chown(path, _AS_USER["user"], _AS_USER["group"])


if __name__ == "__main__":
    with LocalPostgres() as server:
        sys.exit(subprocess.run(sys.argv[1:], env=os.environ | {"POSTGRES_URL": server.url}).returncode)
