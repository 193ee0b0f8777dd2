"""Nightly ledgers of given ages, which are kept between runs because they take long to grow."""

import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.nightly_ledger import QUARTER, YEAR, NightlyLedger
from indexledger import Ledger


class Age(NamedTuple):
    """A ledger, and how many nights it has published."""

    path: Path
    nights: int

    def __str__(self) -> str:
        return f"{self.nights / YEAR:g} years"

    def copy_into(self, folder: Path) -> "Age":
        """Return a copy that may be written to. It is opened once, so that its event index is built."""
        folder.mkdir()
        with Ledger.open(path := shutil.copyfile(self.path, folder / "ledger.db")) as ledger:
            ledger.as_of()
        return Age(path, self.nights)


def ledger_aged(workload: NightlyLedger, nights: int, kept: Path) -> Age:
    """Return the kept ledger of this age. If there is none, grow it from the oldest younger one."""
    folder = kept / f"{workload.instruments}-instruments-{workload.indices}-indices"
    path, growing = folder / f"{nights}.db", folder / f"growing-to-{nights}.db"
    if path.exists():
        return Age(path, nights)
    folder.mkdir(parents=True, exist_ok=True)
    younger = [int(each.stem) for each in folder.glob("[0-9]*.db") if int(each.stem) < nights]
    if not growing.exists() and younger:
        with Ledger.open(folder / f"{max(younger)}.db") as ledger:
            ledger.backup(growing)

    def report(night: int) -> None:
        if (night + 1) % QUARTER == 0:
            print(f"{growing}: {night + 1:,} nights", file=sys.stderr)

    with Ledger.open(growing) if growing.exists() else Ledger.create(growing) as ledger:
        workload.grow(ledger, nights, report)
    growing.rename(path)
    shutil.rmtree(f"{growing}-models", ignore_errors=True)
    return Age(path, nights)
