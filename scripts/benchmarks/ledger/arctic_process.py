"""Runs beside ArcticDB, on LMDB. Each line in names a method and its argument, and gets its answer back."""

import json
import statistics
import sys
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd


class Closes:
    def __init__(self) -> None:
        arctic = import_module("arcticdb").Arctic(f"lmdb://{Path('arctic').absolute()}")
        self._library = arctic.create_library("prices")

    def store(self, path: str) -> None:
        given = np.load(path)
        for values in (given["then"], given["now"]):
            days = pd.DatetimeIndex(given["days"][: len(values)].astype("datetime64[ns]"))
            self._library.write("close", pd.DataFrame(values, days, given["names"]))

    def first_version(self, answer: str) -> float:
        seconds = []
        for _ in range(9):
            start = perf_counter()
            frame = self._library.read("close", as_of=0).data
            seconds.append(perf_counter() - start)
        np.save(answer, frame.to_numpy())
        return statistics.median(seconds)

    def append(self, path: str) -> tuple[float, float]:
        start = perf_counter()
        rows = pd.read_csv(path)
        day = pd.DataFrame(
            rows["close"].to_numpy()[None], pd.DatetimeIndex(rows["date"][:1]), rows["instrument"]
        )
        ready = perf_counter()
        self._library.append("close", day.rename_axis(index=None, columns=None))
        return perf_counter() - start, perf_counter() - ready

    def last_days(self, count: int) -> Any:
        return self._library.tail("close", count).data.to_numpy().tolist()


if __name__ == "__main__":
    closes = Closes()
    for line in sys.stdin:
        name, argument = json.loads(line)
        print(json.dumps(getattr(closes, name)(argument)), flush=True)
