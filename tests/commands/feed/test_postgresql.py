"""What only a server has: roles, passwords, locks, lost connections and restarts."""

import logging
import re
import socket
import subprocess
import sys
import threading
import traceback

import psycopg
import pytest

from indexledger import (
    DamagedLedgerError,
    InvalidInputError,
    Ledger,
    LedgerError,
    NotFoundError,
    StorageError,
)
from indexledger.adapters.storage.postgres import connections, store
from scripts.faults.proxy import MOMENTS, Proxy
from tests.helpers import ROOT, levels


@pytest.fixture
def location(postgres):
    return postgres.new_location()


@pytest.fixture
def schema(location):
    return location.partition("?schema=")[2]


@pytest.fixture
def owner(postgres, ledger, record, schema):
    record("X,2024,1")
    with psycopg.connect(postgres.url, autocommit=True, options=f"-c search_path={schema}") as connection:
        yield connection


@pytest.fixture
def as_role(owner, schema, location, postgres):
    """The roles are made with the grants in the manual."""
    (grants,) = re.findall(
        r"```sql\n(.*?)```", (ROOT / "docs/reference/postgresql.md").read_text(), re.DOTALL
    )
    owner.execute(re.sub(r"\b(auditor|writer)\b", rf"\1_{schema}", grants).replace("prices", schema))

    def url(role):
        owner.execute(f"ALTER ROLE {role}_{schema} PASSWORD 'p@ss/w?rd'")
        return location.replace(f"owner:{postgres.password}", f"{role}_{schema}:p%40ss%2Fw%3Frd")

    return url


def test_an_auditor_reads_verifies_follows_and_copies_but_never_writes(as_role, tmp_path):
    with Ledger.open(as_role("auditor")) as ledger:
        assert levels(ledger.as_of(), "X") == {"2024": "1"}
        assert (ledger.verify()["seq"], ledger.verify().notes) == (2, ())
        assert len(ledger.as_of().log()) == 2
        with ledger.events(2) as feed:
            assert not feed.wait(0.01)
        assert ledger.export(tmp_path / "bi.db")["seq"] == ledger.backup(tmp_path / "copy.db")["seq"] == 2
        with pytest.raises(StorageError, match=r"permission denied.*grant"):
            ledger.seal("2024-01-01")


def test_a_writer_appends_and_can_do_nothing_else(as_role, schema):
    with Ledger.open(url := as_role("writer")) as ledger:
        assert ledger.seal("2024-01-01").seq == 3
    with psycopg.connect(url.partition("?schema")[0], autocommit=True) as connection:
        for statement in ("DELETE FROM {}", "ALTER TABLE {} DISABLE TRIGGER refuse_change"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement.format(f"{schema}.stored_events"))


def test_the_database_refuses_changes_even_from_its_owner(owner):
    for statement in (
        "UPDATE stored_events SET topic = 'x'",
        "DELETE FROM stored_events",
        "TRUNCATE stored_events",
        "INSERT INTO stored_events VALUES ('ledger', 9, 'x', '')",
        "INSERT INTO stored_events VALUES ('other', 3, 'x', '')",
    ):
        with pytest.raises(psycopg.errors.RestrictViolation, match="append-only"):
            owner.execute(statement)


def test_verify_notes_a_disabled_trigger_and_names_a_changed_event(owner, ledger):
    owner.execute("ALTER TABLE stored_events DISABLE TRIGGER refuse_change")
    assert "refuse_change" in ledger.verify().notes[0]
    owner.execute("UPDATE stored_events SET state = state || 'x' WHERE originator_version = 2")
    with pytest.raises(DamagedLedgerError, match="seq 2"):
        ledger.verify()


def test_the_usual_variables_fill_in_the_url(ledger, postgres, schema, monkeypatch):
    settings = {"HOST": "127.0.0.1", "PORT": postgres.port, "USER": "owner", "DATABASE": "postgres"}
    for name, value in {**settings, "PASSWORD": postgres.password}.items():
        monkeypatch.setenv(f"PG{name}", str(value))
    with Ledger.open(f"postgresql://?schema={schema}&sslmode=disable") as opened:
        assert opened.as_of().head()["hash"] == ledger.as_of().head()["hash"]
    with pytest.raises(StorageError, match="SSL"):
        Ledger.open(f"postgresql://?schema={schema}&sslmode=require")


