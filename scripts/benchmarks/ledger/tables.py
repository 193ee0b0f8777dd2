"""Peers that hold a row for each statement. A read gives its seconds, and its values by date and instrument.

Neither is charged for sorting a panel, for making it a matrix, or for handing its text to Python.
"""

from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from benchmarks.measuring import timed
from indexledger.domain.values.arrays import Floats


class DuckDB:
    def __init__(self, path: Path) -> None:
        self._database = duckdb.connect(path)

    @staticmethod
    def load(path: Path, prices: Path, corrections: Path) -> None:
        path.unlink(missing_ok=True)
        with duckdb.connect(path) as database:
            database.execute(
                "CREATE TABLE prices AS SELECT *, date AS known_at FROM read_csv(?)", [str(prices)]
            )
            database.execute("INSERT INTO prices SELECT * FROM read_csv(?)", [str(corrections)])

    def panel(self, as_of: str) -> tuple[float, Floats]:
        query = """CREATE OR REPLACE TEMP TABLE answer AS
            SELECT instrument, date, arg_max(close, known_at) AS close FROM prices
            WHERE known_at <= ? GROUP BY instrument, date"""
        seconds, _ = timed(lambda: self._database.execute(query, [date.fromisoformat(as_of)]))
        return seconds, self._closes("SELECT close FROM answer ORDER BY date, instrument")

    def series(self, name: str, as_of: str) -> tuple[float, Floats]:
        self._database.execute("CREATE TABLE sorted AS FROM prices ORDER BY instrument, date; CHECKPOINT")
        query = """SELECT date, arg_max(close, known_at) AS close FROM sorted
            WHERE instrument = ? AND known_at <= ? GROUP BY date ORDER BY date"""
        return timed(lambda: self._closes(query, name, date.fromisoformat(as_of)), runs=31)

    def close(self) -> None:
        self._database.close()

    def _closes(self, query: str, *parameters: object) -> Floats:
        return np.asarray(self._database.execute(query, parameters).fetchnumpy()["close"])


class Polars:
    def __init__(self, stated: pl.DataFrame) -> None:
        """Kept in order of `known_at`, so that the last row of a key is the one that stands."""
        names = pl.Enum(stated["instrument"].unique().sort())
        self._stated = stated.cast({"instrument": names}).sort("known_at").rechunk()

    def panel(self, as_of: str) -> tuple[float, Floats]:
        return timed(self._standing(as_of).collect)[0], self.matrix(as_of)

    def matrix(self, as_of: str) -> Floats:
        rows = self._standing(as_of).sort("date", "instrument").collect()
        return rows["close"].to_numpy().reshape(rows["date"].n_unique(), -1)

    def _standing(self, as_of: str) -> pl.LazyFrame:
        known = self._stated.lazy().filter(pl.col("known_at") <= date.fromisoformat(as_of))
        return known.group_by("instrument", "date").agg(pl.col("close").last())
