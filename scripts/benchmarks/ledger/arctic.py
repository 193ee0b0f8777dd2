"""ArcticDB, in a process and an environment of its own, since it needs an older pandas than we support."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from indexledger.domain.values.arrays import Floats

_REQUIREMENT = "arcticdb>=6.28"


class ArcticDB:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        command: list[str | Path] = [_python(), "-I", Path(__file__).with_name("arctic_process.py")]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=folder
        )

    def store(self, then: Floats, now: Floats, prices: pl.DataFrame) -> None:
        """Two versions of a frame of days x instruments. It has no dates but its versions to read as of."""
        days, names = (prices[column].unique().sort() for column in ("date", "instrument"))
        np.savez(
            self._folder / "versions.npz", then=then, now=now, days=days.to_numpy(), names=names.to_list()
        )
        self._ask("store", "versions.npz")

    def first_version(self) -> tuple[float, Floats]:
        return self._ask("first_version", "answer.npy"), np.load(self._folder / "answer.npy")

    def append(self, file: Path) -> list[float]:
        """The seconds with reading the file, and without."""
        return list(self._ask("append", str(file)))

    def last_days(self, count: int) -> Floats:
        return np.array(self._ask("last_days", count))

    def close(self) -> None:
        self._process.communicate()

    def _ask(self, *request: object) -> Any:
        assert self._process.stdin and self._process.stdout
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def _python() -> Path:
    python = (environment := Path(sys.prefix, "arcticdb")) / "bin/python"
    if not any(environment.glob("lib/*/site-packages/arcticdb-*.dist-info")):
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", _REQUIREMENT], check=True)
    return python
