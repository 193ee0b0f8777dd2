"""`verify` against plain SHA-256 over the same stored bytes, for a history loaded at once and day by day."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from hashlib import sha256
from pathlib import Path

import polars as pl

from benchmarks.measuring import Row, duration, run_command, timed
from benchmarks.workload import write_prices
from indexledger import Ledger, keygen, verify_evidence
from local_postgres import LocalPostgres

_DAYS_FED = 500


def run(folder: Path, scale: float) -> Iterator[Row]:
    prices, _ = write_prices(folder, scale)
    loaded, fed, key = folder / "loaded.db", folder / "fed.db", folder / "key"
    public = keygen(key).encode()
    with Ledger.create(loaded) as ledger:
        ledger.import_file(prices, known_at="period")
    with Ledger.create(fed) as ledger:
        table = pl.read_csv(prices, infer_schema=False)
        for day in table.partition_by("date")[:_DAYS_FED]:
            day.write_csv(folder / "day.csv")
            ledger.import_file(folder / "day.csv", known_at="period")
        making, pack = timed(lambda: ledger.as_of().evidence("S00000:close", period=day["date"][0], key=key))
    yield from _against_sha256("a history loaded at once", loaded)
    yield from _against_sha256("a commit a day", fed)
    with LocalPostgres(durable=False) as server, Ledger.open(loaded) as ledger:
        ledger.backup(server.url)
        yield from _against_sha256("the loaded history on a local PostgreSQL", loaded, server.url)
    checking, _ = timed(lambda: verify_evidence(pack.data, public_key=public))
    size = f"{len(pack.data) / 1e6:.1f} MB"
    yield Row(
        "a pack for one of those daily prices: make, verify, size",
        f"{duration(making)}, {duration(checking)}, {size}",
    )


def _against_sha256(what: str, path: Path, copy: str | None = None) -> Iterator[Row]:
    with closing(sqlite3.connect(path)) as database:
        stored = b"".join(state for (state,) in database.execute("SELECT state FROM stored_events"))
    plain, _ = timed(lambda: sha256(stored).digest(), runs=9)
    with Ledger.open(copy or path) as ledger:
        ours, result = timed(ledger.verify, runs=9)
    megabytes = len(stored) / 1e6
    yield Row(
        f"`verify` of {what}: {result['seq']:,} events, {megabytes:.1f} MB",
        f"{megabytes / ours:,.0f} MB/s",
        f"SHA-256 in memory: {megabytes / plain:,.0f} MB/s",
        f"{plain / ours:.2f} of its speed",
    )
    yield Row(
        "its peak memory, whole process", f"{run_command('verify', '--ledger', copy or path)[1] / 1e6:.0f} MB"
    )
