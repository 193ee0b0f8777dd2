"""The standard workload: a ledger that was grown a night at a time, at a young age and an old one.

Commands are timed as whole processes. The two ages take turns, and each one's best run counts.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import Row, duration, run_command
from benchmarks.nightly.ages import Age, ledger_aged
from benchmarks.nightly.peers import against_duckdb
from benchmarks.nightly_ledger import QUARTER, YEAR, NightlyLedger
from indexledger import Ledger
from indexledger._commands.ledger.creation import open_log

_RUNS = 3
_REVISIONS = 2_000
_STATE_TOPICS = ("calculation-state-recorded.v1", "log-indexed.v1")


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.peak_bytes / 1e6:,.0f} MB"


def run(folder: Path, scale: float, years: Sequence[float], kept: Path) -> Iterator[Row]:
    """Measure at two ages in years, which are rounded to quarters. The grown ledgers stay in `kept`."""
    workload = NightlyLedger.scaled(folder / "files", scale)
    nights = [max(round(each * YEAR / QUARTER), 1) * QUARTER for each in sorted(years)]
    young, old = (
        ledger_aged(workload, each, kept).copy_into(folder / f"{at}") for at, each in enumerate(nights)
    )
    yield Row(f"{workload.instruments:,} instruments and {workload.indices} indices", f"{old}", f"{young}")
    yield from _questions(workload, young, old)
    yield from against_duckdb(workload, old, folder)
    yield from _upkeep(young, old)
    yield _state_share(old)
    yield from _nights(workload, young, old)
    yield from _scans(workload, young, old)
    yield _much_revised(folder, max(round(_REVISIONS * scale), 200))


def _cost(age: Age, *arguments: object) -> Cost:
    return Cost(*run_command(*arguments, "--ledger", age.path))


def _in_turns(measure: Callable[[Age, int], Cost], *ages: Age) -> list[Cost]:
    runs = [[measure(age, run) for age in ages] for run in range(_RUNS)]
    return [min(own) for own in zip(*runs, strict=True)]


def _compared(work: str, young: Cost, old: Cost, *, target: str = "at most 1.2x") -> Row:
    time, memory = old.seconds / young.seconds, old.peak_bytes / young.peak_bytes
    return Row(work, f"{old}", f"{young}", f"{time:.2f}x its time, {memory:.2f}x its memory ({target})")


def _questions(workload: NightlyLedger, young: Age, old: Age) -> Iterator[Row]:
    index, price = workload.index(0), f"{workload.instrument(0)}:close"
    questions: dict[str, Callable[[date], tuple[object, ...]]] = {
        "opening, as `head`": lambda day: ("head",),
        "one published level": lambda day: ("levels", index, "--period", day),
        "one price": lambda day: ("levels", price, "--period", day),
        "`explain`": lambda day: ("explain", index, "--period", day),
        "`review list --state open`": lambda day: ("review", "list", "--state", "open"),
        "`constituents`": lambda day: ("constituents", index),
    }

    def asked(question: Callable[[date], tuple[object, ...]]) -> list[Cost]:
        return _in_turns(lambda age, _: _cost(age, *question(workload.day(age.nights - 1))), young, old)

    for work, question in questions.items():
        yield _compared(work, *asked(question))
    first, second = asked(lambda day: ("review", "list"))
    yield _compared("`review list` of every review", first, second, target="its answer grows with age")


def _upkeep(young: Age, old: Age) -> Iterator[Row]:
    target = f"linear is {old.nights / young.nights:.3g}x, in flat memory"
    for name in ("export", "verify", "reproduce"):
        first, second = (
            _cost(age, name, *([age.path.with_name("all.parquet")] if name == "export" else []))
            for age in (young, old)
        )
        yield _compared(f"`{name}`", first, second, target=target)


def _state_share(age: Age) -> Row:
    log, sizes = open_log(age.path), Counter[bool]()
    with closing(log.store):
        for entry in log.scan():
            sizes[entry.header.topic in _STATE_TOPICS] += entry.size
    state, rest = (f"{sizes[is_state] / age.nights:,.0f} bytes" for is_state in (True, False))
    share = f"adds {sizes[True] / sizes[False]:.2f} (at most 0.5)"
    return Row("the recorded state, in an average night", state, f"all else: {rest}", share)


def _nights(workload: NightlyLedger, young: Age, old: Age) -> Iterator[Row]:
    def night(age: Age, run: int) -> Cost:
        day, files = workload.day(age.nights + run), workload.files(age.nights + run)
        steps = (
            _cost(age, "import", *files, "--known-at", day),
            _cost(age, "publish", "--all", "--known-at", day),
        )
        return Cost(sum(step.seconds for step in steps), max(step.peak_bytes for step in steps))

    yield _compared("one night's import and publication", *_in_turns(night, young, old))


def _scans(workload: NightlyLedger, young: Age, old: Age) -> Iterator[Row]:
    def scanned(age: Age, stock: int, nights_ago: int) -> Cost:
        today = age.nights + _RUNS - 1
        file = workload.correction(stock, today - nights_ago, factor=1.1)
        with Ledger.open(age.path) as ledger:
            ledger.import_file(file, correction=True, known_at=workload.day(today + 1))
            if not len(ledger.scan(known_at=workload.day(today + 1), dry_run=True)):
                raise AssertionError("the correction opens no review")
        return _cost(age, "review", "scan", "--known-at", workload.day(today + 1))

    yesterday = _in_turns(lambda age, run: scanned(age, run, 1), young, old)
    yield _compared("a scan after correcting yesterday's price", *yesterday, target="independent of age")
    near, far = old.nights // 8, old.nights // 2
    work = f"a scan after correcting a price {far:,} nights old, against {near:,}, at the old age"
    yield _compared(work, scanned(old, 0, near), scanned(old, 1, far), target="linear is 4x")


def _much_revised(folder: Path, releases: int) -> Row:
    """Each release revises the same twelve months."""
    file, paths = folder / "release.csv", (folder / "revised-less.db", folder / "revised.db")
    with Ledger.create(paths[1]) as ledger:
        for release in range(releases):
            rows = (f"MADEUP,2009-{month:02},{150 + month}.{release % 7}\n" for month in range(1, 13))
            file.write_text("series,period,value\n" + "".join(rows))
            ledger.import_file(file, known_at=date(2010, 1, 1) + timedelta(release))
            if release + 1 == releases // 4:
                ledger.backup(paths[0])
    few, many = (Cost(*run_command("events", "--changes", "--ledger", path)) for path in paths)
    work = f"`events --changes` of a series revised {releases:,} times, against {releases // 4:,}"
    return _compared(work, few, many, target="linear is 4x")
