"""Work that is shared out gives what one process gives, whatever happens to the workers."""

import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from distributed import Client

import indexledger
from indexledger import ConflictError, InvalidInputError, Ledger, StorageError
from indexledger._commands.publication import parallelism
from indexledger.adapters.workers import cluster, processes
from tests.adapters.workers.conftest import wait_until
from tests.helpers import ROOT, cells

on_postgresql = pytest.mark.parametrize("both_stores", ["postgresql"])
INDICES = {"AB": "AB", "AC": "AC", "BC": "BC", "BD": "BD", "CD": "CD"}


@pytest.fixture
def family(desk):
    """Published through the 13th. A's close of the 5th then rises by 2, which is 100 bp of AB and of AC."""
    for index, stocks in INDICES.items():
        desk.index(index, stocks, through="2024-03-13")
    desk.correct("A,2024-03-05,102")


def a_days_work(ledger, write, before=lambda: None, **where):
    before()
    published = ledger.publish_all(known_at="2024-03-18", **where)
    ledger.import_file(write("instrument,date,close\nD,2024-03-06,104\n"), known_at="2024-03-19")
    before()
    scanned = ledger.scan(known_at="2024-03-19", **where)
    before()
    answers = published, scanned, ledger.as_of().reproduce(**where)
    # When a review was recorded is the one thing that may differ.
    return [
        (answer.notes, [{k: v for k, v in row.items() if "recorded" not in k} for row in answer])
        for answer in answers
    ], recorded(ledger)


def recorded(ledger):
    return [(e.header.topic, e.ids(), e.header.payload_sha256) for e in ledger._session.prefix().entries]


@pytest.fixture
def serial(family, ledger, write, tmp_path):
    ledger.backup(tmp_path / "serial.db")
    with Ledger.open(tmp_path / "serial.db") as copy:
        found = a_days_work(copy, write)
        assert cells(copy.as_of().reviews(), "index") == ["AB", "AC", "BD", "CD"]
    return found


@contextmanager
def killing_midway(folder, index="CD"):
    """Gives a function after which the next worker to reach this index is killed inside it."""

    def kill():
        (stalled,) = wait_until(lambda: list(folder.glob("stalled-*")))
        os.kill(int(stalled.name.removeprefix("stalled-")), signal.SIGKILL)
        stalled.unlink()

    def arm():
        (folder / f"stall-{index}").touch()
        kills.append(thread.submit(kill))

    kills = []
    with ThreadPoolExecutor(1) as thread:
        yield arm
        for each in kills:
            each.result()


@pytest.fixture
def stalling_jobs(monkeypatch, tmp_path):
    monkeypatch.setenv("STALLING", str(tmp_path))
    monkeypatch.syspath_prepend(ROOT / "tests/adapters/workers")
    monkeypatch.setattr(processes, "_SERVE", f"import stalling; {processes._SERVE}")


def test_jobs_record_the_serial_bytes_though_a_worker_is_killed_in_each_command(
    serial, ledger, write, tmp_path, stalling_jobs
):
    with killing_midway(tmp_path) as arm:
        assert a_days_work(ledger, write, arm, jobs=2) == serial


@on_postgresql
def test_a_cluster_records_the_serial_bytes_though_a_worker_is_killed_in_each_command(
    serial, ledger, write, dask, postgres, both_stores
):
    workers = dask.staff(4)
    with killing_midway(dask.folder) as arm:
        assert a_days_work(ledger, write, arm, cluster=dask.address) == serial
    assert sorted(worker.poll() or 0 for worker in workers) == [-signal.SIGKILL] * 3 + [0]
    with Client(dask.address, set_as_default=False) as client:
        told = client.run_on_scheduler(lambda dask_scheduler: repr(list(dask_scheduler.transition_log)))
    assert "indexledger-" in told
    assert postgres.password not in told + dask.log.read_text()


@pytest.fixture
def staffed(dask):
    dask.staff(1)
    return dask.address


def test_workers_see_the_rebalances_and_levels_of_every_method_before_they_are_committed(tmp_path, staffed):
    indexledger.demo(tmp_path / "demo.db")
    with Ledger.open(tmp_path / "demo.db") as ledger:
        here, there = (ledger.publish_all(dry_run=True, cluster=address) for address in (None, staffed))
        assert len(here) > 3
        assert (there.rows, there.notes) == (here.rows, here.notes)


