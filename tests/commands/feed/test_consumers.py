import contextlib
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from decimal import Decimal

import polars as pl
import pytest

from indexledger import ConflictError, InvalidInputError, Ledger, StorageError
from indexledger.adapters.storage.locations import open_database
from indexledger.feed import Consumer, HistoryChangedError
from indexledger.testing import ConsumerTester
from scripts.faults.proxy import MOMENTS, Proxy


class Seen(Consumer):
    name = "seen"

    def reset(self, db):
        db.execute("DROP TABLE IF EXISTS seen")
        db.execute("CREATE TABLE seen (seq bigint, note text)")

    def on_event(self, db, event):
        db.execute("INSERT INTO seen VALUES (?, 'why? 100%')", (event.seq,))


class Latest(Consumer):
    def reset(self, db):
        db.execute("DROP TABLE IF EXISTS latest")
        db.execute("CREATE TABLE latest (id text, period text, value text, PRIMARY KEY (id, period))")

    def on_change(self, db, change):
        if change.was and change.was.known_to is None:
            db.execute("DELETE FROM latest WHERE id = ? AND period = ?", (change.id, change.period))
        if change.known_to is None and change.new is not None:
            db.execute("INSERT INTO latest VALUES (?, ?, ?)", (change.id, change.period, str(change.new)))


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    if request.param == "sqlite":
        return tmp_path / "tables.db"
    return request.getfixturevalue("postgres").new_location()


def sql(database, statement):
    with contextlib.closing(open_database(database)) as opened, opened.writing("test") as db:
        return db.execute(statement)


def seen(database):
    return [seq for (seq,) in sql(database, "SELECT seq FROM seen ORDER BY seq")]


def test_a_consumer_goes_on_from_its_position_and_reports_its_lag(ledger, record, database):
    consumer = Seen(ledger, database)
    assert (consumer.lag()["seq"], consumer.lag()["events_behind"]) == (0, 1)
    consumer.run()
    record("X,2023,1")
    record("X,2024,1")
    lag = consumer.lag()
    assert (lag["seq"], lag["head"], lag["events_behind"], lag["seconds_behind"] > 0) == (1, 3, 2, True)
    assert Seen(ledger, database).run()["events_behind"] == 0
    assert sql(database, "SELECT * FROM seen ORDER BY seq") == [(seq, "why? 100%") for seq in (1, 2, 3)]


def test_a_handlers_error_comes_out_and_undoes_its_commit(ledger, record, database):
    class Failing(Seen):
        def on_event(self, db, event):
            super().on_event(db, event)
            if event.seq == 2:
                raise ZeroDivisionError

    record("X,2024,1")
    with pytest.raises(ZeroDivisionError) as caught:
        Failing(ledger, database).run(follow=True)
    assert "seq 2" in caught.value.__notes__[0]
    assert seen(database) == [1]
    Seen(ledger, database).run()
    assert seen(database) == [1, 2]


@pytest.mark.parametrize("statement", ["/* done */ commit", "SELECT 1; COMMIT"])
def test_a_handler_cannot_commit_without_the_position(ledger, database, statement):
    class Committing(Seen):
        def on_event(self, db, event):
            super().on_event(db, event)
            db.execute(statement)

    with pytest.raises((InvalidInputError, StorageError)):
        Committing(ledger, database).run()
    assert seen(database) == []


def test_a_failure_that_a_handler_hides_does_not_lose_the_commit_quietly(ledger, postgres):
    class Hiding(Seen):
        def on_event(self, db, event):
            with contextlib.suppress(StorageError):
                db.execute("SELECT 1 / 0")

    consumer = Hiding(ledger, postgres.new_location())
    with pytest.raises(StorageError, match="a statement in it failed"):
        consumer.run()
    assert consumer.lag()["seq"] == 0


def test_a_handler_that_would_never_run_is_refused(ledger, tmp_path):
    class Misspelled(Consumer):
        def on_events(self, db, event): ...

    class Deferred(Seen):
        async def on_event(self, db, event): ...

    for kind, words in ((Misspelled, "needs `on_event`"), (Deferred, "never run")):
        with pytest.raises(InvalidInputError, match=words):
            kind(ledger, tmp_path / "tables.db").run()


def test_copies_of_one_consumer_running_at_once_apply_each_event_once(ledger, record, database):
    for year in range(2000, 2012):
        record(f"X,{year},1")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Seen(ledger, database).run(), range(4)))
    assert seen(database) == list(range(1, 14))


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_connection_cut_at_commit_applies_the_event_once(ledger, record, postgres, moment):
    database, cuts = postgres.new_location(), []

    class Cut(Seen):
        def on_event(self, db, event):
            super().on_event(db, event)
            if not cuts:
                cuts.append(proxy.cut_next_commit(moment))

    record("X,2024,1")
    with Proxy(postgres.port) as proxy:
        Cut(ledger, proxy.route(database)).run(patience=30)
    assert cuts[0].is_set()
    assert seen(database) == [1, 2]


