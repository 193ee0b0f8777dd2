"""Whole series and the whole panel of a nightly ledger, against DuckDB holding the same statements."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.ledger.tables import DuckDB
from benchmarks.measuring import Row, compared, timed
from benchmarks.nightly.ages import Age
from benchmarks.nightly_ledger import NightlyLedger
from indexledger import Ledger
from indexledger.domain.values.arrays import Floats

_DUCKDB_SERIES = """
import duckdb, sys
query = '''SELECT date, arg_max(close, known_at) FROM prices
    WHERE instrument = ? AND known_at <= ?::DATE GROUP BY date ORDER BY date'''
for row in duckdb.connect(sys.argv[1], read_only=True).execute(query, sys.argv[2:]).fetchall():
    print(*row, sep=",")
"""


def against_duckdb(workload: NightlyLedger, age: Age, folder: Path) -> Iterator[Row]:
    """Yield the comparisons, after checking that the answers are equal."""
    DuckDB.load(duck_path := folder / "duck", *_statements(workload, age.nights, folder))
    name, as_of = workload.instrument(0), str(workload.day(age.nights * 9 // 10))
    commands = (
        ["-m", "indexledger", "levels", f"{name}:close", "--as-of", as_of, "--ledger", str(age.path)],
        ["-c", _DUCKDB_SERIES, str(duck_path), name, as_of],
    )
    runs = [partial(subprocess.run, [sys.executable, *c], capture_output=True, check=True) for c in commands]
    ours, theirs = map(min, zip(*([timed(run, 1)[0] for run in runs] for _ in range(4)), strict=True))
    yield compared("one whole series as of a date, whole process (at most 1.5x)", ours, "DuckDB", theirs)

    def panel() -> Floats:
        with Ledger.open(age.path) as ledger:
            return ledger.as_of(as_of).panel(field="close").values

    with closing(DuckDB(duck_path)) as duck, Ledger.open(age.path) as ledger:
        panel()
        (ours, answer), (theirs, expected) = timed(panel, runs=9), duck.panel(as_of)
        _check_equal(answer, expected)
        yield compared("the whole panel as of a date, from opening (50x faster)", ours, "DuckDB", theirs)
        ours, levels = timed(lambda: ledger.as_of(as_of).levels(f"{name}:close"), runs=31)
        theirs, expected = duck.series(name, as_of)
        _check_equal(levels.values, expected)
        yield compared("one series as exact rows, ledger open (no slower)", ours, "DuckDB, sorted", theirs)


def _statements(workload: NightlyLedger, nights: int, folder: Path) -> tuple[Path, Path]:
    """Write every close as first stated, and every correction with its `known_at`."""
    names = pl.Series([workload.instrument(at) for at in range(workload.instruments)])
    days = pl.Series([workload.day(night) for night in range(nights)])
    closes = {
        "instrument": names.gather(np.tile(np.arange(len(names)), nights)),
        "date": days.gather(np.repeat(np.arange(nights), len(names))),
        "close": np.concatenate([workload.closes(night) for night in range(nights)]),
    }
    paths = folder / "closes.csv", folder / "corrections.csv"
    pl.DataFrame(closes).write_csv(paths[0], float_precision=2)
    corrections = [
        f"{file.read_text().splitlines()[1]},{workload.day(night)}\n"
        for night in range(nights)
        if (file := workload.weekly_correction(night))
    ]
    paths[1].write_text("instrument,date,close,known_at\n" + "".join(corrections))
    return paths


def _check_equal(ours: Floats, theirs: Floats) -> None:
    if not np.array_equal(ours.ravel(), theirs.ravel()):
        raise AssertionError("our answer differs from that of DuckDB")
