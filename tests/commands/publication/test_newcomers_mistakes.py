"""What people try first, and what they are told."""

import subprocess
import sys

import pytest

from indexledger import ConflictError, InvalidInputError, Ledger, NotFoundError
from tests.helpers import ROOT


def test_a_series_given_for_an_index_is_called_a_series(desk):
    with pytest.raises(NotFoundError, match=r"no index 'A:close'.*It is a series"):
        desk.ledger.publish("A:close")


def test_a_month_asked_of_a_daily_index_is_refused_for_its_frequency(desk):
    desk.index("X", through=None)
    with pytest.raises(NotFoundError, match="it is daily"):
        desk.ledger.as_of().explain("X", period="2024-03")


def test_an_undated_definition_warns_that_it_has_no_past_and_cannot_be_given_one(desk):
    assert any("X: known only from now" in note for note in desk.define("X", known_at=None).notes)
    assert not desk.define("Y").notes
    with pytest.raises(ConflictError, match="define it under another id"):
        desk.define("X")


def test_a_definitions_text_is_not_taken_for_its_path(ledger):
    with pytest.raises(InvalidInputError, match="takes the path of a file"):
        ledger.define(Ledger.example("capped-equity"))


def test_a_corrected_definition_says_what_it_would_do_to_published_levels(desk):
    desk.index("X")
    change = {"more": "base_level = 200\ncorrection = true", "known_at": "2024-03-18"}
    assert "  X 2024-03-01: 100.0000 to 200.0000" in desk.define("X", **change, dry_run=True).notes
    assert any("`review scan`" in note for note in desk.define("X", **change).notes)


def test_the_notice_of_one_level_speaks_of_one(desk):
    desk.load("index,effective,instrument", "X,2024-03-01,A", known_at="period")
    desk.define("X")
    desk.load("series,period,value", "X,2024-03-01,99", published=True, known_at="period")
    desk.scan()
    desk.decide("R1")
    assert "It was restated on 2024-03-19" in desk.ledger.as_of().notice("R1")


def test_a_close_is_not_overridden_with_what_no_import_would_take(desk):
    with pytest.raises(InvalidInputError, match="not a price above zero"):
        desk.ledger.override("A:close", period="2024-03-05", value=0, reason="halted")


def test_an_override_shows_under_its_instrument_and_in_its_values_explanation(desk):
    seq = desk.ledger.override("A:close", period="2024-03-05", value=102, reason="bad print").seq
    view = desk.ledger.as_of()
    assert view.judgements("A").column("seq") == [seq]
    assert view.log("A").column("seq") == [2, seq]
    assert dict(view.explain("A:close", period="2024-03-05").sections["Level"].rows)["judgement_seq"] == seq
    assert not view.judgements("B")
    with pytest.raises(NotFoundError, match="no event touches 'Z'"):
        view.judgements("Z")


def test_an_explanation_that_runs_backwards_says_so_or_is_refused(desk):
    desk.correct("A,2024-03-05,102")
    report = desk.ledger.as_of("2024-03-10").explain("A:close", period="2024-03-05", against="2024-03-20")
    assert report.sections["Changed inputs"].column("change") == ["not yet known"]
    assert "reads backwards" in report.notes[0]
    with pytest.raises(InvalidInputError, match="Swap them"):
        desk.ledger.as_of(at_seq=2).explain("A:close", period="2024-03-05", against=desk.ledger.as_of())


def test_a_replacement_is_explained_against_a_seq(desk, cli):
    desk.correct("A,2024-03-05,102", known_at="period", replace=True)
    done = cli("explain", "A:close", "--period", "2024-03-05", "--against-seq", 2)
    assert "100  102" in done.stdout
    assert "wrong close" in done.stdout


def test_holdings_say_which_day_they_are_of(desk):
    desk.index("X", through=None)
    assert "after the close of 2024-03-15" in desk.ledger.as_of().constituents("X").notes


def test_the_table_names_three_files_and_csv_all(ledger, write):
    ledger.import_file(*(write(f"series,period,value\n{s},2024,1\n", f"{s}.csv") for s in "abcde"))
    log = ledger.as_of().log()
    assert "a.csv, b.csv, c.csv and 2 more" in log.to_text()
    assert "d.csv, e.csv" in log.to_text("csv")


def test_levels_say_that_they_are_under_review_only_while_they_are(desk):
    desk.index("X")
    desk.correct("A,2024-03-05,102")
    desk.scan()
    desk.decide("R1")
    for view in (None, "published"):
        notes = (desk.ledger.as_of(f"2024-03-{day}").levels("X", view=view).notes for day in (17, 18, 19))
        assert [any("R1 is open" in note for note in each) for each in notes] == [False, True, False]


def test_the_log_of_a_ticker_has_its_levels(desk):
    desk.load("index,effective,instrument", "X,2024-03-01,A", known_at="period")
    desk.define("X", more='tickers = { total = "XT" }')
    desk.ledger.publish("X")
    assert desk.ledger.as_of().log("XT").column("type") == ["index-defined.v1", "levels-published.v1"]


def test_a_release_that_an_undated_import_outranks_is_told_so_until_that_is_voided(ledger, record):
    def told(row):
        return [note for note in record(row, known_at="2024-05-01").notes if "undated" in note]

    record("X,2024-01,1", "X,2024-03,1", "Y,2024-01,1")
    assert not told("X,2024-02,2")
    assert "`void 2 " in told("Y,2024-01,3")[0]
    ledger.void(2, reason="it had no date")
    assert not told("X,2024-03,4")


def test_the_independent_script_does_not_blame_the_pack_for_a_mistyped_path(tmp_path):
    script = ROOT / "scripts/verify_pack.py"
    arguments = [sys.executable, script, "pack.zip", "--public-key", "typo.pub"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, "nothing was checked: can't read 'typo.pub'" in done.stderr) == (1, True)
