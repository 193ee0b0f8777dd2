"""Importing the usual workload, its size on disk, and reading it as of a past date, against DuckDB."""

from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np

from benchmarks.measuring import Row, compared, duration, run_command, timed
from benchmarks.workload import write_prices
from indexledger import Ledger, Panel

_AS_OF = "2023-06-15"
_PANEL = f"""
    SELECT instrument, date, arg_max(close, known_at) AS close FROM prices
    WHERE known_at <= DATE '{_AS_OF}' GROUP BY instrument, date
"""


def run(folder: Path, scale: float) -> Iterator[Row]:
    prices, corrections = write_prices(folder, scale)
    path = folder / "ledger.db"
    Ledger.create(path).close()
    loading, peak = run_command("import", prices, "--known-at", "period", "--ledger", path)
    correcting, other_peak = run_command("import", corrections, "--correction", "--ledger", path)

    peer = duckdb.connect(folder / "peer.duckdb")
    theirs, _ = timed(lambda: _load(peer, prices, corrections), runs=1)
    ((rows,),) = peer.sql("SELECT count(*) FROM prices").fetchall()
    yield compared(f"import {rows:,} prices from CSV", loading + correcting, "DuckDB", theirs)
    yield Row("peak memory of the import", f"{max(peak, other_peak) / 1e9:.2f} GB")
    yield Row("bytes stored a price", f"{path.stat().st_size / rows:.2f}")

    ours, panel = timed(lambda: _panel(path))
    # Into a table of its own, so that DuckDB is not charged for handing strings to Python.
    theirs, _ = timed(lambda: peer.execute(f"CREATE OR REPLACE TEMP TABLE answer AS {_PANEL}"))
    _check_equal(panel, peer)
    yield compared(f"whole panel as of {_AS_OF}, from opening the ledger", ours, "DuckDB `arg_max`", theirs)
    seconds, _ = run_command("levels", "S00000:close", "--as-of", _AS_OF, "--ledger", path)
    yield Row("`levels` of one series, whole process", duration(seconds))
    yield Row("`verify`, whole process", duration(run_command("verify", "--ledger", path)[0]))


def _load(peer: duckdb.DuckDBPyConnection, prices: Path, corrections: Path) -> None:
    peer.execute("CREATE TABLE prices AS SELECT *, date AS known_at FROM read_csv(?)", [str(prices)])
    peer.execute("INSERT INTO prices SELECT * FROM read_csv(?)", [str(corrections)])
    peer.execute("CHECKPOINT")


def _panel(path: Path) -> Panel:
    with Ledger.open(path) as ledger:
        return ledger.as_of(_AS_OF).panel(field="close")


def _check_equal(panel: Panel, peer: duckdb.DuckDBPyConnection) -> None:
    ordered = peer.sql("SELECT close FROM answer ORDER BY date, instrument").fetchnumpy()["close"]
    if not np.array_equal(panel.values.ravel(), ordered):
        raise AssertionError("the panels differ")
