from concurrent.futures import ThreadPoolExecutor

import pytest

from indexledger import ConflictError, InvalidInputError, Ledger, NotFoundError
from indexledger.projections.publication import causes
from tests.helpers import cells

PRIMARY, THRESHOLD = 'policy = "threshold", primary = true', 'policy = "threshold"'


@pytest.mark.parametrize(
    ("policy", "day", "close", "error_bp", "state"),
    [
        (PRIMARY, "14", "100.06", "3.000", "immaterial"),
        (PRIMARY, "14", "100.0602", "3.010", "restated"),
        (PRIMARY, "13", "102", "100.000", "open"),
        (f"{PRIMARY}, within_days = 3", "13", "102", "100.000", "restated"),
        (f"{PRIMARY}, threshold_bp = 100", "14", "98", "100.000", "immaterial"),
        (THRESHOLD, "14", "102", "100.000", "open"),
        ('policy = "always"', "04", "100.0002", "0.010", "restated"),
        ('policy = "never"', "15", "102", "100.000", "declined"),
        ("", "15", "100.0002", "0.010", "open"),
    ],
)
def test_each_policy_decides_by_size_and_age(desk, ledger, policy, day, close, error_bp, state):
    desk.index("IX", policy=policy)
    desk.correct(f"A,2024-03-{day},{close}")
    assert cells(ledger.scan(known_at="2024-03-18"), "error_bp", "state") == [(error_bp, state)]
    assert desk.level("IX", f"2024-03-{day}").endswith("restated" if state == "restated" else "published")
    assert desk.scan("2024-03-19") == []


@pytest.mark.parametrize(
    ("scanned", "last_final"), [("2024-03-15", "2024-03-12"), ("2024-03-18", "2024-03-13")]
)
def test_a_window_closes_with_the_release_that_reaches_its_end(desk, ledger, scanned, last_final):
    desk.index("IX", policy='policy = "window", revision_window = 2, primary = true')
    desk.correct("A,2024-03-12,102", "A,2024-03-13,102", "A,2024-03-14,102", known_at="2024-03-15")
    assert cells(ledger.scan(known_at=scanned), "last_period", "state") == [
        ("2024-03-14", "restated"),
        (last_final, "open"),
    ]


def test_only_a_level_whose_value_changes_is_restated(desk):
    desk.index("IX", policy='policy = "always"')
    desk.load(
        "action_id,instrument,ex_date,action,amount", "d,A,2024-03-14,dividend,2", known_at="2024-03-18"
    )
    desk.scan()
    assert [desk.level(id, "2024-03-15") for id in ("IX", "IX/total", "IX/net")] == [
        "100.0000 published",
        "101.0000 restated",
        "100.7000 restated",
    ]
    assert desk.causes("R1") == [("corporate action", "d", "", "", "A dividend on 2024-03-14, amount 2")]


def test_a_primary_index_takes_along_those_that_share_a_fact_and_not_a_file(desk):
    desk.index("MAIN", "AB", PRIMARY)
    desk.index("NEVER", "AD", 'policy = "never"')
    desk.index("OTHER", "CD")
    desk.index("TINY", "AD", f"{THRESHOLD}, threshold_bp = 500")
    desk.correct("A,2024-03-06,102", "C,2024-03-06,102")
    assert [state for *_, state in desk.scan()] == ["open", "declined", "open", "immaterial"]
    assert cells(desk.decide("R1"), "index") == ["MAIN", "TINY"]
    assert desk.states() == {"R1": "restated", "R2": "declined", "R3": "open", "R4": "restated"}
    assert desk.states("2024-03-18")["R4"] == "immaterial"
    assert desk.level("TINY", "2024-03-06") == "101.0000 restated"


def test_an_index_that_is_not_primary_takes_none_along(desk):
    desk.index("ONE", "AB", 'policy = "always"')
    desk.index("TWO", "AC")
    desk.correct("A,2024-03-06,102")
    assert desk.scan() == [("R1", "ONE", "restated"), ("R2", "TWO", "open")]


