"""Two day's ends at once, one of them killed: each level is still published, and delivered, exactly once."""

import json
import multiprocessing
import os
import random
import signal
import threading
from collections import Counter
from datetime import date, timedelta
from hashlib import sha256
from pathlib import Path

from faults.one_file import require
from indexledger import Ledger

_BASE = date(2024, 1, 1)
_STAGES = ("Publishing", "Scanning", "Hashing", "Committing", "Committing", "Delivering", "Delivering")
_DEFINITIONS = "".join(
    f'[[index]]\nid = "{name}"\ncalendar = "weekdays"\nbase_period = {_BASE}\n{keys}\n'
    for name, keys in {
        "ALL": 'method = "weighted"\nbasket = "all"',
        "ONE": 'method = "equity"',
        "TWO": 'method = "equity"',
    }.items()
)
_LISTS = {
    "members.csv": f"index,effective,instrument\nONE,{_BASE},A\nTWO,{_BASE},B\n",
    "weights.csv": f"basket,link_period,node,parent,weight\nall,{_BASE},ONE,all,1\nall,{_BASE},TWO,all,1\n",
}
_PROCESSES = multiprocessing.get_context("forkserver")


def run(location: str, folder: Path, nights: int, seed: int, counts: Counter[str]) -> None:
    """Run this many nights on a new ledger, and check the log and the clients' files after each."""
    seeded, out = random.Random(seed), folder / "clients"
    with Ledger.create(location) as ledger:
        for name, text in {**_LISTS, "indices.toml": _DEFINITIONS}.items():
            (folder / name).write_text(text)
        ledger.import_file(*(folder / name for name in _LISTS), known_at=_BASE)
        ledger.define(folder / "indices.toml", known_at=_BASE)
        days = [_BASE + timedelta(weeks=night // 5, days=night % 5) for night in range(nights)]
        for night, day in enumerate(days):
            (folder / "closes.csv").write_text(f"instrument,date,close\nA,{day},{100 + night}\nB,{day},50\n")
            ledger.import_file(folder / "closes.csv", known_at=day)
            # On some nights both are killed, and the operator runs it again.
            stages = seeded.choice(_STAGES), seeded.choice([*_STAGES[:4], *[None] * 8])
            pair = [
                _PROCESSES.Process(target=_end_the_day, args=(location, day, out, stage, seeded.random()))
                for stage in stages
            ]
            for process in pair:
                process.start()
            for process in pair:
                process.join()
                require(process.exitcode in (0, -signal.SIGKILL), f"a day's end exited {process.exitcode}")
                counts["kills of a day's end"] += process.exitcode != 0
            _check_files(out)
            if all(process.exitcode for process in pair):
                ledger.day_end(known_at=day, deliver=out)
            require(not ledger.day_end(known_at=day).recorded, f"{day} was not finished")
            _check_once(ledger, out, days[: night + 1])
            counts["nights with two day's ends at once"] += 1
        require(ledger.verify()["result"] == "intact", "the ledger is not intact")


def _end_the_day(location: str, day: date, out: Path, fatal_stage: str | None, chance: float) -> None:
    def on_progress(stage: str, done: int, total: int) -> None:
        if stage == fatal_stage:
            threading.Timer(chance**2 * 0.03, os.kill, (os.getpid(), signal.SIGKILL)).start()

    with Ledger.open(location, progress=on_progress) as ledger:
        require(not ledger.day_end(known_at=day, deliver=out).needs_attention, f"{day} is waiting")


def _check_files(out: Path) -> None:
    for version in out.glob("*/*/v*"):
        for name, stated in json.loads((version / "manifest.json").read_text())["files"].items():
            require(
                sha256((version / name).read_bytes()).hexdigest() == stated["sha256"], f"{version} is torn"
            )


def _check_once(ledger: Ledger, out: Path, days: list[date]) -> None:
    published = Counter(
        (row["id"], row["period"])
        for commit in ledger.events()
        for event in commit.events()
        if event.type == "levels-published.v1"
        for row in event.data["observations"]
        if "/" not in row["id"]
    )
    expected = [(index, str(day)) for index in ("ALL", "ONE", "TWO") for day in days]
    require(published == Counter(expected), "a level was lost or published twice")
    delivered = sorted(path.relative_to(out).parts for path in out.glob("*/*/v*"))
    require(delivered == [(*each, "v1") for each in expected], "a level's files were lost or delivered twice")
