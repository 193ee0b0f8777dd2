"""A night's `day-end`, as a whole process, for 1,000 indices against 10 over the same instruments."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Row, duration, run_command
from benchmarks.nightly_ledger import NightlyLedger
from indexledger import Ledger

_INSTRUMENTS, _FEW, _MANY = 10_000, 10, 1_000
# The ages at which a night is timed. They are a quarter apart, so that each does the same work.
_QUARTER = 20
_AGES = (_QUARTER + 1, 3 * _QUARTER + 1)


def run(folder: Path, scale: float) -> Iterator[Row]:
    instruments, many = max(round(_INSTRUMENTS * scale), 100), max(round(_MANY * scale), 2 * _FEW)
    few_times, many_times = (_nights(folder / str(count), instruments, count) for count in (_FEW, many))
    for age, (few, _), (seconds, peak) in zip(_AGES, few_times, many_times, strict=True):
        work = f"`day-end`, {many:,} indices over {instruments:,} instruments, night {age}"
        ours = f"{duration(seconds)}, {peak / 1e6:,.0f} MB"
        yield Row(work, ours, f"{_FEW} indices: {duration(few)}", f"{seconds / few:.1f}x its time")


def _nights(folder: Path, instruments: int, indices: int) -> list[tuple[float, int]]:
    """Time one night at each age. Prices come nightly, and the nights between are published together."""
    workload, path, found = NightlyLedger(folder, instruments, indices, quarter=_QUARTER), folder / "l.db", []
    folder.mkdir()
    with Ledger.create(path) as ledger:
        ledger.define(workload.definitions(), known_at=workload.day(0))
        for night in range(_AGES[-1] + 1):
            workload.import_night(ledger, night)
            if night + 1 in _AGES:
                workload.publish_night(ledger, night)
            elif night in _AGES:
                # Exit 3 raises, so every index passed its checks.
                found.append(run_command("day-end", "--ledger", path, "--known-at", workload.day(night)))
    shutil.rmtree(folder)
    return found
