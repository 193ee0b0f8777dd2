"""One round: a new ledger, eight writers, three consumers, and faults in a seeded order."""

import multiprocessing
import random
import signal
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from ctypes import c_bool, c_int
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple

from faults import disk, one_file, workers
from faults.checks import Checker
from faults.proxy import MOMENTS, Proxy
from indexledger import Ledger
from local_postgres import LocalPostgres

WRITERS = [f"writer{number}" for number in range(8)]
CONSUMERS = ["export", "tally", "totals"]
_LONGEST_WAIT_SECONDS = 600

# Workers are forked with their imports done, since starting one afresh takes longer than it lives.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(
    [
        "faults.rounds",
        "indexledger._commands.feed.export",
        "indexledger._commands.imports.import_",
        "indexledger.adapters.storage.postgres.store",
        "indexledger.adapters.storage.postgres.recorder",
    ]
)


class Site(NamedTuple):
    folder: Path
    # Outside the disk that is filled.
    scratch: Path
    can_fill: bool
    server: LocalPostgres | None
    # One before the ledger, and one before the consumers' tables.
    proxies: list[Proxy]


class Round:
    def __init__(self, site: Site, name: str, counts: Counter[str]) -> None:
        self._site, self._name, self._counts, self._random = site, name, counts, random.Random(name)
        if site.server:
            places = [site.server.new_location() for _ in site.proxies]
            self._places = [proxy.route(place) for proxy, place in zip(site.proxies, places, strict=True)]
        else:
            self._places = places = [str(site.folder / f"{name}-{part}.db") for part in ("ledger", "tables")]
        with Ledger.create(places[0]) as ledger:
            ledger.export(places[1])
            for consumer in (workers.Tally, workers.Totals):
                consumer(ledger, places[1]).run()
        self._checker = Checker(*places)
        self._wal_holder: subprocess.Popen[bytes] | None = None
        if not site.server and self._random.random() < 0.5:
            self._wal_holder = one_file.hold_in_wal_mode(Path(places[0]))
        self._received, self._reports = _PROCESSES.Pipe(duplex=False)
        self._acknowledged: dict[str, int] = {}
        self._refused: dict[str, str] = {}
        self._running: dict[str, tuple[BaseProcess, c_bool]] = {}
        self._started = 0
        self._allowance = _PROCESSES.RawValue(c_int, len(WRITERS))

    def run(self, kills: int) -> None:
        faults = [self._kill] * kills + [self._fill_the_disk] * self._site.can_fill
        if self._site.server:
            faults += [self._restart_the_server] * 2 + [self._cut_a_commit] * max(4, kills // 5)
        if self._wal_holder:
            faults.append(self._leave_wal_mode)
        self._random.shuffle(faults)
        try:
            for role in (*WRITERS, *CONSUMERS):
                self._start(role)
            self._wait_for_commits(len(WRITERS))
            for fault in faults:
                self._allowance.value = self._random.randint(1, len(WRITERS))
                time.sleep(self._random.uniform(0, 0.1))
                fault()
                self._check()
                self._counts["checks passed"] += 1
            self._wait_for_commits(1)
            for role in WRITERS:
                self._end(role)
            self._wait(self._check, "the consumers to catch up")
        finally:
            for process, _ in self._running.values():
                process.kill()
                process.join()
        self._counts["commits acknowledged"] += len(self._acknowledged)
        self._counts["commits refused"] += len(self._refused)
        self._counts["commits recorded whole, unacknowledged"] += (
            len(self._checker.seqs) - 1 - len(self._acknowledged)
        )

    def _kill(self) -> None:
        role = self._random.choice(self._random.choice([WRITERS, CONSUMERS]))
        is_aimed = role != "export" and self._random.random() < 0.5
        if is_aimed:
            process, is_doomed = self._running[role]
            is_doomed.value = True
            self._wait(lambda: not process.is_alive(), f"{role} to reach a commit", writing=role in CONSUMERS)
        self._end(role)
        self._start(role)
        self._counts[f"kills of a {'writer' if role in WRITERS else 'consumer'}"] += 1
        self._counts["of the kills, aimed at a commit"] += is_aimed

    def _leave_wal_mode(self) -> None:
        assert self._wal_holder
        self._wal_holder.communicate()
        self._wait_for_commits(len(WRITERS))
        one_file.require(
            not one_file.is_in_wal_mode(Path(self._places[0])), "the ledger is still in WAL mode"
        )
        self._counts["conversions from WAL mode"] += 1

    def _restart_the_server(self) -> None:
        server = self._site.server
        assert server
        server.stop(crash=self._random.random() < 0.75)
        server.start()
        self._wait_for_commits(1)
        self._counts["server restarts"] += 1

    def _cut_a_commit(self) -> None:
        cut = self._random.choice(self._site.proxies).cut_next_commit(self._random.choice(MOMENTS))
        self._wait(cut.is_set, "a commit to cut")
        self._counts["connections cut at commit"] += 1

    def _fill_the_disk(self) -> None:
        before, server = len(self._refused), self._site.server
        with disk.filled(self._site.folder):
            self._wait(lambda: len(self._refused) > before, "a writer to be refused")
        # PostgreSQL shuts down if it can't write its own log.
        if server and not server.answers():
            server.stop(crash=True)
            server.start()
        self._wait_for_commits(1)
        self._counts["full disks"] += 1

    def _check(self) -> bool:
        self._receive()
        return self._checker.check(self._acknowledged, set(self._refused))

    def _start(self, role: str) -> None:
        self._started += 1
        is_doomed = _PROCESSES.RawValue(c_bool)
        name = f"{role}-{self._name}-{self._started}"
        ledger, database = self._places
        orders = workers.Orders(
            name, ledger, database, self._site.scratch, self._reports, is_doomed, self._allowance
        )
        process = _PROCESSES.Process(
            target=workers.write if role in WRITERS else workers.consume, args=[orders]
        )
        process.start()
        self._running[role] = process, is_doomed

    def _end(self, role: str) -> None:
        process, _ = self._running.pop(role)
        process.kill()
        process.join()
        _require_killed(role, process)

    def _receive(self) -> None:
        for role, (process, _) in self._running.items():
            _require_killed(role, process)
        while self._received.poll():
            outcome, label, detail = self._received.recv()
            if outcome == "acknowledged":
                self._acknowledged[label] = detail
            elif outcome == "refused":
                one_file.require(
                    "lock" not in detail or bool(self._site.server), f"{label} starved: {detail}"
                )
                self._refused[label] = detail

    def _wait_for_commits(self, count: int) -> None:
        self._receive()
        wanted = len(self._acknowledged) + count
        self._wait(lambda: len(self._acknowledged) >= wanted, "writers to commit")

    def _wait(self, is_over: Callable[[], bool], what: str, *, writing: bool = True) -> None:
        deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
        while not is_over():
            if time.monotonic() > deadline:
                raise AssertionError(f"waited {_LONGEST_WAIT_SECONDS} seconds for {what}")
            self._allowance.value = max(int(writing), self._allowance.value)
            time.sleep(0.05)
            self._receive()


def _require_killed(role: str, process: BaseProcess) -> None:
    if process.exitcode not in (None, -signal.SIGKILL):
        raise AssertionError(f"{role} ended by itself, with {process.exitcode}")
