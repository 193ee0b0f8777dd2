"""Each route by which one person could change a published level ends in an open review, or is refused."""

import pytest

from indexledger import ConflictError, keygen, verify_evidence

ALWAYS, PRIMARY = 'policy = "always"', 'policy = "always", primary = true'


def override(ledger, stock, day, actor="desk"):
    ledger.override(
        f"{stock}:close", period=day, value="102", reason="looks low", actor=actor, known_at="2024-03-18"
    )


def grounds(ledger, review):
    return {row["review"]: row["grounds"] for row in ledger.as_of().reviews()}[review]


def test_no_policy_restates_for_an_override(desk, ledger):
    desk.index("IX", policy=ALWAYS)
    override(ledger, "A", "2024-03-14")
    assert desk.scan() == [("R1", "IX", "open")]
    assert "judgement" in grounds(ledger, "R1")
    assert desk.level("IX", "2024-03-14") == "100.0000 published"


def test_no_policy_restates_for_a_definition(desk):
    desk.index("IX", policy=ALWAYS)
    desk.define("IX", ALWAYS, "base_level = 200\ncorrection = true", known_at="2024-03-18", reason="typo")
    assert desk.scan() == [("R1", "IX", "open")]


def test_each_level_is_judged_by_the_policy_that_published_it(desk, ledger):
    desk.index("IX", through="2024-03-08")
    desk.define("IX", ALWAYS, "effective = 2024-03-11", known_at="2024-03-09")
    ledger.publish("IX", known_at="period")
    desk.correct("A,2024-03-07,102", "A,2024-03-14,102")
    rows = ledger.scan(known_at="2024-03-18")
    assert [(row["first_period"], row["policy"], row["state"]) for row in rows] == [
        ("2024-03-07", "manual", "open"),
        ("2024-03-14", "always", "restated"),
    ]


def test_a_policy_that_is_corrected_from_the_base_does_not_judge_earlier_publications(desk):
    desk.index("IX", policy='policy = "never"')
    desk.define("IX", ALWAYS, "correction = true", known_at="2024-03-16", reason="new policy")
    desk.correct("A,2024-03-14,102")
    assert desk.scan() == [("R1", "IX", "declined")]


def test_no_policy_brings_in_an_error_that_a_person_declined(desk, ledger):
    desk.index("IX", policy='policy = "threshold", primary = true, within_days = 9')
    override(ledger, "A", "2024-03-14")
    desk.scan()
    desk.decide("R1", "decline")
    desk.correct("B,2024-03-14,104", known_at="2024-03-20")
    assert desk.scan("2024-03-20") == [("R2", "IX", "open")]
    assert "declined in R1" in grounds(ledger, "R2")
    desk.correct("B,2024-03-15,104", known_at="2024-03-21")
    assert desk.scan("2024-03-21") == [("R3", "IX", "restated")]


def test_a_scan_does_not_undo_a_decline_by_way_of_a_primary_index(desk, ledger):
    desk.index("OTHER", "AC")
    desk.index("MAIN", "AB", PRIMARY)
    desk.correct("A,2024-03-14,102")
    override(ledger, "B", "2024-03-14")
    assert desk.scan() == [("R1", "MAIN", "open"), ("R2", "OTHER", "open")]
    desk.decide("R2", "decline")
    ledger.lift("B:close", period="2024-03-14", reason="it was right", known_at="2024-03-20")
    assert desk.scan("2024-03-20") == [("R3", "MAIN", "restated")]
    assert desk.states()["R2"] == "declined"
    assert desk.level("OTHER", "2024-03-14") == "100.0000 published"


def test_an_override_does_not_ride_along_with_a_primary_index(desk, ledger):
    desk.index("OTHER", "AC", 'policy = "threshold", threshold_bp = 900')
    desk.index("MAIN", "AB", PRIMARY)
    desk.correct("A,2024-03-14,102")
    override(ledger, "C", "2024-03-14")
    assert desk.scan() == [("R1", "MAIN", "restated"), ("R2", "OTHER", "open")]


def test_deciding_a_primary_index_does_not_put_out_the_deciders_own_override(desk, ledger):
    desk.index("OTHER", "AC")
    desk.index("MAIN", "AB", "primary = true")
    desk.correct("A,2024-03-14,102")
    override(ledger, "C", "2024-03-14", actor="reviewer")
    desk.scan()
    assert "R2" in " ".join(desk.decide("R1").notes)
    assert desk.states() == {"R1": "restated", "R2": "open"}


def test_imported_levels_end_where_the_ledgers_own_begin(desk):
    desk.index("IX", through="2024-03-08")
    with pytest.raises(ConflictError, match="has published 'IX' from 2024-03-01"):
        desk.load("series,period,value", "IX,2024-03-11,150", published=True)
    desk.load("series,period,value", "IX,2024-02-29,99", published=True)
    assert desk.level("IX", "2024-02-29").startswith("99")


def test_the_first_level_after_a_declined_error_names_the_review(desk, ledger):
    desk.index("IX", through="2024-03-13")
    desk.correct("A,2024-03-13,102")
    desk.scan()
    desk.decide("R1", "decline")
    assert "declined in R1" in " ".join(
        ledger.publish("IX", through="2024-03-14", known_at="2024-03-20").notes
    )
    assert "R1" not in " ".join(ledger.publish("IX", known_at="2024-03-21").notes)
    view = ledger.as_of()
    assert "declined in R1" in view.explain("IX", period="2024-03-14").sections["Reviews"].notes[0]
    assert "Reviews" not in view.explain("IX", period="2024-03-15").sections
    assert "Reviews" in view.explain("IX", period="2024-03-13", view="calculated").sections


def test_a_pack_names_a_later_restatement_and_a_back_dated_input(desk, ledger, tmp_path):
    desk.index("IX", policy=ALWAYS)
    key, public = tmp_path / "key", keygen(tmp_path / "key").encode()
    before = ledger.checkpoint(key=key)
    desk.correct("A,2024-03-14,102")
    desk.scan()
    then = ledger.as_of(at_seq=before.seq).evidence("IX", period="2024-03-14", key=key).data
    result = verify_evidence(then, public_key=public)
    assert (result["level"], result["restated_level"], result["restated_by"]) == (100, 101, "R1")
    assert not any("is not what this release writes" in note for note in result.notes)
    now = ledger.as_of().evidence("IX", period="2024-03-14", key=key).data
    notes = verify_evidence(now, public_key=public, checkpoint=before.data).notes
    assert any(note.startswith(f"seq {before.seq + 1} is back-dated") for note in notes)
    assert (
        verify_evidence(now, public_key=public, checkpoint=ledger.checkpoint(key=key).data)[
            "back_dated_inputs"
        ]
        == 0
    )