def test_a_mistyped_schema_or_database_makes_nothing(postgres, location):
    for url in (location, postgres.url + "x"):
        with pytest.raises(NotFoundError, match="init"):
            Ledger.open(url)
    with pytest.raises(InvalidInputError, match="63"):
        Ledger.create(f"{postgres.url}?schema={'x' * 64}")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://owner:hunter2@{server}/postgres",
        "postgresql://owner@{server}/postgres?password=hunter2",
        "postgresql://owner:a@hunter2@{server}/postgres",
        "postgresql://owner:a/hunter2@{server}/postgres",
        "postgresql://owner:a?hunter2@{server}/postgres",
        "postgresql://owner:hunter2%zz@{server}/postgres",
        "postgresql://owner@{server}/postgres?schema=a?password=hunter2",
        "postgresql://owner@{server}/postgres&password=hunter2",
        "postgresql://owner:hunter2@{server}/postgres?sslmode=maybe",
        "postgresql:/owner:hunter2@{server}/postgres",
        "mysql://owner:hunter2@{server}/postgres",
        "host=127.0.0.1 password=hunter2",
    ],
)
def test_a_password_reaches_no_error_or_log(postgres, url, caplog):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(LedgerError) as caught:
        Ledger.open(url.format(server=f"127.0.0.1:{postgres.port}"))
    assert "hunter2" not in "".join(traceback.format_exception(caught.value)) + caplog.text


def test_a_url_typed_in_the_wrong_place_is_not_echoed(cli, location, postgres):
    assert postgres.password not in cli("head", location, exit=2).stderr
    done = cli("demo", "--ledger", location)
    assert postgres.password not in done.stdout + done.stderr


def test_a_server_that_is_gone_or_silent_is_a_clear_error():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"postgresql://owner@127.0.0.1:{silent.getsockname()[1]}/postgres?connect_timeout=2"
        with pytest.raises(StorageError, match=r"can't reach .*refused"):
            Ledger.open(url)
        silent.listen()
        with pytest.raises(StorageError, match=r"can't reach .*timeout"):
            Ledger.open(url)


def test_a_held_lock_is_a_clear_error(owner, location, monkeypatch):
    monkeypatch.setattr(connections, "LOCK_TIMEOUT_SECONDS", 0.1)
    with owner.transaction(), Ledger.open(location) as ledger:
        owner.execute("LOCK stored_events IN EXCLUSIVE MODE")
        with pytest.raises(StorageError, match="held its lock"):
            ledger.seal("2024-01-01")


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_commit_whose_connection_drops_is_recorded_once(ledger, location, postgres, write, moment):
    with Proxy(postgres.port) as proxy, Ledger.open(proxy.route(location)) as relayed:
        cut = proxy.cut_next_commit(moment)
        receipt = relayed.import_file(write("series,period,value\nX,2024,1\n"))
    assert cut.is_set()
    assert (receipt.recorded, receipt.seq, ledger.verify()["seq"]) == (True, 2, 2)


def test_a_commit_that_cannot_be_settled_says_how_to_settle_it(ledger, location, postgres, monkeypatch):
    monkeypatch.setattr(store, "RECONNECT_SECONDS", 0.2)
    with Proxy(postgres.port) as proxy:
        relayed = Ledger.open(proxy.route(location))
    proxy.cut_next_commit("before the client hears back")
    with relayed, pytest.raises(StorageError, match="may have been recorded") as caught:
        relayed.seal("2024-01-01")
    assert f"seq 2 has the hash {ledger.as_of().head()['hash']}" in str(caught.value)


def test_an_export_that_is_following_outlasts_a_restart(ledger, record, postgres):
    tables, stop, results = postgres.new_location(), threading.Event(), []
    follower = threading.Thread(target=lambda: results.append(ledger.export(tables, follow=True, stop=stop)))

    def record_and_wait(row):
        record(row)
        while ledger.export(tables, lag=True)["events_behind"]:
            follower.join(0.02)
            assert follower.is_alive()

    follower.start()
    try:
        record_and_wait("X,2023,1")
        postgres.stop()
        postgres.start()
        record_and_wait("X,2024,2")
    finally:
        stop.set()
        follower.join()
    assert results[0]["seq"] == 3


def test_reading_a_file_imports_neither_the_driver_nor_polars(tmp_path):
    Ledger.create(path := tmp_path / "ledger.db").close()
    program = f"""
import sys
from indexledger import Ledger
from indexledger.adapters.cli.app import load_app
load_app(["events"]), load_app(["export"])
with Ledger.open({str(path)!r}) as ledger:
    ledger.as_of().head(), ledger.events().table(changes=True), ledger.export({str(tmp_path / "bi.db")!r})
print(sorted({{"psycopg", "polars"}} & sys.modules.keys()))
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"