def test_a_changed_fact_that_no_affected_level_uses_is_no_cause(desk):
    desk.index("IX")
    desk.correct("A,2024-03-05,102", known_at="2024-03-16", actor="reviewer")
    desk.scan("2024-03-16")
    desk.decide("R1", "decline", "2024-03-16", actor="auditor")
    desk.correct("C,2024-03-06,90", "A,2024-03-13,100.00", actor="reviewer")
    desk.correct("B,2024-03-13,102")
    desk.scan()
    assert desk.causes("R2") == [("value", "B:close", "2024-03-13", "100", "102")]
    assert desk.decide("R2", actor="reviewer").recorded


def test_a_member_that_was_struck_out_is_named_in_the_cause(desk):
    desk.correct("C,2024-03-06,103", known_at="2024-03-06", replace=True)
    desk.index("IX", "ABC")
    desk.load("index,effective,instrument", "IX,2024-03-01,A", "IX,2024-03-01,B", known_at="2024-03-18")
    desk.scan()
    assert desk.causes("R1") == [("membership", "IX", "members 2024-03-01", "C", "")]


def test_a_corrected_definition_is_a_cause_and_its_author_cannot_decide(desk):
    desk.load("action_id,instrument,ex_date,action,amount", "d,A,2024-03-14,dividend,2", known_at="period")
    desk.index("IX")
    desk.define("IX", more="correction = true\nwithholding = 0.15", known_at="2024-03-18", actor="author")
    desk.scan()
    assert desk.causes("R1") == [
        ("definition", "IX", "definition 2", "", "correction = true, withholding = 0.15")
    ]
    with pytest.raises(ConflictError, match="second person"):
        desk.decide("R1", actor="author")
    desk.decide("R1")
    assert desk.level("IX/net", "2024-03-14") == "100.8500 restated"


def test_facts_past_the_limit_of_trials_all_count_as_causes(desk, ledger, monkeypatch):
    monkeypatch.setattr(causes, "MOST_TRIALS", 1)
    desk.index("IX")
    desk.correct("A,2024-03-06,102", "B,2024-03-07,102")
    desk.scan()
    section = ledger.as_of().review("R1").sections["Causes"]
    assert section.column("input") == ["A:close", "B:close"]
    assert section.notes == ("2 of these could not be tested alone, and still count",)


def test_a_further_correction_supersedes_a_review_and_carries_its_periods_over(desk, ledger):
    desk.index("IX")
    desk.correct("A,2024-03-06,102", "A,2024-03-07,102")
    desk.scan()
    desk.correct("A,2024-03-07,104", known_at="2024-03-19")
    assert "stale" in ledger.as_of().review("R1").notes[0]
    with pytest.raises(ConflictError, match="stale"):
        desk.decide("R1")
    assert cells(ledger.scan(known_at="2024-03-19"), "review", "first_period", "last_period") == [
        ("R2", "2024-03-06", "2024-03-07")
    ]
    with pytest.raises(ConflictError, match="superseded by R2"):
        desk.decide("R1")
    desk.decide("R2")
    assert [desk.level("IX", day) for day in ("2024-03-06", "2024-03-07")] == [
        "101.0000 restated",
        "102.0000 restated",
    ]


def test_a_review_whose_correction_is_undone_is_superseded_by_none(desk):
    desk.index("IX")
    desk.correct("A,2024-03-06,102")
    desk.scan()
    desk.correct("A,2024-03-06,100", known_at="2024-03-19")
    assert desk.scan("2024-03-19") == []
    assert desk.states() == {"R1": "superseded"}


def test_a_correction_that_is_undone_after_its_restatement_is_restated_back(desk, ledger):
    desk.index("IX", policy='policy = "always"')
    for known_at, close in (("2024-03-18", 102), ("2024-03-19", 100), ("2024-03-20", 102)):
        desk.correct(f"A,2024-03-06,{close}", known_at=known_at)
        desk.scan(known_at)
    assert cells(ledger.as_of().vintages("IX", period="2024-03-06"), "level") == ["100.0000", "101.0000"] * 2
    assert ledger.as_of().reproduce().column("reproduced") == [33 + 9]


