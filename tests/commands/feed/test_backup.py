import sqlite3
import threading
from contextlib import closing

import pytest

from indexledger import ConflictError, DamagedLedgerError, Ledger, NotFoundError
from tests.helpers import levels


def hashes(location):
    with Ledger.open(location) as ledger:
        return ledger.as_of().log().column("hash")


def test_a_ledger_moves_to_postgresql_and_back_with_every_byte(ledger, location, record, postgres, tmp_path):
    record(*(f"S{n % 50},{1500 + n // 50},{n * n % 99991}.{n}" for n in range(10_000)), known_at="2024-01-01")
    record("X,2024,1.50")
    there, back = postgres.new_location(), tmp_path / "back.db"
    receipt = ledger.backup(there)
    assert postgres.password not in receipt.to_text("json")
    with Ledger.open(there) as moved:
        assert levels(moved.as_of(), "X") == {"2024": "1.50"}
        assert moved.backup(back)["hash"] == receipt["hash"] == ledger.as_of().head()["hash"]
    with closing(sqlite3.connect(location)) as one, closing(sqlite3.connect(back)) as other:
        everything = "SELECT * FROM stored_events"
        assert one.execute(everything).fetchall() == other.execute(everything).fetchall()


def test_a_backup_ends_at_a_commit_while_writers_go_on(both_stores, ledger, location, record, tmp_path):
    record("X,2000,1")
    years = iter(range(2001, 2100))

    def write_meanwhile(stage, done, total):
        writer = threading.Thread(target=record, args=[f"X,{next(years)},1"])
        writer.start()
        writer.join()

    with Ledger.open(location, progress=write_meanwhile) as source:
        assert source.backup(tmp_path / "copy.db")["seq"] == 2
    assert len(hashes(location)) > 4
    assert hashes(tmp_path / "copy.db") == hashes(location)[:2]


def test_a_backup_never_overwrites(both_stores, ledger, location):
    with pytest.raises(ConflictError, match="already exists"):
        ledger.backup(location)


def test_a_dry_run_makes_nothing(ledger, tmp_path):
    assert ledger.backup(tmp_path / "copy.db", dry_run=True)["result"] == "not copied"
    assert not (tmp_path / "copy.db").exists()


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE stored_events SET state = CAST(state || 'x' AS BLOB) WHERE originator_version = 3",
        "DELETE FROM stored_events WHERE originator_version = 3",
    ],
)
def test_a_damaged_ledger_leaves_no_copy(ledger, location, record, postgres, tmp_path, damage):
    for year in (2021, 2022, 2023):
        record(f"X,{year},1")
    with closing(sqlite3.connect(location)) as file:
        file.executescript(f"DROP TRIGGER refuse_update; DROP TRIGGER refuse_delete; {damage}")
    for target in (tmp_path / "copy.db", postgres.new_location()):
        with pytest.raises(DamagedLedgerError, match="seq 3"):
            ledger.backup(target)
        with pytest.raises(NotFoundError):
            Ledger.open(target)
    assert not list(tmp_path.glob(".*"))
