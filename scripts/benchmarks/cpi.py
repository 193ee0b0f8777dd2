"""Chained Jevons indices and their weighted total, against Polars and PriceIndexCalc."""

from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import Row, compared, duration, run_command, timed
from indexledger import Ledger
from indexledger.domain.values.arrays import Floats

_AGGREGATES, _ITEMS, _MONTHS = 1_000, 40, 25
_DEFINITION = """
[[index]]
id = "CPI"
method = "weighted"
basket = "all"
base_period = "2020-01"
decimals = 9
elementary = { formula = "jevons", linking = "chained" }
"""


def run(folder: Path, scale: float) -> Iterator[Row]:
    count = max(round(_AGGREGATES * scale), 1)
    work = f"chained Jevons and their total, {count * _ITEMS * _MONTHS:,} quotes in {count:,} aggregates"
    usual, _ = _recorded(folder / "usual", count)
    ours, levels = timed(lambda: _total(usual), runs=9)
    for peer, runs, total in (("Polars, from Parquet", 9, _polars), ("PriceIndexCalc", 1, _price_index_calc)):
        theirs, expected = timed(total(usual), runs)
        np.testing.assert_allclose(levels, expected, rtol=1e-9)
        yield compared(f"{work}, from opening the ledger", ours, peer, theirs)

    large, (loading, peak) = _recorded(folder / "large", count * 10)
    longer, _ = timed(lambda: _total(large))
    yield Row("ten times the aggregates", duration(longer), ratio=f"{longer / ours:.1f}x the time")
    seconds, reading_peak = run_command("levels", "CPI", "--ledger", large / "ledger.db")
    yield Row("its `levels`, whole process", f"{duration(seconds)}, {reading_peak / 1e9:.2f} GB")
    yield Row("its `import`, whole process", f"{duration(loading)}, {peak / 1e9:.2f} GB")


def _recorded(folder: Path, aggregates: int) -> tuple[Path, tuple[float, int]]:
    """Made-up prices. Every item is always quoted, or PriceIndexCalc's direct Jevons would differ."""
    folder.mkdir()
    random, items = np.random.default_rng(7), aggregates * _ITEMS
    logs = random.normal(2, 0.7, items) + random.normal(0.002, 0.03, (_MONTHS, items)).cumsum(axis=0)
    names = pl.Series([f"a{at:05}" for at in range(aggregates)])
    months = pl.Series([f"{2020 + at // 12}-{at % 12 + 1:02}" for at in range(_MONTHS)])
    month, item = np.divmod(np.arange(_MONTHS * items), items)
    quotes = pl.DataFrame(
        {
            "aggregate": names.gather(item // _ITEMS),
            "item": pl.Series([f"i{at:06}" for at in range(items)]).gather(item),
            "period": months.gather(month),
            "price": np.exp(logs.ravel()).round(2).clip(0.01),
        }
    )
    weights = pl.DataFrame({"node": names, "weight": random.integers(1, 100, aggregates)}).with_columns(
        basket=pl.lit("all"), link_period=pl.lit(months[0]), parent=pl.lit("ALL")
    )
    quotes.write_csv(folder / "quotes.csv", float_precision=2)
    quotes.write_parquet(folder / "quotes.parquet")
    weights.write_csv(folder / "weights.csv")
    (folder / "cpi.toml").write_text(_DEFINITION)
    with Ledger.create(folder / "ledger.db") as ledger:
        ledger.import_file(folder / "weights.csv", known_at="period")
        ledger.define(folder / "cpi.toml", known_at="2020-01-01")
    loading = ("import", folder / "quotes.csv", "--known-at", "period")
    return folder, run_command(*loading, "--ledger", folder / "ledger.db")


def _total(folder: Path) -> Floats:
    with Ledger.open(folder / "ledger.db") as ledger:
        return np.array(ledger.as_of().levels("CPI").values, np.float64)


def _polars(folder: Path) -> Callable[[], Floats]:
    """The quickest of the queries tried. It leans on the rows being in order of period, with no gaps."""
    change = pl.col("price").log().diff().over("aggregate", "item")
    level = pl.col("change").fill_null(0).cum_sum().exp().over("aggregate") * 100
    query = (
        pl.scan_parquet(folder / "quotes.parquet")
        .with_columns(pl.col("aggregate", "item").cast(pl.Categorical))
        .with_columns(change=change)
        .group_by("aggregate", "period")
        .agg(pl.col("change").mean())
        .sort("period")
        .with_columns(pl.col("aggregate").cast(pl.String), level=level)
        .join(pl.scan_csv(folder / "weights.csv"), left_on="aggregate", right_on="node")
        .group_by("period")
        .agg((pl.col("level") * pl.col("weight")).sum() / pl.col("weight").sum())
        .sort("period")
    )
    return lambda: query.collect()["level"].to_numpy()


def _price_index_calc(folder: Path) -> Callable[[], Floats]:
    """From a data frame already in memory."""
    import pandas as pd

    bilateral = import_module("PriceIndexCalc.pandas_modules.index_methods").bilateral_methods
    quotes, weights = pd.read_csv(folder / "quotes.csv"), pd.read_csv(folder / "weights.csv")["weight"]

    def total() -> Floats:
        options = {"product_id_col": "item", "date_col": "period", "method": "jevons"}
        levels = [bilateral(group, **options)["index_value"] for _, group in quotes.groupby("aggregate")]
        return np.asarray(100 * np.average(levels, axis=0, weights=weights))

    return total
