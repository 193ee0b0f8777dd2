"""The usual workload: made-up closes of 3,000 instruments on 5,040 days, 1% of them corrected later."""

from pathlib import Path

import numpy as np
import polars as pl

INSTRUMENTS, DAYS = 3_000, 5_040
CORRECTED_SHARE = 0.01


def write_prices(folder: Path, scale: float) -> tuple[Path, Path]:
    """The prices, day by day as a feed gives them, and the corrections with their `known_at`."""
    random = np.random.default_rng(1)
    count = max(1, round(INSTRUMENTS * scale))
    days = np.busday_offset(np.array(["2005-01-03"], "datetime64[D]"), np.arange(DAYS))
    walk = np.cumsum(random.normal(0.0002, 0.02, (DAYS, count)), axis=0)
    closes = np.maximum(random.uniform(10, 200, count) * np.exp(walk), 0.01)
    names = pl.Series([f"S{number:05}" for number in range(count)])
    prices = pl.DataFrame(
        {
            "instrument": names.gather(np.tile(np.arange(count), DAYS)),
            "date": np.repeat(days, count),
            "close": closes.ravel(),
        }
    )
    wrong = np.sort(random.choice(len(prices), int(len(prices) * CORRECTED_SHARE), replace=False))
    corrections = prices[wrong].with_columns(
        close=pl.col("close") * random.uniform(1.01, 1.1, len(wrong)) + 0.01,
        known_at=pl.col("date") + pl.duration(days=pl.lit(pl.Series(random.integers(1, 30, len(wrong))))),
    )
    paths = folder / "prices.csv", folder / "corrections.csv"
    for frame, path in zip((prices, corrections), paths, strict=True):
        frame.write_csv(path, float_precision=2)
    return paths
