"""Publishing and reproducing a long history, a scan of many indices, and one more day's end."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import Row, compared, timed
from indexledger import Ledger, Receipt, Table

_DAYS, _QUARTER = 5_040, 63
_STOCKS, _INDICES, _MEMBERS = 500, 100, 50


def run(folder: Path, scale: float) -> Iterator[Row]:
    stocks = max(int(_STOCKS * scale), 4)
    for every, told in ((0, "no corrections"), (5, "a late correction each week")):
        (half, half_again), (whole, again) = (
            _history(folder / f"history-{every}-{days}", stocks, days, every) for days in (_DAYS // 2, _DAYS)
        )
        work = f"{stocks} stocks x 20 years, {told}"
        yield compared(f"`publish --known-at period`, {work}", whole, "10 years", half)
        yield compared(f"`reproduce`, {work}", again, "10 years", half_again)
    indices = max(int(_INDICES * scale), 2)
    short, long = (Family(folder / f"family-{days}", indices, days) for days in (_DAYS // 10, _DAYS))
    yield compared(
        f"`publish --all`, one more day of {indices} indices",
        long.one_more_day(),
        "a tenth of the history",
        short.one_more_day(),
    )
    (one, one_note), (every_one, _) = long.scan_after("OWN0"), long.scan_after("S0")
    if f"recalculated 1 of {indices}" not in one_note:
        raise AssertionError(one_note)
    yield compared(
        f"`review scan` of {indices} indices, after a correction that touches one",
        one,
        "one that touches all",
        every_one,
    )


def _history(folder: Path, stocks: int, days: int, corrected_every: int) -> tuple[float, float]:
    """The seconds to publish, and to reproduce."""
    names = [f"S{number}" for number in range(stocks)]
    path = _ledger(folder, _closes(names, days), {"IX": names})
    if corrected_every:
        dates = _weekdays(days)
        wrong = range(corrected_every, days - 3, corrected_every)
        rows = [f"{names[at % stocks]},{dates[at]},99,{dates[at + 2]}\n" for at in wrong]
        (folder / "corrections.csv").write_text("instrument,date,close,known_at\n" + "".join(rows))
        with Ledger.open(path) as ledger:
            ledger.import_file(folder / "corrections.csv")

    def publish() -> Receipt:
        with Ledger.open(path) as ledger:
            return ledger.publish("IX", known_at="period")

    def reproduce() -> Table:
        with Ledger.open(path) as ledger:
            return ledger.as_of().reproduce()

    (publishing, _), (reproducing, counts) = timed(publish, 1), timed(reproduce, 1)
    if counts.column("reproduced") != [3 * days]:
        raise AssertionError(counts)
    return publishing, reproducing


class Family:
    """Indices over one market, published through its last day but one. Each also has a stock of its own."""

    def __init__(self, folder: Path, indices: int, days: int) -> None:
        random, shared = np.random.default_rng(2), [f"S{number}" for number in range(1, _STOCKS)]
        members = {
            f"IX{at}": ["S0", f"OWN{at}", *random.choice(shared, _MEMBERS - 2, replace=False)]
            for at in range(indices)
        }
        closes = _closes(sorted({name for names in members.values() for name in names}), days)
        self._folder, (self._before, self._last) = folder, map(str, _weekdays(days)[-2:])
        is_last = pl.col("date") == pl.col("date").max()
        self.path = _ledger(folder, closes.filter(~is_last), members)
        closes.filter(is_last).write_csv(folder / "last-day.csv", float_precision=2)
        with Ledger.open(self.path) as ledger:
            ledger.publish_all(known_at=self._before)
            ledger.import_file(folder / "last-day.csv", known_at="period")

    def one_more_day(self) -> float:
        with Ledger.open(self.path) as ledger:
            return timed(partial(ledger.publish_all, known_at=self._last), 1)[0]

    def scan_after(self, stock: str) -> tuple[float, str]:
        """The seconds, and the scan's account of its work."""
        (correction := self._folder / "correction.csv").write_text(
            f"instrument,date,close\n{stock},{self._before},99\n"
        )
        with Ledger.open(self.path) as ledger:
            ledger.import_file(correction)
            seconds, receipt = timed(ledger.scan, 1)
        return seconds, receipt.notes[-1]


def _weekdays(count: int) -> np.ndarray:
    return np.busday_offset(np.array(["2004-01-05"], "datetime64[D]"), np.arange(count))


def _closes(names: list[str], days: int) -> pl.DataFrame:
    moves = np.random.default_rng(1).normal(0.0003, 0.012, (days, len(names)))
    return pl.DataFrame(
        {
            "instrument": pl.Series(names).gather(np.tile(np.arange(len(names)), days)),
            "date": np.repeat(_weekdays(days), len(names)),
            "close": 100 * np.exp(moves.cumsum(axis=0)).ravel(),
        }
    )


def _ledger(folder: Path, closes: pl.DataFrame, members: dict[str, list[str]]) -> Path:
    """Equal weights, reset each quarter."""
    folder.mkdir()
    days = closes["date"].unique().sort().to_list()
    closes.write_csv(folder / "closes.csv", float_precision=2)
    rows = [
        f"{index},{day},{name}\n"
        for index, names in members.items()
        for day in days[::_QUARTER]
        for name in names
    ]
    (folder / "members.csv").write_text("index,effective,instrument\n" + "".join(rows))
    keys = f'method = "equity"\ncalendar = "weekdays"\nbase_period = {days[0]}\n'
    (folder / "indices.toml").write_text("".join(f'[[index]]\nid = "{index}"\n{keys}' for index in members))
    with Ledger.create(folder / "ledger.db") as ledger:
        ledger.import_file(folder / "closes.csv", folder / "members.csv", known_at="period")
        ledger.define(folder / "indices.toml", known_at=days[0])
    return folder / "ledger.db"