def test_only_a_person_withdraws_a_level_that_the_inputs_no_longer_give(desk, ledger):
    desk.index("IX", policy='policy = "always"')
    rows = [f"{stock}:close,2024-03-15,,withdrawn" for stock in "AB"]
    desk.load("series,period,value,status", *rows, known_at="2024-03-18")
    assert desk.scan() == [("R1", "IX", "open")]
    desk.decide("R1")
    assert ledger.as_of().levels("IX").periods[-1] == "2024-03-14"
    assert ledger.as_of().reproduce().column("reproduced") == [36]


def test_a_decision_needs_a_reason_a_second_person_and_an_open_review(desk):
    desk.index("IX")
    desk.correct("A,2024-03-06,102")
    desk.scan()
    with pytest.raises(InvalidInputError, match="needs a reason"):
        desk.decide("R1", reason=" ")
    with pytest.raises(ConflictError, match="'Data-Desk' recorded a cause of R1: A:close 2024-03-06"):
        desk.decide("R1", actor="Data-Desk")
    with pytest.raises(ConflictError, match="can't be dated"):
        desk.decide("R1", known_at="2024-03-17")
    with pytest.raises(NotFoundError, match="The latest is R1"):
        desk.decide("R2")
    assert desk.decide("r1", "decline").recorded
    assert not desk.decide("R1", "decline").recorded
    with pytest.raises(ConflictError, match="it was declined by decision on 2024-03-19"):
        desk.decide("R1", "restate")


def test_of_two_reviewers_at_once_one_is_refused(both_stores, desk, location):
    desk.index("IX")
    desk.correct("A,2024-03-06,102")
    desk.scan()

    def attempt(decision):
        with Ledger.open(location) as own:
            try:
                return own.decide("R1", decision, actor=f"would {decision}", reason="mine").column("state")[0]
            except ConflictError as refusal:
                return "refused" if "is not open" in str(refusal) else refusal

    with ThreadPoolExecutor(2) as pool:
        outcomes = set(pool.map(attempt, ["restate", "decline"]))
    assert outcomes == {"refused", desk.states()["R1"]}


def test_a_scan_recalculates_only_the_indices_that_a_change_touches(desk, ledger):
    for id, stocks in (("ONE", "AB"), ("TWO", "BC"), ("THREE", "CD")):
        desk.index(id, stocks)
    desk.correct("A,2024-03-18,105", "C,2024-03-15,100.0")
    assert "recalculated 0 of 3 published indices: no new error" in ledger.scan(known_at="2024-03-18").notes
    desk.correct("A,2024-03-06,102")
    assert "recalculated 1 of 3 published indices" in ledger.scan(known_at="2024-03-18").notes


def test_a_publication_between_a_correction_and_the_scan_hides_nothing(desk, ledger):
    desk.index("IX", through="2024-03-08")
    desk.correct("A,2024-03-06,102", known_at="2024-03-11")
    ledger.publish("IX", known_at="period")
    assert desk.scan() == [("R1", "IX", "open")]


def test_a_feed_that_repeats_an_amended_action_does_not_hide_its_author(desk):
    desk.index("IX")
    action = "action_id,instrument,ex_date,action,amount", "d,A,2024-03-14,dividend,2"
    desk.load(*action, known_at="2024-03-16", actor="author")
    assert desk.load(*action, known_at="2024-03-17", actor="feed").recorded
    desk.scan()
    with pytest.raises(ConflictError, match="second person"):
        desk.decide("R1", actor="author")


def test_an_index_that_cannot_be_calculated_keeps_no_other_from_its_review(desk, ledger):
    desk.index("IX")
    desk.index("HUGE", "CD")
    desk.correct("A,2024-03-06,102", "C,2024-03-06,1e17")
    scan = ledger.scan(known_at="2024-03-18")
    assert scan.column("index") == ["IX"]
    assert scan.notes[0].startswith("HUGE: not scanned, as it can't be calculated")
    with pytest.raises(InvalidInputError, match=r"HUGE: .* `suspend` it"):
        ledger.publish_all()
