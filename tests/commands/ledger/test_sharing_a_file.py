"""One SQLite file among threads, processes, users and other programs. No commit is lost or hidden."""

import multiprocessing
import os
import shutil
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import closing
from pathlib import Path

import pytest

from indexledger import ConflictError, InvalidInputError, Ledger, StorageError, keygen
from indexledger.adapters.storage.sqlite import connections, file, locks, recorder
from indexledger.adapters.storage.sqlite import store as sqlite
from indexledger.adapters.storage.sqlite.connections import connect
from scripts.faults import one_file
from scripts.faults.one_file import OWNER, READER, as_user, is_in_wal_mode, record, record_in, years_in

needs_root = pytest.mark.skipif(not one_file.CAN_CHANGE_USER, reason="only root can act as other users")
needs_linux = pytest.mark.skipif(not locks.HAS_OWN_LOCKS, reason="only Linux has these locks")
# It is larger than the cache, so part of it reaches the file before any commit.
HALF_A_COMMIT = (
    "PRAGMA cache_size = 1; BEGIN; INSERT INTO stored_events VALUES ('ledger', 3, 'x', zeroblob(1000000))"
)


@pytest.fixture
def folder():
    """Other users can't reach pytest's own folders."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o1777)
        yield Path(name)


@pytest.fixture
def path(folder):
    with Ledger.create(made := folder / "ledger.db") as ledger:
        record(ledger, folder, 2001)
    return made


@pytest.fixture(params=["own locks", "as on macOS"])
def any_platform(request, monkeypatch):
    if request.param == "as on macOS":
        monkeypatch.setattr(locks, "HAS_OWN_LOCKS", False)


def side_files(path):
    return sorted(found.name.removeprefix(path.name) for found in path.parent.glob(f"{path.name}-*"))


def kill(program):
    program.kill()
    program.communicate()


def leave_a_commit_in_the_log(path):
    """The year 2002 is in the -wal file alone, as after a crash."""
    record_in(Path(shutil.copy(path, later := path.with_name("later.db"))), 2002)
    copying = "INSERT INTO stored_events SELECT * FROM later.stored_events WHERE originator_version = 3"
    kill(one_file.other_program(path, f"PRAGMA journal_mode = WAL; ATTACH '{later}' AS later; {copying}"))


@pytest.mark.parametrize("situation", one_file.SITUATIONS)
def test_each_situation_of_the_fault_run_keeps_every_commit(folder, situation):
    one_file.SITUATIONS[situation](folder)
    assert years_in(folder / "ledger.db")[0] == 2001
    assert side_files(folder / "ledger.db") == []


def test_a_commit_syncs_the_folder_after_deleting_its_journal(path):
    with closing(connect(path.as_uri())) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        # SQLite numbers OFF, NORMAL, FULL and EXTRA from 0.
        assert connection.execute("PRAGMA synchronous").fetchone() == (3,)


@pytest.mark.parametrize("name", ["ledger.db", "soft.db", "hard.db", "ledger.db-journal", "link.db"])
def test_the_ledgers_own_files_are_neither_inputs_nor_outputs(path, folder, name):
    (folder / "soft.db").symlink_to(path)
    (folder / "hard.db").hardlink_to(path)
    (folder / "link.db").symlink_to(f"{path}-journal")
    keygen(folder / "signing.key")
    before, own = path.read_bytes(), folder / name
    with Ledger.open(path) as ledger:
        view = ledger.as_of()
        for read in (ledger.import_file, ledger.define, view.sources, lambda key: ledger.checkpoint(key=key)):
            with pytest.raises(InvalidInputError, match="can't be an input"):
                read(own)
        for write in (
            lambda: ledger.checkpoint(key=folder / "signing.key", output=own),
            lambda: ledger.backup(own),
            lambda: ledger.export(own),
        ):
            with pytest.raises(ConflictError):
                write()
    assert (path.read_bytes(), side_files(path)) == (before, [])


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("ledger.csv", ["levels", "X", "--output"]),
        ("ledger.parquet", ["export"]),
    ],
)
def test_a_command_never_writes_its_result_over_a_ledger(path, cli, name, command):
    path = path.rename(path.with_name(name))
    assert "never overwritten" in cli(*command, path, "--ledger", path, exit=1).stderr
    assert years_in(path) == [2001]


def test_a_ledger_is_not_made_beside_an_earlier_files_journal(folder):
    (folder / "ledger.db-journal").write_bytes(b"left over")
    with pytest.raises(ConflictError, match="db-journal already exists"):
        Ledger.create(folder / "ledger.db")


@needs_linux
def test_a_copy_in_the_middle_of_a_commit_lets_no_other_process_in(path, folder, monkeypatch):
    append, processes = recorder.append, multiprocessing.get_context("spawn")
    others = []

    def append_and_copy(connection, rows):
        append(connection, rows)
        shutil.copy(path, folder / "copy.db")
        others.append(other.submit(record_in, path, 2004))
        assert not wait(others, 0.5).done

    with ProcessPoolExecutor(1, processes) as other:
        assert other.submit(record_in, path, 2002).result() == 3
        monkeypatch.setattr(recorder, "append", append_and_copy)
        assert record_in(path, 2003) == 4
    assert others[0].result() == 5
    assert years_in(path) == [2001, 2002, 2003, 2004]


def test_overlapping_reads_neither_fail_nor_keep_another_process_from_writing(any_platform, path, folder):
    stop = threading.Event()
    slow = "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 20000) "
    slow += "SELECT count(*) FROM n, stored_events"

    def read(store):
        counts = set()
        while not stop.is_set():
            counts.add(store._select(slow)[0][0])
        return counts

    with closing(sqlite.SQLiteStore.open(path)) as store, ThreadPoolExecutor(6) as pool:
        readers = [pool.submit(read, store) for _ in range(6)]
        try:
            one_file.run_command("import", one_file.release_file(folder, 2002), "--ledger", path)
        finally:
            stop.set()
        assert set().union(*(reader.result() for reader in readers)) <= {2 * 20_000, 3 * 20_000}
    assert years_in(path) == [2001, 2002]


def test_a_read_waits_out_a_commit_that_outlasts_the_lock_timeout(any_platform, path, monkeypatch):
    append, reads = recorder.append, []

    def append_slowly(connection, rows):
        append(connection, rows)
        reads.append(pool.submit(years_in, path))
        wait(reads, 0.3)

    monkeypatch.setattr(connections, "LOCK_TIMEOUT_SECONDS", 0)
    monkeypatch.setattr(recorder, "append", append_slowly)
    with ThreadPoolExecutor(1) as pool:
        record_in(path, 2002)
    assert reads[0].result() == [2001, 2002]


def test_a_scan_that_pauses_holds_up_no_writer_and_ends_where_it_began(any_platform, path, monkeypatch):
    monkeypatch.setattr(sqlite, "_BYTES_A_READ", 1)
    with closing(sqlite.SQLiteStore.open(path)) as store:
        rows = store.whole_rows()
        assert next(rows).seq == 1
        assert record_in(path, 2002) == 3
        assert [row.seq for row in rows] == [2]


def test_a_writer_that_another_program_blocks_records_nothing_and_blocks_no_one(path, folder, monkeypatch):
    monkeypatch.setattr(file, "LOCK_TIMEOUT_SECONDS", 0.1)
    program = one_file.other_program(path, "BEGIN; SELECT 1 FROM stored_events")
    with Ledger.open(path) as ledger:
        with pytest.raises(StorageError, match="held its lock"):
            record(ledger, folder, 2002)
        assert years_in(path) == [2001]
        program.communicate()
        assert record(ledger, folder, 2003) == 3


@needs_root
def test_half_a_commit_is_explained_to_a_reader_and_undone_by_the_owner(path):
    os.chown(path, OWNER, OWNER)
    kill(one_file.other_program(path, HALF_A_COMMIT))
    with pytest.raises(StorageError, match=r"stopped in the middle of a commit.*Don't delete"):
        as_user(READER, years_in, path)
    assert as_user(OWNER, years_in, path) == [2001]
    assert side_files(path) == []


def test_an_open_ledger_undoes_another_writers_half_commit(path):
    with Ledger.open(path) as ledger:
        kill(one_file.other_program(path, HALF_A_COMMIT))
        assert side_files(path) == ["-journal"]
        assert ledger.verify()["seq"] == 2


def test_a_ledger_in_wal_mode_is_read_untouched_and_converted_by_a_commit(any_platform, path):
    one_file.hold_in_wal_mode(path).communicate()
    before = path.read_bytes()
    with Ledger.open(path) as reader:
        assert reader.verify()["seq"] == 2
        assert (path.read_bytes(), side_files(path)) == (before, [])
        record_in(path, 2002)
        assert reader.verify()["seq"] == 3
    assert (is_in_wal_mode(path), side_files(path)) == (False, [])


def test_a_ledger_stays_in_wal_mode_while_another_program_has_it_open(any_platform, path, folder):
    program = one_file.hold_in_wal_mode(path)
    with Ledger.open(path) as ledger:
        record(ledger, folder, 2002)
        assert is_in_wal_mode(path)
        assert years_in(shutil.copy(path, folder / "copy.db")) == [2001, 2002]
        program.communicate()
        record(ledger, folder, 2003)
    assert (is_in_wal_mode(path), years_in(path)) == (False, [2001, 2002, 2003])


def test_a_reader_sees_what_another_program_commits_in_wal_mode(path):
    one_file.hold_in_wal_mode(path).communicate()
    with Ledger.open(path) as reader:
        assert reader.verify()["seq"] == 2
        leave_a_commit_in_the_log(path)
        assert reader.verify()["seq"] == 3


@pytest.mark.parametrize("has_index", [True, False])
@pytest.mark.parametrize(
    "folder_mode", [pytest.param(mode, marks=needs_root) for mode in (0o555, 0o1777)] + [0]
)
def test_a_commit_left_in_the_write_ahead_log_is_read_and_kept(path, folder, has_index, folder_mode):
    leave_a_commit_in_the_log(path)
    if not has_index:
        Path(f"{path}-shm").unlink()
    if folder_mode:
        before = side_files(path)
        folder.chmod(folder_mode)
        assert as_user(READER, years_in, path) == [2001, 2002]
        assert side_files(path) == before
    else:
        assert years_in(path) == [2001, 2002]
    assert record_in(path, 2003) == 4
    assert (is_in_wal_mode(path), side_files(path)) == (False, [])


@needs_root
def test_a_second_user_leaves_nothing_beside_a_ledger_in_wal_mode(path):
    one_file.hold_in_wal_mode(path).communicate()
    assert as_user(READER, years_in, path) == [2001]
    assert side_files(path) == []


@needs_root
@needs_linux
def test_the_owner_clears_the_empty_side_files_that_another_user_left(path, folder):
    os.chown(path, OWNER, OWNER)
    kill(one_file.hold_in_wal_mode(path))
    for side in ("-wal", "-shm"):
        os.chown(f"{path}{side}", READER, READER)
    # In a sticky folder, only a file's owner may delete it.
    with pytest.raises(StorageError, match="have that user delete them"):
        as_user(OWNER, record_in, path, 2002)
    folder.chmod(0o777)
    assert as_user(OWNER, record_in, path, 2002) == 3
    assert side_files(path) == []


@needs_linux
def test_closing_a_ledger_closes_its_descriptors(path):
    def count():
        return sum(link.resolve() == path for link in Path("/proc/self/fd").iterdir())

    with Ledger.open(path) as ledger:
        record(ledger, path.parent, 2002)
        assert count() > 0
    assert count() == 0
