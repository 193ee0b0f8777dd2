"""Each shape of ledger at a tenth of its size and in full. Work that is in step takes at most 10x the time.

Commands are timed as whole processes, with their peak memory.
"""

import statistics
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, date, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from benchmarks.measuring import Row, duration, run_command, timed
from benchmarks.workload import DAYS, INSTRUMENTS, write_prices
from indexledger import Ledger
from indexledger._commands.ledger.creation import open_log
from indexledger._commands.session import Write, clock
from indexledger.adapters.storage.codec import envelope
from indexledger.adapters.storage.store import Row as StoredRow
from indexledger.adapters.storage.store import in_batches
from indexledger.domain.log.events import PricesPublished
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.observations import Observations

_FED_SERIES, _QUARTERS, _MONTHS = 100, 4, 600
_FIRST_DAY = date(2010, 1, 1)


class Cost(NamedTuple):
    work: str
    seconds: float
    peak: int | None = None


def run(folder: Path, scale: float) -> Iterator[Row]:
    shapes: list[tuple[str, int, Callable[[Path, int], Iterator[Cost]]]] = [
        (f"instruments x {DAYS:,} days", INSTRUMENTS, _usual),
        ("commits of one value", 100_000, _tiny_commits),
        (f"series of {_QUARTERS} values", 1_000_000, _short_series),
        (f"vintages of {_MONTHS} months", 2_000, _vintages),
    ]
    for name, usual, measure in shapes:
        tenth, costs = max(round(usual * scale / 10), 2), []
        for size in (tenth, tenth * 10):
            (own := folder / f"{measure.__name__}-{size}").mkdir()
            Ledger.create(own / "ledger.db").close()
            costs.append(list(measure(own / "ledger.db", size)))
        for small, large in zip(*costs, strict=True):
            ratio = f"{large.seconds / small.seconds:.1f}x its time"
            yield Row(f"{tenth * 10:,} {name}: {large.work}", _told(large), f"a tenth: {_told(small)}", ratio)


def _told(cost: Cost) -> str:
    return duration(cost.seconds) + (f", {cost.peak / 1e6:,.0f} MB" if cost.peak else "")


def _command(path: Path, name: str, *arguments: object) -> Cost:
    return Cost(f"`{name}`", *run_command(name, *arguments, "--ledger", path))


def _upkeep(path: Path, values: int) -> Iterator[Cost]:
    yield _command(path, "verify")
    yield _command(path, "backup", path.with_name("copy.db"))
    yield _command(path, "export", target := path.with_name("values.parquet"))
    if (exported := pl.scan_parquet(target).select(pl.len()).collect().item()) != values:
        raise AssertionError(f"{exported:,} values were exported, of {values:,}")


def _usual(path: Path, instruments: int) -> Iterator[Cost]:
    prices, corrections = write_prices(path.parent, instruments / INSTRUMENTS)
    yield _command(path, "import", prices, "--known-at", "period")
    yield _command(path, "import", corrections, "--correction")._replace(work="`import` of 1% corrections")
    yield from _upkeep(path, instruments * DAYS + len(pl.read_csv(corrections)))


def _tiny_commits(path: Path, commits: int) -> Iterator[Cost]:
    _lay_down(path, commits)
    yield _command(path, "levels", "S0:close")
    yield from _upkeep(path, commits)
    seconds, file = [], path.with_name("value.csv")
    with Ledger.open(path) as ledger:
        for day in range(21):
            file.write_text(f"instrument,date,close\nS0,{date(2020, 1, 1) + timedelta(day)},{100 + day}\n")
            seconds.append(timed(partial(ledger.import_file, file, known_at="period"), 1)[0])
    yield Cost("one more, ledger open", statistics.median(seconds))


def _lay_down(path: Path, commits: int) -> None:
    """The events that as many imports would record, without waiting for the disk after each."""
    log, provenance, zone = open_log(path), Write().provenance(), ZoneInfo(str(UTC))

    def rows() -> Iterator[StoredRow]:
        head = log.entry(1)
        for at in range(commits):
            day = _FIRST_DAY + timedelta(at // _FED_SERIES)
            value = Observations.of(
                [f"S{at % _FED_SERIES}:close"],
                series=np.zeros(1, np.int32),
                period=day.toordinal(),
                known_at=end_of_day(day, zone),
                coefficient=100 + at % 7,
            )
            (row,) = envelope.wrap([PricesPublished(value)], provenance, head, clock())
            head = envelope.StoredEntry(row, log.state)
            yield row

    with closing(log.store):
        for batch in in_batches(rows()):
            log.store.append(batch)


def _short_series(path: Path, series: int) -> Iterator[Cost]:
    names = pl.select(series=pl.format("S{}", pl.int_range(series)))
    rows = names.join(pl.DataFrame({"period": [f"2023-Q{at + 1}" for at in range(_QUARTERS)]}), how="cross")
    values = np.random.default_rng(1).uniform(90, 110, len(rows))
    rows.with_columns(value=values).write_csv(file := path.with_name("series.csv"), float_precision=1)
    yield _command(path, "import", file, "--known-at", "period")
    yield _command(path, "levels", "S1")
    yield _command(path, "list", "--limit", 100)
    yield from _upkeep(path, len(rows))


def _vintages(path: Path, vintages: int) -> Iterator[Cost]:
    """Each is a whole vintage, and revises the last year."""
    months = pl.date_range(date(1950, 1, 1), _FIRST_DAY, "1mo", eager=True)[:_MONTHS]
    columns = {}
    for at in range(vintages + 1):
        levels = 100 + np.arange(_MONTHS) / 10
        levels[-12:] += at % 5 / 10
        columns[f"MADEUP_{_FIRST_DAY + timedelta(at):%Y%m%d}"] = levels
    table, (*earlier, last) = pl.DataFrame({"observation_date": months, **columns}), columns
    for name, wanted in (("earlier.csv", earlier), ("last.csv", [last])):
        table.select("observation_date", *wanted).write_csv(path.with_name(name), float_precision=1)
    yield _command(path, "import", path.with_name("earlier.csv"))
    yield _command(path, "import", path.with_name("last.csv"))._replace(work="`import` of one more")
    yield _command(path, "levels", "MADEUP")
    yield _command(path, "revisions", "MADEUP")
    yield from _upkeep(path, _MONTHS + 12 * vintages)
