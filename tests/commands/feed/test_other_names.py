"""Aliases and tickers in the feed and the export, and each value's status and base."""

import sqlite3
from contextlib import closing

import pytest

from indexledger import NotFoundError
from tests.commands.feed.test_every_reader_agrees import INDEX, apply
from tests.helpers import cells

ALIAS = '[[series]]\nid = "NEW"\naliases = ["OLD"]'


def query(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def current(path, columns="series, period, value"):
    return query(path, f"SELECT {columns} FROM levels WHERE known_to IS NULL ORDER BY series, period")


@pytest.fixture
def two_codes(ledger, record):
    record("OLD,2024-01,200", "OLD,2024-02,202", known_at="2024-03-15")
    record("NEW,2024-02,203", "NEW,2024-03,204", known_at="2024-04-15")
    return ledger


@pytest.mark.parametrize("ids", [[], ["NEW"], ["OLD"]])
def test_an_export_has_a_rebased_alias_under_its_owner(two_codes, write, tmp_path, ids):
    two_codes.export(tmp_path / "kept.db", ids=ids)
    two_codes.define(write(ALIAS, "alias.toml"), known_at="2024-05-01")
    two_codes.rebase("NEW", to="2024-01", known_at="2024-06-01")
    for name in ("kept.db", "fresh.db"):
        two_codes.export(tmp_path / name, ids=ids)
        # 200, 203 and 204, over 200.
        assert current(tmp_path / name) == [
            ("NEW", "2024-01", 100), ("NEW", "2024-02", 101.5), ("NEW", "2024-03", 102)
        ]  # fmt: skip
        assert set(current(tmp_path / name, "status, base")) == {("published rebased", "2024-01=100")}


def test_an_owners_events_include_those_of_its_alias(both_stores, two_codes, write, record):
    following = two_codes.events(ids=["NEW"])
    assert [commit.seq for commit in following] == [3]
    two_codes.define(write(ALIAS, "alias.toml"), known_at="2024-05-01")
    record("OLD,2023-12,199", known_at="2024-05-02")
    assert [commit.seq for commit in following] == [4, 5]
    assert [commit.seq for commit in two_codes.events(ids=["NEW"])] == [2, 3, 4, 5]


@pytest.fixture
def index(ledger, write):
    closes = write("instrument,date,close\nA,2024-03-01,50\nA,2024-03-04,51\n")
    ledger.import_file(closes, write("index,effective,instrument\nI,2024-03-01,A\n"), known_at="period")
    ledger.define(write(INDEX, "index.toml"), known_at="2024-02-01")
    return ledger


@pytest.mark.parametrize(("ticker", "id"), [("IPR", "I"), ("ITR", "I/total")])
def test_a_ticker_selects_its_variant_and_no_other(index, tmp_path, ticker, id):
    notes = index.export(tmp_path / "bi.db", ids=[ticker]).notes
    assert notes == (f"so far, '{ticker}' has no imported values or published levels",)
    index.publish("I", through="2024-03-04", known_at="period")
    assert index.export(tmp_path / "bi.db", ids=[ticker]).notes == ()
    assert current(tmp_path / "bi.db") == [(id, "2024-03-01", 100), (id, "2024-03-04", 102)]
    assert cells(index.events(ids=[ticker]).table(changes=True), "id") == [id, id]


def test_a_rebased_index_has_its_base_in_every_variant(index, tmp_path):
    index.publish("I", through="2024-03-01", known_at="period")
    index.export(tmp_path / "bi.db", ids=["ITR"])
    index.rebase("I", to="2024-03-01", level=1000, known_at="2024-03-02")
    index.publish("I", through="2024-03-04", known_at="2024-03-04")
    index.export(tmp_path / "bi.db", ids=["ITR"])
    assert current(tmp_path / "bi.db", "value, base") == [
        (1000, "2024-03-01=1000"),
        (1020, "2024-03-01=1000"),
    ]


def test_an_id_that_matches_nothing_is_refused(index, tmp_path):
    with pytest.raises(NotFoundError, match="Did you mean 'ITR'"):
        index.export(tmp_path / "bi.db", ids=["itr"])
    assert not (tmp_path / "bi.db").exists()


def test_a_provisional_value_that_is_confirmed_gets_a_new_row(ledger, record):
    record("X,2024-01,100,p", known_at="2024-02-01", base="2015=100")
    record("X,2024-01,100,", known_at="2024-03-01")
    changes = ledger.events().table(changes=True)
    assert cells(changes, "action", "change", "new", "status", "base") == [
        ("add", "first", "100", "published p", "2015=100"),
        ("alter", "first", "100", "published p", "2015=100"),
        ("add", "relabelling", "100", "published", "2015=100"),
    ]


def test_a_new_period_has_the_base_that_was_inferred_before_it(ledger, record):
    def year(number, level):
        return [f"X,{number}-{month:02},{level}" for month in range(1, 13)]

    record(*year(2020, 100), *year(2021, 200), known_at="2022-01-15")
    record(*year(2020, 50), *year(2021, 100), known_at="2022-02-15")
    record("X,2022-01,101", known_at="2022-03-15")
    rows = apply(ledger.events(), {})
    assert [row[3] for key, row in rows.items() if key[1] == "2022-01"] == ["2021=100"]


def test_a_table_without_status_and_base_gains_them_and_keeps_its_views(two_codes, tmp_path):
    two_codes.export(path := tmp_path / "bi.db")
    for column in ("status", "base"):
        query(path, f"ALTER TABLE levels DROP COLUMN {column}")
    query(path, "CREATE VIEW counted AS SELECT count(*) FROM levels")
    two_codes.export(path)
    assert current(path, "status") == [("published",)] * 4
    assert query(path, "SELECT * FROM counted") == [(4,)]


def test_a_panel_refuses_an_id_of_another_frequency(ledger, record):
    record("M,2024-01,1", "M,2024,2", "Y,2024,3")
    view = ledger.as_of()
    with pytest.raises(NotFoundError, match="'Y' has no monthly levels: it is annual"):
        view.panel(["M", "Y"])
    assert view.panel(["M", "Y"], frequency="annual").values.tolist() == [[2, 3]]
    assert "leaves out 1 id of other frequencies, such as 'Y'" in view.panel().notes[0]


def test_a_panel_marks_the_levels_that_are_not_published(index):
    index.publish("I", through="2024-03-01", known_at="period")
    view = index.as_of()
    panel = view.panel(["I", "A:close"])
    assert panel.values.tolist() == [[100, 50], [102, 51]]
    assert panel.is_calculated.tolist() == [[False, False], [True, False]]
    assert "'I' has 1 calculated level" in panel.notes[0]
    assert view.panel(["I"], view="published").values.tolist() == [[100]]
    assert view.panel(["I"], view="calculated").is_calculated.tolist() == [[True], [True]]


def test_a_panel_ends_where_an_index_was_discontinued(index):
    index.publish("I", through="2024-03-01", known_at="period")
    index.discontinue("I", after="2024-03-01", reason="test")
    assert index.as_of().panel(["I"]).periods == index.as_of().levels("I").periods == ["2024-03-01"]
