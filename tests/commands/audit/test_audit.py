"""A fortnight with one of each exception. Every close is 100, so a close of 102 gives a level of 101."""

from hashlib import sha256

import pytest
from attrs import evolve
from python_calamine import CalamineWorkbook

from indexledger import ConflictError, InvalidInputError, Ledger, VerificationError, verify_evidence
from indexledger.projections.methods import method_named
from tests.commands.publication.conftest import DAYS, Desk
from tests.helpers import cells

HOSTILE = "=1+1<script>alert(1)</script>"


def eventful(ledger, write):
    desk = Desk(ledger, write)
    desk.index("IX", through="2024-03-13")
    ledger.publish("IX", known_at="2024-03-16")
    desk.correct("A,2024-03-05,102")
    desk.scan()
    desk.decide("R1", "decline", reason=HOSTILE)
    ledger.override("B:close", period="2024-03-06", value="102", reason="stale", known_at="2024-04-02")
    desk.scan("2024-04-02")
    desk.correct("A,2024-03-07,104", known_at="2024-04-03")
    ledger.void(desk.correct("C,2024-03-08,1", known_at="2024-04-03").seq, reason="wrong file")
    desk.correct("D,2024-03-08,7", known_at="2024-03-08", replace=True)
    ledger.define(write('[[series]]\nid = "PPI"\nrevision_window = 0\n', "ppi.toml"), known_at="2024-01-01")
    desk.load("series,period,value", "PPI,2024-03,100", "PPI,2022-03,90", known_at="2024-04-10")
    desk.load("series,period,value", "PPI,2024-03,101", "PPI,2022-03,91", known_at="2024-06-10")
    return desk


def test_an_audit_lists_each_exception_about_its_periods(ledger, write, tmp_path):
    eventful(ledger, write)
    found = ledger.audit(start="2024-03", end="2024-03", output=tmp_path / "audit", sample=1).sections
    assert cells(found["Voids"], "reason") == ["wrong file"]
    assert len(found["Replacements"]) == 1
    assert "input-judged.v1" in found["Back-dating"].column("type")
    assert cells(found["Overrides and other judgements"], "id", "period") == [("B:close", "2024-03-06")]
    assert cells(found["Open and declined reviews"], "review", "state") == [
        ("R1", "declined"),
        ("R2", "open"),
    ]
    assert cells(found["Breaches of a revision policy"], "period", "new") == [("2024-03", "101")]
    assert ("IX", "2024-03-07", "102.0000") in cells(
        found["Errors with no review"], "id", "period", "recalculated"
    )
    assert cells(found["Late publications"], "first_period", "published_on") == [
        ("2024-03-14", "2024-03-16"),
        ("2024-03-18", "not published"),
    ]
    page = (tmp_path / "audit/report.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page
    book = CalamineWorkbook.from_path(tmp_path / "audit/tables.xlsx")
    assert HOSTILE in book.get_sheet_by_name("Open and declined reviews").to_python()[1]
    quiet = ledger.audit(start="2023", end="2023", output=tmp_path / "quiet").sections
    assert {row["kind"] for row in quiet["Exceptions"] if row["count"]} <= {"Back-dating"}


def test_a_held_level_that_was_released_is_listed(ledger, write, tmp_path):
    desk = Desk(ledger, write)
    desk.index("IX", through="2024-03-14")
    desk.correct("A,2024-03-15,150")
    ledger.day_end(known_at="2024-03-18")
    ledger.release("IX", period="2024-03-15", reason="a takeover", known_at="2024-03-18")
    found = ledger.audit(start="2024-03-15", end="2024-03-15", output=tmp_path / "audit").sections
    assert "a takeover" in found["Holds and releases"].column("reason")


def test_anyone_can_draw_the_sample_again_and_verify_its_packs(ledger, write, tmp_path):
    Desk(ledger, write).index("IX")
    sample = ledger.audit(
        start="2024-03-04", end="2024-03-08", output=tmp_path / "a", sample=2, seed=7
    ).sections["Sample"]
    levels = [(name, day) for name in ("IX", "IX/net", "IX/total") for day in DAYS[1:6]]
    levels.sort(key=lambda level: sha256("\n".join(["7", *level]).encode()).digest())
    assert cells(sample, "id", "period") == sorted(levels[:2])
    for row in sample:
        assert (
            verify_evidence(tmp_path / "a" / row["pack"], public_key=tmp_path / "a/packs/audit.pub")["level"]
            == 100
        )


def test_a_checkpoint_shows_back_dating_and_a_ledger_of_series_is_sampled(
    ledger, record, key, public, tmp_path
):
    ledger.checkpoint(key=key, output=tmp_path / "early.txt")
    record("X,2024-01,100.4,", known_at="2024-02-15")
    trust = {"checkpoint": tmp_path / "early.txt", "public_key": public, "key": key}
    found = ledger.audit(start="2024", end="2024", output=tmp_path / "audit", **trust).sections
    assert cells(found["Back-dating"], "seq", "absent_from") == [("2", str(tmp_path / "early.txt"))]
    assert (
        verify_evidence(tmp_path / "audit" / found["Sample"].column("pack")[0], public_key=public)["id"]
        == "X"
    )


def test_a_log_that_does_not_extend_a_checkpoint_fails_with_a_report(ledger, record, key, public, tmp_path):
    ledger.backup(tmp_path / "stale.db")
    record("X,2024-01,100.4,")
    trust = {"checkpoint": ledger.checkpoint(key=key).data, "public_key": public}
    with Ledger.open(tmp_path / "stale.db") as stale, pytest.raises(VerificationError, match="rolled back"):
        stale.audit(start="2024", end="2024", output=tmp_path / "audit", **trust)
    assert "A check failed" in (tmp_path / "audit/report.html").read_text()


def test_a_level_that_is_not_reproduced_fails_the_audit(ledger, write, tmp_path, monkeypatch):
    Desk(ledger, write).index("IX")
    equity = type(method_named("equity"))
    calculate = equity.calculate
    monkeypatch.setattr(
        equity,
        "calculate",
        lambda self, index, inputs: calculate(self, evolve(index, base_level=7.0), inputs),
    )
    with pytest.raises(VerificationError, match=r"Reproduction: .* can't be reproduced.*Sample: 1 failed"):
        ledger.audit(start="2024", end="2024", output=tmp_path / "audit", sample=1)
    assert "FAILED" in (tmp_path / "audit/report.html").read_text()


def test_a_mistake_in_the_request_writes_nothing(ledger, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old/report.html").write_text("last year's")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(ConflictError, match="not an empty folder"):
        ledger.audit(start="2024", end="2024", output=tmp_path / "old")
    for mistake in ({"end": "2023"}, {"sample": -1}, {"checkpoint": b"no key"}):
        with pytest.raises(InvalidInputError):
            ledger.audit(**{"start": "2024", "end": "2024", "output": tmp_path / "new"} | mistake)
    assert sorted(tmp_path.rglob("*")) == before
