"""As-of reads and backups on a local PostgreSQL server, against the same ledger in a SQLite file."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.measuring import Row, compared, duration, run_command, timed
from benchmarks.workload import write_prices
from indexledger import Ledger, View
from indexledger.domain.values.arrays import Floats
from local_postgres import LocalPostgres

_AS_OF = "2023-06-15"
_READS: dict[str, Callable[[View], Floats]] = {
    "whole panel": lambda view: view.panel(field="close").values,
    "one series": lambda view: view.levels("S00000:close").values,
}


def run(folder: Path, scale: float) -> Iterator[Row]:
    prices, corrections = write_prices(folder, scale)
    Ledger.create(path := str(folder / "ledger.db")).close()
    run_command("import", prices, "--known-at", "period", "--ledger", path)
    run_command("import", corrections, "--correction", "--ledger", path)
    # A read model would answer in the store's place.
    with LocalPostgres() as server, patch.dict(os.environ, INDEXLEDGER_READ_MODELS="off"):
        url = server.new_location()
        yield Row(
            "`backup` to PostgreSQL, whole process", duration(run_command("backup", url, "--ledger", path)[0])
        )
        with Ledger.open(url) as on_server, Ledger.open(path) as in_file:
            for name, read in _READS.items():
                (ours, answer), (theirs, expected) = (
                    timed(partial(_read, ledger, read), runs=7) for ledger in (on_server, in_file)
                )
                if not np.array_equal(answer, expected, equal_nan=True):
                    raise AssertionError(f"the stores differ on {name}")
                yield compared(f"{name} as of {_AS_OF}, on an open ledger", ours, "SQLite", theirs)
        ours, theirs = (
            timed(partial(run_command, "levels", "S00000:close", "--as-of", _AS_OF, "--ledger", at), runs=5)[
                0
            ]
            for at in (url, path)
        )
        yield compared("`levels` of one series, whole process", ours, "SQLite", theirs)


def _read(ledger: Ledger, read: Callable[[View], Floats]) -> Floats:
    return read(ledger.as_of(_AS_OF))
