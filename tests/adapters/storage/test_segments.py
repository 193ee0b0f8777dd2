"""Segments give the values that the log gives, whatever has happened to their files."""

import random
import shutil

import numpy as np
import pytest
from attrs import evolve

from indexledger import Ledger, VerificationError
from indexledger.adapters.storage import indexed_log
from indexledger.adapters.storage.read_models import segment_files, segments
from indexledger.adapters.storage.read_models.segment_files import Contents, Segment
from indexledger.projections.log import knowledge

NAMES = ["A", "B", "C", "D"]
INDEX = """
[[index]]
id = "ONE"
method = "equity"
base_period = 2024-01-01
base_level = 100
calendar = "weekdays"
"""


@pytest.fixture(autouse=True)
def small_segments(monkeypatch, tmp_path):
    monkeypatch.setattr(indexed_log, "FEWEST_INDEXED", 3)
    monkeypatch.setattr(knowledge, "EVENTS_WORTH_SEGMENTS", 2)
    monkeypatch.setattr(segment_files, "_ROWS_PER_GROUP", 6)
    for name, value in {"LONGEST_TAIL": 2, "MOST_EVENTS": 11, "_MOST_SMALL_SEGMENTS": 2}.items():
        monkeypatch.setattr(segments, name, value)
    monkeypatch.setenv("INDEXLEDGER_READ_MODELS", str(tmp_path / "models"))


@pytest.fixture
def months(record):
    """Record A for some months of 2020, in an event each. Its value is `base` plus the month's number."""

    def run(numbers, base=100):
        for month in numbers:
            record(f"A,2020-{month:02},{base + month},", known_at=f"2021-{month:02}-01")

    return run


def files(tmp_path):
    return sorted(tmp_path.glob("models/*/*.segment"))


def values(location, id="A"):
    with Ledger.open(location) as opened:
        return [int(level) for level in opened.as_of().levels(id).column("level")]


def test_every_answer_is_the_one_that_the_log_alone_gives(
    ledger, location, record, write, tmp_path, monkeypatch
):
    chance = random.Random(1)
    monkeypatch.setenv("INDEXLEDGER_READ_MODELS", "off")
    with Ledger.open(location) as plain:
        record(*(f"{name},2020-01,100," for name in NAMES), known_at="2021-01-01")
        record("A,2019,7,", known_at="2021-01-01")
        plain.as_of()
        monkeypatch.setenv("INDEXLEDGER_READ_MODELS", str(tmp_path / "models"))
        for number in range(36):
            rows = [
                f"{name},2020-{chance.randint(1, 6):02},{chance.choice(['100', '100.50', '101', '99.125'])},"
                + chance.choice(["", "", "provisional", f"note{number}"])
                for name in chance.sample(NAMES, 3)
            ]
            options = chance.choice([{}, {}, {"correction": True}])
            known_at = f"2021-{chance.randint(2, 12):02}-01"
            receipt = record(*rows, known_at=known_at, replace=True, reason="a test", **options)
            if number % 7 == 3:
                vintage = f"observation_date\tB_{known_at.replace('-', '')}\n2020-01-01\t100\n2020-02-01\t101"
                receipt = ledger.import_file(write(vintage), replace=True, reason="a whole vintage")
            if receipt.recorded and chance.random() < 0.15:
                ledger.void(receipt.seq, reason="a mistake")
            when = chance.choice([None, f"2021-{chance.randint(2, 12):02}-15"])
            at_seq = chance.choice([None, chance.randint(3, receipt.seq)])
            name = chance.choice(NAMES)
            with Ledger.open(location) as opened:
                for ask in (
                    lambda view: view.levels(name, frequency="monthly"),  # noqa: B023
                    lambda view: view.levels(name, version="first", start="2020-02", end="2020-04"),  # noqa: B023
                    lambda view: view.revisions(name),  # noqa: B023
                    lambda view: view.list(),
                ):
                    assert (
                        ask(opened.as_of(when, at_seq=at_seq)).rows
                        == ask(plain.as_of(when, at_seq=at_seq)).rows
                    )
    assert 3 <= len(files(tmp_path)) <= 6
    with Ledger.open(location) as opened:
        assert opened.verify()["read_models"] == 1 + len(files(tmp_path))


def test_a_whole_series_opens_no_event_that_is_in_a_segment(both_stores, months, location, monkeypatch):
    months(range(1, 13))
    assert values(location) == list(range(101, 113))
    opened = []
    monkeypatch.setattr(knowledge.Prefix, "event_of", lambda self, entry: opened.append(entry.seq))
    assert values(location) == list(range(101, 113))
    assert opened == []


def test_a_damaged_segment_is_found_by_verify_and_built_again_by_a_read(months, location, tmp_path):
    months(range(1, 13))
    values(location)
    path = files(tmp_path)[0]
    whole = path.read_bytes()
    for damaged in (b"", whole[:40], whole[:-1], whole[:-1] + bytes([whole[-1] ^ 1])):
        path.write_bytes(damaged)
        with Ledger.open(location) as opened, pytest.raises(VerificationError, match=path.name):
            opened.verify()
        assert values(location) == list(range(101, 113))
        assert path.read_bytes() == whole


def test_read_models_that_are_behind_and_can_not_be_replaced_still_serve(
    months, location, tmp_path, monkeypatch
):
    def refuse(*arguments):
        raise PermissionError

    months(range(1, 5))
    values(location)
    # Permissions would not stop a test that runs as root.
    monkeypatch.setattr("pathlib.Path.replace", refuse)
    before = {path: path.read_bytes() for path in tmp_path.glob("models/*/*")}
    months(range(5, 13))
    assert values(location) == list(range(101, 113))
    assert {path: path.read_bytes() for path in tmp_path.glob("models/*/*")} == before


def test_segments_of_a_history_that_was_replaced_by_a_backup_are_not_used(
    months, ledger, location, tmp_path, write
):
    months(range(1, 4))
    ledger.backup(tmp_path / "backup.db")
    months(range(4, 9), base=90)
    assert values(location)[-1] == 98
    ledger.close()
    shutil.copy(tmp_path / "backup.db", location)
    assert values(location) == [101, 102, 103]
    with Ledger.open(location) as restored:
        for month in range(4, 10):
            restored.import_file(
                write(f"series,period,value\nA,2020-{month:02},{100 + month}"), known_at="2022-01-01"
            )
    assert values(location) == list(range(101, 110))


def test_an_altered_segment_reaches_no_publication_and_verify_finds_it(ledger, location, write, tmp_path):
    ledger.define(write(INDEX, "index.toml"), known_at="2023-12-01")
    ledger.import_file(write("index,effective,instrument\nONE,2024-01-01,A"), known_at="2023-12-01")
    for day in range(1, 6):
        ledger.import_file(write(f"instrument,date,close\nA,2024-01-0{day},{99 + day}"), known_at="period")
    values(location, "A:close")
    (path,) = files(tmp_path)
    heading = (segment := Segment(path)).heading
    ((seqs, rows),) = segment.rows_of({"A:close"})
    altered = evolve(rows, coefficient=rows.coefficient + np.arange(5))
    path.write_bytes(b"".join(Contents.of(0, heading.hash, [(seqs, altered)], is_full=False).stored()))
    with Ledger.open(location) as opened:
        for _ in range(25):
            assert opened.as_of().levels("A:close").column("level")[-1] == 108
        opened.publish("ONE", known_at="period")
        assert [*opened.as_of().levels("ONE", view="published").column("level")] == [100, 101, 102, 103, 104]
        with pytest.raises(VerificationError, match=path.name):
            opened.verify()
