"""The log as it lies in a SQLite file: its guards, tampering, and files that are not ours."""

import hashlib
import json
import random
import sqlite3
import struct
import zlib
from contextlib import closing
from pathlib import Path, PureWindowsPath
from typing import ClassVar

import pytest
from attrs import frozen

from indexledger import (
    ConflictError,
    DamagedLedgerError,
    Ledger,
    NewerFormatError,
    NotFoundError,
    StorageError,
)
from indexledger._commands.ledger import creation
from indexledger._commands.session import Decision, Write
from indexledger.adapters.storage.locations import resolved
from indexledger.adapters.storage.sqlite.file import sqlite_uri
from indexledger.domain.log.events import LedgerSealed


@pytest.fixture
def database(location, ledger, record):
    for month in range(1, 5):
        record(f"X,2024-0{month},{month}.5", known_at=f"2024-0{month + 1}-15", reason="release")
    with closing(sqlite3.connect(location, isolation_level=None)) as connection:
        yield connection


@pytest.fixture
def unguarded(database):
    for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
        database.execute(f"DROP TRIGGER {name}")
    return database


def first_damage(location):
    with pytest.raises(DamagedLedgerError) as caught, Ledger.open(location) as ledger:
        ledger.verify()
    return caught.value.seq


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE stored_events SET topic = 'x'",
        "DELETE FROM stored_events",
        "REPLACE INTO stored_events VALUES ('ledger', 2, 'x', x'00')",
        "REPLACE INTO stored_events (rowid, originator_id, originator_version) VALUES (2, 'ledger', 6)",
        "INSERT INTO stored_events VALUES ('other', 6, 'x', x'00')",
    ],
)
def test_the_database_refuses_changes(database, statement):
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        database.execute(statement)


def test_a_flipped_bit_is_named_and_never_read_as_a_value(unguarded, location):
    seeded = random.Random(1)
    for seq, state in unguarded.execute("SELECT originator_version, state FROM stored_events").fetchall():
        for at in [*range(30, 46), *seeded.sample(range(len(state)), 30)]:
            changed = bytearray(state)
            changed[at] ^= 1 << seeded.randrange(8)
            unguarded.execute(
                "UPDATE stored_events SET state = ? WHERE originator_version = ?", (changed, seq)
            )
            assert first_damage(location) == seq
            with pytest.raises(DamagedLedgerError), Ledger.open(location) as ledger:
                ledger.as_of().levels("X")
        unguarded.execute("UPDATE stored_events SET state = ? WHERE originator_version = ?", (state, seq))


@pytest.mark.parametrize(
    ("statement", "seq"),
    [
        ("DELETE FROM stored_events WHERE originator_version = 3", 3),
        ("DELETE FROM stored_events WHERE originator_version = 1", 1),
        ("UPDATE stored_events SET topic = 'prices-corrected.v1' WHERE originator_version = 4", 4),
        ("UPDATE stored_events SET state = NULL WHERE originator_version = 5", 5),
        ("UPDATE stored_events SET state = 'text' WHERE originator_version = 2", 2),
        ("UPDATE stored_events SET originator_version = 'x' WHERE originator_version = 5", 5),
        ("UPDATE stored_events SET originator_id = 'other' WHERE originator_version = 5", 5),
        (
            "UPDATE stored_events SET state = (SELECT state FROM stored_events WHERE rowid = 4) "
            "WHERE rowid = 2",
            2,
        ),
    ],
)
def test_verify_names_the_first_changed_event(unguarded, location, statement, seq):
    unguarded.execute(statement)
    assert first_damage(location) == seq


def test_an_open_ledger_notices_its_end_being_cut(unguarded, ledger):
    ledger.as_of()
    unguarded.execute("DELETE FROM stored_events WHERE originator_version = 5")
    with pytest.raises(DamagedLedgerError, match="seq 5"):
        ledger.verify()


def test_verify_reports_missing_triggers(unguarded, ledger):
    assert len(ledger.verify().notes) == 3


def test_the_chain_can_be_checked_from_the_documented_format_alone(database, ledger, tmp_path):
    previous = "0" * 64
    for (state,) in database.execute("SELECT state FROM stored_events ORDER BY originator_version"):
        lengths, rest, parts = struct.unpack(">III", state[32:44]), state[44:], []
        for length in lengths:
            parts, rest = [*parts, rest[:length]], rest[length:]
        header = json.loads(parts[0])
        assert header["previous"] == previous
        for name, part in (("ids", parts[1]), ("provenance", parts[2]), ("payload", rest)):
            assert header[f"{name}_sha256"] == hashlib.sha256(part).hexdigest()
        previous = hashlib.sha256(parts[0]).hexdigest()
    assert previous == ledger.as_of().head()["hash"]
    assert zlib.decompress(parts[1]) == b"X\n"
    digest = hashlib.sha256((tmp_path / "file-4.csv").read_bytes()).hexdigest()
    assert json.loads(parts[2])["sources"] == [
        {"name": "file-4.csv", "sha256": digest, "layout": "observations"}
    ]


def test_a_newer_format_is_refused(location, monkeypatch):
    monkeypatch.setattr(creation, "FORMAT_VERSION", 2)
    with pytest.raises(NewerFormatError, match="format version 2"):
        Ledger.create(location)


def test_an_event_from_a_later_release_is_never_skipped(database, ledger):
    @frozen
    class Unknown(LedgerSealed):
        topic: ClassVar[str] = "prices-published.v9"

    ledger._session.commit(lambda prefix, now: Decision([Unknown(now, 0, "")], (), []), Write())
    with pytest.raises(NewerFormatError, match=r"seq 6 .*prices-published\.v9"):
        ledger.as_of().levels("X")
    assert len(ledger.as_of(at_seq=5).levels("X")) == 4
    assert ledger.verify()["seq"] == 6


def test_a_mistyped_path_makes_no_file(tmp_path):
    with pytest.raises(NotFoundError, match="init"):
        Ledger.open(tmp_path / "mistyped.db")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kind", ["empty", "text", "another database"])
def test_a_file_that_is_no_ledger_is_refused_and_untouched(location, kind):
    path = Path(location)
    path.write_text("series,period,value\n" * 99 if kind == "text" else "")
    if kind == "another database":
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("CREATE TABLE other (x)")
    before = path.read_bytes()
    with pytest.raises(StorageError, match="not a ledger"):
        Ledger.open(path)
    with pytest.raises(ConflictError, match="already exists"):
        Ledger.create(path)
    assert path.read_bytes() == before


def test_a_path_is_never_read_as_an_address(tmp_path):
    path = tmp_path / "a b#?mode=memory:memory:%41.db"
    Ledger.create(path).close()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"C:\Index data\l#1.db", "file:///C:/Index%20data/l%231.db"),
        (r"\\files\indices\l.db", "file:////files/indices/l.db"),
        (r"\\?\C:\l.db", "file:///C:/l.db"),
        (r"\\?\UNC\files\indices\l.db", "file:////files/indices/l.db"),
    ],
)
def test_a_windows_path_is_a_path_and_its_uri_names_no_host(path, uri):
    assert resolved(path) == Path(path)
    assert sqlite_uri(PureWindowsPath(path)) == uri
