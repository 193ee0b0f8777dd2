"""The files for clients. The sums here are a client's, who has those files and nothing else."""

import csv
import json
from hashlib import sha256

import pytest
from pytest import approx

from indexledger import ConflictError, NotFoundError
from indexledger._demo_data import bonds, consumer_prices

INCOME = {"IX": "income", "IX/total": "total_income", "IX/net": "net_income"}
ACTIONS = [
    "s,A,2024-03-05,split,4,,",
    "d,B,2024-03-05,dividend,,3,",
    "x,C,2024-03-05,special-dividend,,20,",
    "p,D,2024-03-05,spin-off,1,,KID",
    "r,E,2024-03-05,rename,,,EE",
]
TUESDAY = {"A": 26, "B": 98, "C": 81, "D": 70, "KID": 33, "E": None, "EE": 104, "J": None, "NEW": 52}


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("v*/*")}


def worth(members, closes, income):
    return sum(float(row["quantity"]) * (closes[row["instrument"]] + float(row[income])) for row in members)


@pytest.fixture
def delivered(desk, tmp_path):
    """Monday's files, with actions and a change of members to come, and then Tuesday's."""
    desk.start("withholding = 0.3\nbase_level = 1000").closes(4, A=103, B=99, NEW=50)
    desk.actions(4, *ACTIONS)
    lists = [f"IX,2024-03-04,{name}" for name in [*"ABCDEFGHI", "NEW"]] + ["IX,2024-03-15,A"]
    desk.load(4, "\n".join(["index,effective,instrument", *lists]))
    desk.end(4, deliver=tmp_path / "out")
    desk.closes(5, **TUESDAY)
    assert desk.end(5, deliver=tmp_path / "out")["IX"]["state"] == "published"
    return tmp_path / "out" / "IX"


def test_a_client_recalculates_each_level_from_the_files_alone(delivered):
    monday, tuesday = delivered / "2024-03-04" / "v1", delivered / "2024-03-05" / "v1"
    closing = rows(tuesday / "closing.csv")
    closes = {row["instrument"]: float(row["close"]) for row in closing}
    next_divisors = {row["id"]: float(row["next_divisor"]) for row in rows(monday / "levels.csv")}
    levels = rows(tuesday / "levels.csv")
    assert len({row["level"] for row in levels}) == 3
    for row in levels:
        level, income = approx(float(row["level"]), abs=0.00005), INCOME[row["id"]]
        assert worth(closing, closes, income) / float(row["divisor"]) == level
        # And from the night before's files, with only the new closes.
        assert worth(rows(monday / "opening.csv"), closes, income) / next_divisors[row["id"]] == level


def test_the_night_before_has_the_adjusted_prices_and_what_is_coming(delivered):
    monday = delivered / "2024-03-04" / "v1"
    opening = {row["instrument"]: float(row["adjusted_previous"]) for row in rows(monday / "opening.csv")}
    assert (opening["A"], opening["C"], opening["KID"], opening["NEW"]) == (103 / 4, 100 - 20, 0, 50)
    assert "J" not in opening
    assert "J" in {row["instrument"] for row in rows(monday / "closing.csv")}
    assert [row["action_id"] for row in rows(monday / "actions.csv")] == [*"sdxpr"]
    assert [(row["effective"], row["instrument"]) for row in rows(monday / "rebalances.csv")] == [
        ("2024-03-15", "A")
    ]


def test_the_manifest_has_each_files_digest_and_the_seq(desk, delivered):
    folder = delivered / "2024-03-05" / "v1"
    manifest = json.loads((folder / "manifest.json").read_text())
    files = {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "manifest.json"}
    assert {name: each["sha256"] for name, each in manifest["files"].items()} == {
        name: sha256(data).hexdigest() for name, data in files.items()
    }
    event = next(row for row in desk.ledger.as_of().log() if row["seq"] == manifest["seq"])
    assert (event["type"], event["hash"]) == ("levels-published.v1", manifest["hash"])


