"""Where one log's write rate ends, and what more processes do for work that is shared out by index."""

import subprocess
import sys
import time
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import Row, compared, timed
from benchmarks.publication import Family
from benchmarks.workload import DAYS
from indexledger import Ledger
from indexledger.domain.errors import counted
from local_postgres import LocalPostgres

_SECONDS, _INDICES = 4, 100


def run(folder: Path, scale: float) -> Iterator[Row]:
    with LocalPostgres() as server:
        for store, values in (("SQLite", 1), ("PostgreSQL", 1), ("PostgreSQL", 3_000)):
            rates = []
            for writers in (1, 4):
                location = str(folder / f"{writers}.db") if store == "SQLite" else server.new_location()
                rates.append(_commits_a_second(folder, location, writers, values))
            work = f"commits a second of {counted(values, 'price')} each, on {store}"
            yield Row(
                work, f"4 writers: {rates[1]:.0f}", f"1 writer: {rates[0]:.0f}", f"{rates[1] / rates[0]:.1f}x"
            )
    indices = max(int(_INDICES * scale), 2)
    with Ledger.open(Family(folder / "family", indices, DAYS).path) as ledger:
        (alone, expected), (shared, answer) = (
            timed(partial(ledger.as_of().reproduce, jobs=jobs), 1) for jobs in (1, 2)
        )
    if answer != expected:
        raise AssertionError("the jobs' answer differs")
    yield compared(f"`reproduce --jobs 2`, {indices} indices x 20 years", shared, "one process", alone)


def _commits_a_second(folder: Path, location: str, writers: int, values: int) -> float:
    Ledger.create(location).close()
    command = [sys.executable, "-m", __name__, str(values)]
    started = [
        subprocess.Popen(
            [*command, folder / f"W{at}.csv"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        for at in range(writers)
    ]
    for writer in started:
        assert writer.stdout
        writer.stdout.readline()
    start = time.perf_counter()
    for writer in started:
        print(location, file=writer.stdin, flush=True)
    acknowledged = sum(int(writer.communicate()[0]) for writer in started)
    seconds = time.perf_counter() - start
    with Ledger.open(location) as ledger:
        if ledger.verify()["commits"] != 1 + acknowledged:
            raise AssertionError("the log does not hold the acknowledged commits")
    return acknowledged / seconds


def _write(values: int, file: Path) -> None:
    """A feed of its own instruments, a day at a time. It warms up, says so, and waits to be told where."""

    def add(ledger: Ledger, day: int) -> None:
        when = date(2000, 1, 1) + timedelta(day)
        rows = (f"{file.stem}-{at},{when},{100 + (day + at) % 7}\n" for at in range(values))
        file.write_text("instrument,date,close\n" + "".join(rows))
        ledger.import_file(file, known_at="period")

    with TemporaryDirectory() as folder, Ledger.create(Path(folder, "warm.db")) as ledger:
        add(ledger, 0)
    print(flush=True)
    with Ledger.open(input()) as ledger:
        end, days = time.perf_counter() + _SECONDS, 0
        while time.perf_counter() < end:
            add(ledger, days := days + 1)
    print(days)


if __name__ == "__main__":
    _write(int(sys.argv[1]), Path(sys.argv[2]))
