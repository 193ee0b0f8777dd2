"""The usual workload against DuckDB, Polars and ArcticDB: loading it, reading its past, and adding a day."""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.ledger.arctic import ArcticDB
from benchmarks.ledger.tables import DuckDB, Polars
from benchmarks.measuring import Row, compared, duration, timed
from benchmarks.workload import write_prices
from indexledger import Ledger
from indexledger.domain.values.arrays import Floats

_AS_OF = "2023-06-15"
_MORE_DAYS = 41


def run(folder: Path, scale: float) -> Iterator[Row]:
    files, path = write_prices(folder, scale), folder / "ledger.db"
    prices, corrections = (pl.read_csv(file, try_parse_dates=True) for file in files)
    stated = pl.concat([prices.with_columns(known_at="date"), corrections])

    ours, theirs = _in_turns(
        partial(_import, path, *files), partial(DuckDB.load, folder / "duck", *files), runs=3
    )
    yield compared(f"import {len(stated):,} prices from CSV", ours, "DuckDB, into a file", theirs)
    stated.write_parquet(parquet := folder / "prices.parquet")
    ours, theirs = (file.stat().st_size / len(stated) for file in (path, parquet))
    yield Row(
        "bytes a price, log alone",
        f"{ours:.2f}",
        f"Parquet: {theirs:.2f}",
        f"{ours / theirs:.2f} of its size",
    )

    with closing(DuckDB(folder / "duck")) as duck, closing(ArcticDB(folder)) as arctic:
        polars = Polars(stated)
        arctic.store(polars.matrix(_AS_OF), polars.matrix("9999-12-31"), prices)
        yield from _whole_panel(path, duck, polars, arctic)
        yield from _one_series(path, duck, name := prices["instrument"][prices["instrument"].n_unique() // 2])
        yield _whole_process(path, name)
        yield from _one_more_day(path, prices, arctic)


def _import(path: Path, prices: Path, corrections: Path) -> None:
    path.unlink(missing_ok=True)
    with Ledger.create(path) as ledger:
        ledger.import_file(prices, known_at="period")
        ledger.import_file(corrections, correction=True)


def _whole_panel(path: Path, duck: DuckDB, polars: Polars, arctic: ArcticDB) -> Iterator[Row]:
    def panel() -> Floats:
        with Ledger.open(path) as ledger:
            return ledger.as_of(_AS_OF).panel(field="close").values

    with patch.dict(os.environ, INDEXLEDGER_READ_MODELS="off"):
        from_log, unmodelled = timed(panel, runs=5)
    first, _ = timed(panel, runs=1)
    ours, answer = timed(panel, runs=9)
    _check_equal("the log alone", answer, unmodelled)
    peers = {
        "DuckDB `arg_max`": duck.panel(_AS_OF),
        "Polars, in memory": polars.panel(_AS_OF),
        "ArcticDB, a stored version": arctic.first_version(),
    }
    for peer, (theirs, expected) in peers.items():
        _check_equal(peer, answer, expected)
        yield compared(f"whole panel as of {_AS_OF}, from opening the ledger", ours, peer, theirs)
    yield compared("the same from the log alone", from_log, "DuckDB `arg_max`", peers["DuckDB `arg_max`"][0])
    size = sum(file.stat().st_size for file in Path(f"{path}-models").glob("*"))
    yield Row(f"the first such panel, which builds a read model of {size / 1e6:.0f} MB", duration(first))


def _one_series(path: Path, duck: DuckDB, name: str) -> Iterator[Row]:
    theirs, expected = duck.series(name, _AS_OF)
    with Ledger.open(path) as ledger:
        reads = {
            "floats (`panel`)": lambda: ledger.as_of(_AS_OF).panel([name], field="close").values,
            "exact rows (`levels`)": lambda: ledger.as_of(_AS_OF).levels(f"{name}:close").values,
        }
        for form, read in reads.items():
            ours, answer = timed(read, runs=31)
            _check_equal("DuckDB", answer, expected)
            yield compared(f"one series as {form}, ledger open", ours, "DuckDB, sorted for it", theirs)


def _whole_process(path: Path, name: str) -> Row:
    def python(*arguments: str) -> Callable[[], object]:
        return partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True)

    levels = python("-m", "indexledger", "levels", f"{name}:close", "--ledger", str(path))
    ours, theirs = _in_turns(levels, python("-c", "import numpy"), runs=11)
    return compared("`levels` of one series, whole process", ours, '`python -c "import numpy"`', theirs)


def _one_more_day(path: Path, prices: pl.DataFrame, arctic: ArcticDB) -> Iterator[Row]:
    """The small ledger starts with the same last day, and nothing before it."""
    last, random = prices.filter(pl.col("date") == pl.col("date").max()), np.random.default_rng(2)
    files, day = [], last
    for date in np.busday_offset(np.datetime64(last["date"][0]), np.arange(1, _MORE_DAYS + 1)).tolist():
        moves = np.exp(random.normal(0, 0.02, len(last)))
        day = day.with_columns(date=pl.lit(date), close=(pl.col("close") * moves).clip(0.01))
        files.append(path.with_name(f"{date}.csv"))
        day.write_csv(files[-1], float_precision=2)
    last.write_csv(start := path.with_name("start.csv"), float_precision=2)
    with Ledger.open(path) as full, Ledger.create(path.with_name("small.db")) as small:
        small.import_file(start, known_at="period")
        seconds = [
            [
                *(
                    timed(partial(ledger.import_file, file, known_at="period"), 1)[0]
                    for ledger in (full, small)
                ),
                *arctic.append(file),
            ]
            for file in files
        ]
        added = full.as_of().panel(field="close", start=files[0].stem).values
    _check_equal("ArcticDB", added, arctic.last_days(_MORE_DAYS))
    ours, on_small, from_file, from_frame = map(statistics.median, zip(*seconds, strict=True))
    work = f"one more day of {len(last):,} prices from CSV, on the full ledger"
    yield compared(work, ours, "ArcticDB append, from the same file", from_file)
    yield compared(work, ours, "its append alone, of a ready frame", from_frame)
    yield compared(work, ours, "a small ledger", on_small)


def _in_turns(*works: Callable[[], object], runs: int) -> list[float]:
    """The median times. Taking turns spreads the machine's moods over all of them."""
    seconds = [[timed(work, 1)[0] for work in works] for _ in range(runs)]
    return [statistics.median(own) for own in zip(*seconds, strict=True)]


def _check_equal(peer: str, ours: Floats, theirs: Floats) -> None:
    if not np.array_equal(ours.ravel(), theirs.ravel()):
        raise AssertionError(f"our answer differs from that of {peer}")