def test_another_history_stops_it_until_it_is_rebuilt(ledger, record, database, tmp_path):
    ledger.backup(tmp_path / "older.db")
    record("X,2024,1")
    Seen(ledger, database).run()
    with Ledger.open(tmp_path / "older.db") as restored:
        with pytest.raises(HistoryChangedError, match="ends at seq 1"):
            Seen(restored, database).run()
        restored.seal("2020-01-01")
        restored.seal("2021-01-01")
        with pytest.raises(HistoryChangedError, match="not the event that was followed"):
            Seen(restored, database).run()
        assert seen(database) == [1, 2]
        Seen(restored, database).run(rebuild=True)
    assert seen(database) == [1, 2, 3]


def test_a_filtered_consumer_keeps_up_and_other_filters_need_a_rebuild(ledger, record, tmp_path):
    class OnlyX(Seen):
        ids = ("X",)

    record("X,2024,1")
    record("Y,2024,1")
    database = tmp_path / "tables.db"
    assert OnlyX(ledger, database).run()["seq"] == 3
    assert seen(database) == [2]
    with pytest.raises(ConflictError, match="other filters"):
        Seen(ledger, database).run()


def test_the_tester_passes_a_sound_consumer(database):
    with ConsumerTester(Latest, database) as tester:
        tester.record_hard_cases("X")
        assert tester.query("SELECT * FROM latest WHERE id = ?", "X") == [("X", "2024-01", "100.7")]
        tester.check()


def test_the_tester_finds_state_kept_in_memory_and_a_partial_reset():
    class Counting(Seen):
        count = 0

        def on_event(self, db, event):
            self.count += 1
            db.execute("INSERT INTO seen VALUES (?, '')", (self.count,))

    class Keeping(Seen):
        def reset(self, db):
            db.execute("CREATE TABLE IF NOT EXISTS seen (seq bigint, note text)")

    for kind, words in ((Counting, "seen differs after a crash"), (Keeping, "seen differs after a rebuild")):
        with ConsumerTester(kind) as tester, pytest.raises(AssertionError, match=words):
            tester.record("X,2024,1")
            tester.record("X,2024,2")
            tester.check()


def exported(database):
    rows = sql(database, "SELECT * FROM levels ORDER BY series, period, known_from")
    return [plain(row) for row in rows]


def plain(row):
    series, period, value, start, end, seq, first_day, text, status, base = row
    assert (status, base) == ("published", None)
    start, end = (datetime.fromisoformat(at) if isinstance(at, str) else at for at in (start, end))
    return series, period, float(value), start, end, seq, str(first_day), text


def test_an_export_kept_up_rebuilt_or_written_as_parquet_is_the_same(ledger, record, database, tmp_path):
    ledger.export(database)
    record("X,2024-Q1,102.50", "X,2024-Q2,123456789012.345678", known_at="2024-08-01T09:30+01:00")
    record("X,2024-Q1,100", known_at="2024-05-01T00:00")
    record("X,2024-Q1,,withdrawn", known_at="2024-09-01T00:00")
    ledger.void(record("X,2024-Q2,9", known_at="2024-10-01").seq, reason="wrong file")
    may, august, september = (
        datetime.fromisoformat(f"2024-{at}Z") for at in ("05-01T00:00", "08-01T08:30", "09-01T00:00")
    )
    expected = [
        ("X", "2024-Q1", 100, may, august, 3, "2024-01-01", "100"),
        ("X", "2024-Q1", 102.5, august, september, 2, "2024-01-01", "102.50"),
        ("X", "2024-Q2", 123456789012.345678, august, None, 2, "2024-04-01", "123456789012.345678"),
    ]
    for rebuild in (False, True):
        assert ledger.export(database, rebuild=rebuild)["seq"] == 6
        assert exported(database) == expected
    path = tmp_path / "levels [1].parquet"
    assert ledger.export(path)["rows"] == 3
    assert [plain(row) for row in pl.read_parquet(path, glob=False).rows()] == expected


def test_postgresql_holds_an_exported_value_exactly(ledger, record, postgres):
    record("X,2024,123456789012.345678")
    ledger.export(database := postgres.new_location(), table="order")
    assert sql(database, 'SELECT value FROM "order"') == [(Decimal("123456789012.345678"),)]


def test_an_export_leaves_others_tables_alone_and_makes_its_own_again(ledger, record, database):
    record("X,2024,1")
    sql(database, "CREATE TABLE theirs (x text)")
    with pytest.raises(ConflictError, match="never overwritten"):
        ledger.export(database, table="theirs", rebuild=True)
    ledger.export(database)
    sql(database, "DROP TABLE levels")
    ledger.export(database)
    assert len(exported(database)) == 1


def test_an_export_refuses_a_target_that_is_no_place_for_it(ledger, location, write, tmp_path):
    for target, options, words in (
        (location, {}, "is a ledger"),
        (write("some notes\n" * 99, "notes"), {}, "not a SQLite database"),
        (tmp_path / "x.csv", {}, r"\.parquet"),
        (tmp_path / "x.parquet", {"follow": True}, "written whole"),
        (tmp_path / "no" / "x.parquet", {}, "can't write"),
        (tmp_path / "x.db", {"table": "a; DROP"}, "can't name the table"),
    ):
        with pytest.raises((ConflictError, InvalidInputError, StorageError), match=words):
            ledger.export(target, **options)
    with contextlib.closing(sqlite3.connect(location)) as file:
        assert file.execute("SELECT name FROM sqlite_master WHERE name = 'levels'").fetchall() == []
