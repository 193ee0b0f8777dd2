"""The processes that are killed: writers, and consumers of each form."""

import logging
import os
import random
import signal
import threading
import time
from collections.abc import Callable
from ctypes import c_bool, c_int
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from faults.one_file import keep_dropping_locks
from indexledger import Ledger, StorageError
from indexledger._commands.imports import value_admission
from indexledger.adapters.storage.sqlite import locks
from indexledger.feed import Change, Consumer, Event, Transaction

Release = dict[tuple[str, str, datetime], Decimal | None]
_SERIES, _MONTHS = 40, 4


class Orders(NamedTuple):
    name: str
    ledger: str
    database: str
    scratch: Path
    reports: Connection
    # Once set, the worker is killed within a few milliseconds of its next commit's start.
    is_doomed: c_bool
    # Roughly how many more commits the writers may make, so that the log stays short on any machine.
    allowance: c_int


def release_of(label: str) -> Release:
    """What the import with this reason states. Its date is random, so most are back-fills."""
    seeded = random.Random(label)
    known_at = datetime(2021, 1, 1, tzinfo=UTC) + timedelta(microseconds=seeded.randrange(10**14))
    return {
        (f"S{series:02}", f"2020-{month:02}", known_at): seeded.choice([None, *map(Decimal, range(1, 6))])
        for series in seeded.sample(range(_SERIES), 3)
        for month in seeded.sample(range(1, _MONTHS + 1), 2)
    }


def write(orders: Orders) -> None:
    # So that a small commit is several events, and could be seen in part.
    value_admission.ROWS_AN_EVENT = 2
    seeded, path, own = random.Random(orders.name), orders.scratch / f"{orders.name}.csv", list[int]()

    def on_progress(stage: str, done: int, total: int) -> None:
        if stage == "Committing":
            _die_soon_if_doomed(orders)

    ledger = _opened(lambda: Ledger.open(orders.ledger, progress=on_progress))
    if Path(orders.ledger).is_file() and locks.HAS_OWN_LOCKS:
        threading.Thread(target=keep_dropping_locks, args=[orders.ledger], daemon=True).start()
    for number in count():
        while orders.allowance.value <= 0 and not orders.is_doomed.value:
            time.sleep(seeded.uniform(0, 0.1))
        orders.allowance.value -= 1
        label = f"{orders.name}/{number}"
        rows = [
            f"{series},{period},{at.isoformat()},{value or ''},{'' if value else 'withdrawn'}"
            for (series, period, at), value in release_of(label).items()
        ]
        path.write_text("\n".join(["series,period,known_at,value,status", *rows]))
        try:
            if own and seeded.random() < 0.1:
                seq = ledger.void(own.pop(), reason=label).seq
            else:
                own.append(seq := ledger.import_file(path, reason=label).seq)
            orders.reports.send(("acknowledged", label, seq))
        except StorageError as error:
            outcome = "in doubt" if "may have been recorded" in str(error) else "refused"
            orders.reports.send((outcome, label, str(error)))
        time.sleep(seeded.uniform(0, 0.2))


class _Doomable(Consumer):
    orders: Orders | None = None


class Tally(_Doomable):
    """With no key, it would show an event that took effect twice."""

    def reset(self, db: Transaction) -> None:
        db.execute("CREATE TABLE tally (seq bigint, hash text)")

    def on_event(self, db: Transaction, event: Event) -> None:
        db.execute("INSERT INTO tally VALUES (?, ?)", (event.seq, event.hash))
        _die_soon_if_doomed(self.orders)


class Totals(_Doomable):
    """The sum of each series' latest values, by steps, so one missed or repeated step stays wrong."""

    def reset(self, db: Transaction) -> None:
        db.execute("CREATE TABLE steps (series text, step bigint)")

    def on_change(self, db: Transaction, change: Change) -> None:
        rows = ((1, change), (-1, change.was))
        step = sum(sign * int(row.new or 0) for sign, row in rows if row and row.known_to is None)
        db.execute("INSERT INTO steps VALUES (?, ?)", (change.id, step))
        _die_soon_if_doomed(self.orders)


def consume(orders: Orders) -> None:
    ledger, kind = _opened(lambda: Ledger.open(orders.ledger)), orders.name.partition("-")[0]
    _Doomable.orders = orders
    logging.getLogger("indexledger.feed").disabled = True
    while True:
        try:
            if kind == "export":
                ledger.export(orders.database, follow=True)
            else:
                {"tally": Tally, "totals": Totals}[kind](ledger, orders.database).run(follow=True)
        except StorageError:
            # A full disk stops a consumer, and so does starting while the server is away.
            time.sleep(0.2)


def _opened(open_ledger: Callable[[], Ledger]) -> Ledger:
    while True:
        try:
            return open_ledger()
        except StorageError:
            time.sleep(0.2)


def _die_soon_if_doomed(orders: Orders | None) -> None:
    if orders and orders.is_doomed.value:
        delay = random.Random(orders.name).random() ** 2 * 0.01
        threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL)).start()
