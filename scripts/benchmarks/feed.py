"""How soon a follower sees a commit, its memory as the log grows, and the speed of `export`."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.measuring import Row, duration, run_command
from benchmarks.workload import write_prices
from indexledger import Ledger
from indexledger._commands.session import Write
from indexledger.adapters.storage.codec import envelope
from indexledger.domain.log.events import PricesPublished
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.observations import Observations
from local_postgres import LocalPostgres

_COMMITS, _LONG_LOG, _IDS = 300, 10_000, 20
_FIRST_DAY = date(1950, 1, 1)
_FORMS = {"events": (), "changes": ("--changes",)}


def run(folder: Path, scale: float) -> Iterator[Row]:
    long_log = max(400, round(_LONG_LOG * scale))
    with Ledger.create(folder / "log.db") as ledger:
        for first, end in pairwise((0, long_log // 4, long_log)):
            _append_days(ledger, range(first, end))
            ledger.backup(folder / f"{end}.db")
        with LocalPostgres() as server:
            ledger.backup(url := server.new_location())
            for store, location in (("SQLite", str(folder / "log.db")), ("PostgreSQL", url)):
                delays = _delays(location, folder, long_log, max(100, round(_COMMITS * scale)))
                for form, late in delays.items():
                    work = f"a follower of {form} on {store}, from a commit's start to its last line"
                    median, worst = (duration(float(np.quantile(late, share))) for share in (0.5, 0.99))
                    yield Row(work, f"{worst} at the 99th percentile, median {median}", "target: 100 ms")

    for form, flags in _FORMS.items():
        (_, short), (seconds, long) = (
            run_command("events", *flags, "--ledger", folder / f"{commits}.db")
            for commits in (long_log // 4, long_log)
        )
        work = f"peak memory of reading {long_log:,} commits as {form}, in {duration(seconds)}"
        yield Row(
            work, f"{long / 1e6:.0f} MB", f"a quarter of them: {short / 1e6:.0f} MB", f"{long / short:.2f}x"
        )

    Ledger.create(path := folder / "prices.db").close()
    run_command("import", write_prices(folder, scale / 10)[0], "--known-at", "period", "--ledger", path)
    with Ledger.open(path) as ledger:
        rows = ledger.export(folder / "count.parquet")["rows"]
    for name, target in (("SQLite", "bi.db"), ("Parquet", "bi.parquet")):
        seconds, peak = run_command("export", folder / target, "--ledger", path)
        yield Row(f"`export` of {rows:,} prices to {name}", f"{duration(seconds)}, {peak / 1e6:.0f} MB")


def _append_days(ledger: Ledger, numbers: range) -> None:
    """A commit for each day, written straight to the store, since importing so many files takes minutes."""
    log, ids, rows = ledger._session.log, [f"S{at}:close" for at in range(_IDS)], []
    head = log.entries()[-1]
    for number in numbers:
        day = _FIRST_DAY + timedelta(number)
        prices = Observations.of(
            ids,
            series=np.arange(_IDS),
            period=day.toordinal(),
            known_at=end_of_day(day, ZoneInfo("UTC")),
            coefficient=100 + number % 97,
        )
        rows += envelope.wrap(
            [PricesPublished(prices)], Write().provenance(), head, head.header.recorded_at + 1
        )
        head = envelope.StoredEntry(rows[-1], log.state)
    log.store.append(rows)


def _record_day(ledger: Ledger, folder: Path, number: int) -> None:
    day = _FIRST_DAY + timedelta(number)
    rows = [f"S{at},{day},{100 + number % 97}.{at}\n" for at in range(_IDS)]
    (path := folder / "day.csv").write_text("".join(["instrument,date,close\n", *rows]))
    ledger.import_file(path, known_at="period")


def _delays(location: str, folder: Path, first_day: int, commits: int) -> dict[str, list[float]]:
    """Each includes the writer's own wait for the disk."""
    delays, begun = {}, list[float]()

    def on_progress(stage: str, done: int, total: int) -> None:
        if stage == "Committing":
            begun.append(time.perf_counter())

    with Ledger.open(location, progress=on_progress) as ledger:
        for form, flags in _FORMS.items():
            after = str(ledger.as_of().seq - 1)
            command = [sys.executable, "-m", "indexledger", "events", "--follow", "--after", after, *flags]
            with subprocess.Popen(
                [*command, "--limit", str(commits + 1), "--ledger", location],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            ) as follower:
                assert follower.stdout
                seen = _arrivals(iter(follower.stdout))
                next(seen)
                arrived = list[float]()
                begun.clear()
                reader = threading.Thread(target=arrived.extend, args=[seen])
                reader.start()
                for day in range(first_day, first_day := first_day + commits):
                    _record_day(ledger, folder, day)
                    time.sleep(0.01 + day * 7 % 23 / 1000)
                reader.join()
            delays[form] = [end - start for start, end in zip(begun, arrived, strict=True)]
    return delays


def _arrivals(lines: Iterator[bytes]) -> Iterator[float]:
    for line in map(json.loads, lines):
        if line["ends_commit"]:
            yield time.perf_counter()