def test_a_restatement_is_a_new_version_and_any_day_is_made_again_exactly(
    desk, delivered, tmp_path, both_stores
):
    before = contents(delivered)
    desk.load(6, "instrument,date,close\nF,2024-03-05,110", correction=True)
    desk.end(6)
    desk.ledger.decide("R1", "restate", reason="a wrong close", actor="reviewer", known_at=desk.evening(6))
    desk.end(6, deliver=delivered.parent)
    after = contents(delivered)
    assert before.items() < after.items()
    assert {name.rpartition("/")[0] for name in after.keys() - before} == {"2024-03-05/v2"}
    assert rows(delivered / "2024-03-05/v2/levels.csv")[0]["status"] == "restated"
    for day in ("2024-03-04", "2024-03-05"):
        desk.ledger.as_of().deliver(tmp_path / "again", on=day)
    assert contents(tmp_path / "again" / "IX") == after


def test_the_divisor_follows_a_rebasing(desk, delivered):
    desk.ledger.rebase("IX", to="2024-03-04", known_at=desk.evening(6))
    desk.closes(6, **TUESDAY | {"A": 27})
    desk.end(6, deliver=delivered.parent)
    folder = delivered / "2024-03-06" / "v1"
    closing, level = rows(folder / "closing.csv"), rows(folder / "levels.csv")[0]
    closes = {row["instrument"]: float(row["close"]) for row in closing}
    assert float(level["level"]) < 200
    assert worth(closing, closes, "income") / float(level["divisor"]) == approx(
        float(level["level"]), abs=0.00005
    )


def test_files_that_could_not_be_written_come_with_the_next_run(desk, tmp_path):
    desk.start().closes(4)
    (folder := tmp_path / "out").write_text("in the way")
    receipt = desk.ledger.day_end(known_at=desk.evening(4), deliver=folder)
    assert (receipt.recorded, receipt.needs_attention) == (True, True)
    folder.unlink()
    assert not desk.ledger.day_end(known_at=desk.evening(4), deliver=folder).needs_attention
    assert sorted(path.name for path in (folder / "IX").iterdir()) == ["2024-03-04", "latest.json"]


def test_a_changed_file_is_never_overwritten_and_a_day_needs_a_level(desk, delivered):
    (delivered / "2024-03-05/v1/levels.csv").write_text("edited")
    with pytest.raises(ConflictError, match="never overwritten"):
        desk.ledger.as_of().deliver(delivered.parent, on="2024-03-05")
    with pytest.raises(NotFoundError, match="no index has a published level for 2024-03-06"):
        desk.ledger.as_of().deliver(delivered.parent, on="2024-03-06")


def test_a_client_recalculates_the_levels_of_bonds_and_swaps(ledger, tmp_path):
    bonds.fill(ledger, tmp_path)
    consumer_prices.fill(ledger, tmp_path)
    ledger.day_end()
    assert "DEMO-CPI" in ledger.as_of().deliver(tmp_path, on="2024-03-13").column("index")

    def read(index, column):
        folder = tmp_path / index / "2024-03-13" / "v1"
        formula = json.loads((folder / "working.json").read_text())[index][0]["rows"]
        total = sum(float(row[column]) for row in rows(folder / "closing.csv"))
        level = approx(float(rows(folder / "levels.csv")[0]["level"]), abs=0.00005)
        return {row["figure"]: row["value"] for row in formula}, total, level

    figures, value, level = read("DEMO-BONDS", "value")
    assert float(figures["start_level"]) * value / float(figures["start_value"]) == level
    figures, gain, level = read("DEMO-OTR2", "weighted_return")
    assert float(figures["previous_level"]) * (1 + gain) == level
    figures, gain, level = read("DEMO-HEDGED", "return")
    assert (
        float(figures["start_level"]) * (float(figures["long"]) / float(figures["start_long"]) + gain)
        == level
    )
