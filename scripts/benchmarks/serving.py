"""As-of reads over HTTP while a writer commits. The server, its clients and the writer share the machine."""

import asyncio
import json
import multiprocessing
import random
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from decimal import Decimal
from itertools import count
from multiprocessing.synchronize import Event
from pathlib import Path

import numpy as np

from benchmarks.measuring import Row, duration
from indexledger import Ledger

_SERIES, _MONTHS, _REVISED_MONTHS = 200, 240, 3
_RATE, _SECONDS, _CONNECTIONS = 500, 60, 32
_COMMITS_A_SECOND, _WARMING_SECONDS = 5, 10
_LENGTH = re.compile(rb"content-length: (\d+)")

# A request's address, and the last level that its answer must have.
_Question = Callable[[random.Random], tuple[str, str]]


def run(folder: Path, scale: float) -> Iterator[Row]:
    seconds = max(5, round(_SECONDS * scale))
    with Ledger.create(path := folder / "ledger.db") as ledger:
        ledger.import_file(_write_releases(folder))
        token = ledger.create_token("benchmark", role="reader").column("token")[0]
    with _server(path) as (port, pid), _writer(path, folder):
        delays, _, _ = asyncio.run(_load(port, token, _one_level, _WARMING_SECONDS, None))
        work = f"reads in a server's first {_WARMING_SECONDS} s, as it meets each of {_SERIES} series"
        yield Row(work, f"{len(delays) / _WARMING_SECONDS:,.0f} a second")
        for work, question in (("one level", _one_level), ("a year's levels", _a_year)):
            before = _memory(pid)
            delays, wrong, _ = asyncio.run(_load(port, token, question, seconds, _RATE))
            median, worst = (duration(float(np.quantile(delays, share))) for share in (0.5, 0.99))
            yield Row(
                f"{_RATE} reads a second for {seconds} s, each of {work} of a random series on a random date",
                f"{worst} at the 99th percentile, median {median}; {wrong} errors or wrong answers; "
                f"memory from {before / 1e6:.0f} to {_memory(pid) / 1e6:.0f} MB",
                "target: 100 ms",
            )
        before = _memory(pid)
        delays, wrong, taken = asyncio.run(_load(port, token, _one_level, seconds / 2, None))
        yield Row(
            f"the most reads of one level, over {_CONNECTIONS} connections",
            f"{len(delays) / taken:,.0f} a second; {wrong} errors or wrong answers; "
            f"memory from {before / 1e6:.0f} to {_memory(pid) / 1e6:.0f} MB",
            f"target: {_RATE}",
        )
    with Ledger.open(path) as ledger:
        yield Row("commits by another process meanwhile", f"{ledger.as_of().seq - 3:,}")


def _period(month: int) -> str:
    return f"{2000 + month // 12}-{month % 12 + 1:02}"


def _release_day(month: int) -> date:
    """Of the release that first states this month."""
    return date.fromisoformat(f"{_period(month + 1)}-15")


def _level(series: int, month: int, release: int) -> str:
    """Each of the next few releases revises it by a thousandth."""
    return str(
        Decimal(100_000 + 100 * series + 150 * month + min(release - month, _REVISED_MONTHS)).scaleb(-3)
    )


def _write_releases(folder: Path) -> Path:
    rows = (
        f"S{series},{_period(month)},{_level(series, month, release)},{_release_day(release)}\n"
        for series in range(_SERIES)
        for month in range(_MONTHS)
        for release in range(month, min(month + _REVISED_MONTHS + 1, _MONTHS))
    )
    (path := folder / "releases.csv").write_text("".join(["series,period,value,known_at\n", *rows]))
    return path


def _asking(choose: random.Random, periods: Callable[[int], str]) -> tuple[str, str]:
    """There are over ten million such questions, so hardly any is asked twice."""
    series, release = choose.randrange(_SERIES), choose.randrange(24, _MONTHS)
    month, day = release - choose.randrange(12), _release_day(release) + timedelta(choose.randrange(25))
    return f"/api/v1/levels/S{series}?as_of={day}&{periods(month)}", _level(series, month, release)


def _one_level(choose: random.Random) -> tuple[str, str]:
    return _asking(choose, lambda month: f"period={_period(month)}")


def _a_year(choose: random.Random) -> tuple[str, str]:
    return _asking(choose, lambda month: f"from={_period(month - 11)}&to={_period(month)}")


async def _load(
    port: int, token: str, question: _Question, seconds: float, rate: int | None
) -> tuple[list[float], int, float]:
    """At a rate, a delay runs from when its request was due, so a stall counts against all it holds up."""
    choose, numbers, delays, wrong = random.Random(f"{question.__name__}{rate}{seconds}"), count(), [], 0
    start = time.perf_counter()

    async def client() -> None:
        nonlocal wrong
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (due := start + next(numbers) / rate if rate else time.perf_counter()) < start + seconds:
            await asyncio.sleep(due - time.perf_counter())
            address, level = question(choose)
            writer.write(
                f"GET {address} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\r\n".encode()
            )
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(_LENGTH.findall(head)[0]))
            delays.append(time.perf_counter() - due)
            wrong += not head.startswith(b"HTTP/1.1 200") or json.loads(body)["rows"][-1]["level"] != level
        writer.close()

    await asyncio.gather(*(client() for _ in range(_CONNECTIONS)))
    return delays, wrong, time.perf_counter() - start


@contextmanager
def _server(path: Path) -> Iterator[tuple[int, int]]:
    options = ["--ledger", str(path), "--port", "0", "--require-token", "--rate", "100000"]
    with subprocess.Popen(
        [sys.executable, "-m", "indexledger", "serve", *options], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stderr
            yield int(re.findall(r":(\d+) ", server.stderr.readline())[0]), server.pid
        finally:
            server.terminate()


@contextmanager
def _writer(path: Path, folder: Path) -> Iterator[None]:
    processes = multiprocessing.get_context("spawn")
    stop, has_begun = processes.Event(), processes.Event()
    writer = processes.Process(target=_commit_until, args=(path, folder, stop, has_begun))
    writer.start()
    try:
        has_begun.wait(120)
        yield
    finally:
        stop.set()
        writer.join()


def _commit_until(path: Path, folder: Path, stop: Event, has_begun: Event) -> None:
    """Each commit gives one of the series that are being read a new level, after every date asked about."""
    with Ledger.open(path) as ledger:
        for number in count():
            due = time.perf_counter() + 1 / _COMMITS_A_SECOND
            row = f"S{number % _SERIES},{_period(_MONTHS + number // _SERIES)},{140 + number % 7}"
            (release := folder / "release.csv").write_text(f"series,period,value\n{row}\n")
            ledger.import_file(release)
            has_begun.set()
            if stop.wait(due - time.perf_counter()):
                return


def _memory(pid: int) -> int:
    return 1024 * int(
        subprocess.run(["ps", "-o", "rss=", "-p", str(pid)], capture_output=True, check=True).stdout
    )