@on_postgresql
def test_a_worker_that_is_turned_away_shows_no_password(
    family, ledger, dask, staffed, postgres, monkeypatch, both_stores
):
    store, seq = ledger._session.log.store, ledger.as_of().seq
    monkeypatch.setattr(store, "location", store.location.replace(postgres.password, "not-the-secret"))
    with pytest.raises(StorageError, match="a worker can't read the ledger") as refusal:
        ledger.scan(cluster=staffed)
    assert "not-the-secret" not in str(refusal.value) + dask.log.read_text()
    assert ledger.as_of().seq == seq


def test_workers_stop_at_the_pinned_seq(family, ledger, staffed):
    pinned = ledger.as_of()
    ledger.publish_all(known_at="2024-03-18")
    # Nine days of three variants.
    assert pinned.reproduce(cluster=staffed).column("reproduced") == [27] * 5


def test_a_worker_refuses_a_copy_that_is_behind_or_has_forked(
    desk, ledger, write, staffed, tmp_path, monkeypatch
):
    desk.index("AB")
    ledger.backup(copy := tmp_path / "copy.db")
    desk.correct("A,2024-03-05,102")
    monkeypatch.setattr(ledger._session.log.store, "location", str(copy))
    for _ in ("behind", "forked"):
        with pytest.raises(ConflictError, match=f"does not have the caller's seq {ledger.as_of().seq}"):
            ledger.scan(cluster=staffed)
        with Ledger.open(copy) as other:
            other.import_file(write("instrument,date,close\nA,2024-03-05,100.5\n"))


def test_a_worker_with_other_software_is_refused(desk, ledger, staffed, monkeypatch):
    desk.index("AB")
    monkeypatch.setattr(parallelism, "_software", lambda: "indexledger 0.0")
    with pytest.raises(ConflictError, match=r"and the caller indexledger 0\.0\. Install the same"):
        ledger.as_of().reproduce(cluster=staffed)


def test_a_refusal_on_a_worker_is_the_one_that_comes_first_in_order(family, ledger, staffed):
    for address in (None, staffed):
        ledger.seal("2024-03-18")
        with pytest.raises(ConflictError, match=r"^the publication of 'AB' is known at 2024-03-18"):
            ledger.publish_all(known_at="2024-03-18", cluster=address)


def test_workers_that_keep_dying_end_the_command_with_nothing_recorded(family, ledger, monkeypatch):
    monkeypatch.setattr(processes, "_SERVE", "raise SystemExit(1)")
    seq = ledger.as_of().seq
    with pytest.raises(StorageError, match="3 worker processes died on 'AB'"):
        ledger.publish_all(jobs=2)
    assert ledger.as_of().seq == seq


def test_the_command_line_takes_both(family, cli, staffed):
    assert "135 levels reproduced" in cli("reproduce", "--cluster", staffed).stderr
    assert "need --all" in cli("publish", "AB", "--jobs", 2, exit=2).stderr


def test_a_cluster_that_loses_its_workers_and_then_its_scheduler_is_reported(
    family, ledger, dask, monkeypatch
):
    for worker in dask.workers:
        worker.kill()
    with monkeypatch.context() as impatient, pytest.raises(StorageError, match="has had no worker"):
        impatient.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 0)
        ledger.scan(cluster=dask.address)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(ledger._session, "progress", lambda *_: dask.scheduler.kill())
    with pytest.raises(StorageError, match="Check that its scheduler is running"):
        ledger.scan(cluster=dask.address)
    dask.stop()


@pytest.fixture
def unused_address():
    """A port that we hold, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_a_scheduler_that_does_not_answer_is_named(ledger, unused_address, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with pytest.raises(StorageError, match=f"can't reach the Dask scheduler at {unused_address}"):
        ledger.scan(cluster=unused_address)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"jobs": 0}, "from 1 to 256"),
        ({"jobs": 257}, "from 1 to 256"),
        ({"jobs": 2, "cluster": "x"}, "either --jobs or --cluster"),
        ({"cluster": ""}, "tcp://HOST:PORT"),
        ({"cluster": "postgresql://owner:secret@/prices"}, "tls://HOST:PORT$"),
    ],
)
def test_a_wrong_place_is_refused(ledger, where, message):
    with pytest.raises(InvalidInputError, match=message):
        ledger.scan(**where)


def test_without_the_extra_it_says_what_to_install(ledger, unused_address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InvalidInputError, match="pip install distributed"):
        ledger.scan(cluster=unused_address)
