"""What governing adds to a night and to `verify`: the same nights, in a ledger and in a governed copy."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import Row, duration
from benchmarks.nightly_ledger import NightlyLedger
from indexledger import Ledger, keygen

_NIGHTS = 9


def run(folder: Path, scale: float) -> Iterator[Row]:
    workload, plain, governed = NightlyLedger.scaled(folder, scale), folder / "plain.db", folder / "signed.db"
    with Ledger.create(plain) as ledger:
        workload.grow(ledger, 2)
        for name, role in (("desk", "publisher"), ("keeper", "admin")):
            ledger.add_person(name, role=role, public_key=keygen(folder / name).encode())  # type: ignore[arg-type]
        ledger.backup(governed)
    with Ledger.open(governed, sign_with=folder / "keeper") as ledger:
        ledger.govern()

    def night(path: Path, key: Path | None, files: list[Path]) -> None:
        with Ledger.open(path, sign_with=key) as ledger:
            ledger.import_file(*files, known_at="period")
            ledger.publish_all()

    unsigned, signed = [], []
    for number in range(2, 2 + _NIGHTS):
        files = workload.files(number)
        unsigned.append(_processor_time(partial(night, plain, None, files)))
        signed.append(_processor_time(partial(night, governed, folder / "desk", files)))
    ratio = statistics.median(ours / theirs for ours, theirs in zip(signed, unsigned, strict=True))
    yield Row(
        f"a signed night of {workload.indices} indices, in processor time",
        duration(statistics.median(signed)),
        f"unsigned: {duration(statistics.median(unsigned))}",
        f"{ratio:.3f}",
    )
    with Ledger.open(governed) as ledger:
        result = ledger.verify()
        events = result["seq"] - result["governed_since"] + 1
        yield Row(
            f"`verify`, for each of {events:,} signed events",
            duration(_processor_time(ledger.verify) / events),
        )


def _processor_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start
