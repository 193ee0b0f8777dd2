"""An index's official levels reach consumers like any series."""

import json

import polars as pl
import pytest


@pytest.fixture
def restated(ledger, write):
    """One share, so the level is 100 x close / 50."""
    closes = "instrument,date,close\nA,2024-03-01,50\nA,2024-03-04,51\n"
    ledger.import_file(
        write(closes), write("index,effective,instrument\nI,2024-03-01,A\n"), known_at="period"
    )
    definition = """
        [[index]]
        id = "I"
        method = "equity"
        calendar = "weekdays"
        base_period = 2024-03-01
        decimals = 2
        restatement = { policy = "threshold", primary = true }
    """
    ledger.define(write(definition, "index.toml"), known_at="2024-02-01")
    ledger.publish("I", through="2024-03-04", known_at="period")
    ledger.import_file(write("instrument,date,close\nA,2024-03-04,55\n"), known_at="2024-03-05")
    ledger.scan(known_at="2024-03-05")
    return ledger


def test_published_and_restated_levels_are_changes_and_are_exported(both_stores, restated, tmp_path):
    changes = [change for commit in restated.events(ids=["I"]) for change in commit.changes()]
    assert [
        (c.type, c.action, c.change, c.new) for c in changes if (c.id, c.period) == ("I", "2024-03-04")
    ] == [
        ("levels-published.v1", "add", "first", 102),
        ("levels-restated.v1", "alter", "first", 102),
        ("levels-restated.v1", "add", "revision", 110),
    ]
    restated.export(tmp_path / "levels.parquet", ids=["I"])
    assert pl.read_parquet(tmp_path / "levels.parquet").filter(series="I")["value"].to_list() == [
        100,
        102,
        110,
    ]


def test_any_events_days_are_written_out(restated):
    lines = [json.loads(line) for commit in restated.events() for line in commit.json_lines()]
    (members,) = (line["data"]["records"] for line in lines if line["type"] == "members-listed.v1")
    assert [(row["effective"], row["instruments"]) for row in members] == [("2024-03-01", ["A"])]
