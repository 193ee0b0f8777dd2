import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError
from tests.helpers import cells

BY = {"actor": "analyst", "reason": "a bad tick"}


def test_an_override_outranks_every_import_until_it_is_lifted(desk, ledger):
    desk.index("IX", through=None)
    ledger.override("A:close", period="2024-03-06", value="102", known_at="2024-03-16", **BY)
    desk.correct("A,2024-03-06,104")
    (doubt,) = [row for row in ledger.as_of().check() if "judgement" in row["kind"]]
    assert (doubt["id"], doubt["period"]) == ("A:close", "2024-03-06")
    assert "was 100, and is now 104" in doubt["detail"]
    assert str(ledger.as_of().levels("A:close")["2024-03-06"]) == "104"
    assert cells(ledger.as_of().judgements(), "judgement", "imported", "in_force") == [
        ("overridden with 102", "104", "yes")
    ]
    ledger.lift("A:close", period="2024-03-06", known_at="2024-03-20", **BY)
    shown = [desk.level("IX", "2024-03-06", day)[:3] for day in ("2024-03-15", "2024-03-19", "2024-03-20")]
    assert shown == ["100", "101", "102"]
    assert not ledger.override(
        "A:close", period="2024-03-06", value=102, known_at="2024-03-16", **BY
    ).recorded


def test_an_override_is_a_cause_like_any_other(desk, ledger):
    desk.index("IX")
    receipt = ledger.override("A:close", period="2024-03-06", value="102", known_at="2024-03-18", **BY)
    assert receipt.notes[0].startswith("IX: 3 published levels would differ")
    desk.correct("A,2024-03-06,104")
    desk.scan()
    assert desk.causes("R1") == [("judgement", "A:close", "2024-03-06", "", "overridden with 102")]
    with pytest.raises(ConflictError, match="second person"):
        desk.decide("R1", actor="analyst")
    desk.decide("R1")
    assert "analyst" in ledger.as_of().explain("IX", period="2024-03-06").sections["Events"].column("actor")
    assert ledger.as_of().reproduce().column("reproduced") == [36]


def test_a_disregarded_close_is_carried_and_a_disregarded_action_is_left_out(desk, ledger):
    desk.correct("A,2024-03-06,150", known_at="2024-03-06", replace=True)
    desk.load("action_id,instrument,ex_date,action,ratio", "s,B,2024-03-07,split,2", known_at="period")
    desk.index("IX", through=None)
    assert [desk.level("IX", day)[:3] for day in ("2024-03-06", "2024-03-07")] == ["125", "150"]
    ledger.disregard("A:close", period="2024-03-06", **BY)
    ledger.disregard("s", **BY)
    assert desk.level("IX", "2024-03-06") == "100.0000 calculated carried"
    assert desk.level("IX", "2024-03-07") == "100.0000 calculated"


@pytest.mark.parametrize(
    ("id", "changes", "refusal", "says"),
    [
        ("A:close", {"reason": ""}, InvalidInputError, "needs a reason"),
        ("A:close", {"value": "NaN"}, InvalidInputError, "not a number"),
        ("A:close", {"value": "1e999999"}, InvalidInputError, "18 digits"),
        ("A:close", {"period": "2024-03"}, InvalidInputError, "not daily"),
        ("A:close", {"period": "2999-03-01"}, InvalidInputError, "has not begun"),
        ("A:close", {"known_at": "2024-03-14"}, ConflictError, "latest act on 'IX'"),
        ("A:clos", {}, NotFoundError, "Did you mean 'A:close'"),
        ("IX", {}, InvalidInputError, "only by restatement"),
    ],
)
def test_a_bad_override_is_refused_with_its_cause(desk, ledger, id, changes, refusal, says):
    desk.index("IX")
    with pytest.raises(refusal, match=says):
        ledger.override(id, **{"period": "2024-03-06", "value": "102", **BY, **changes})


def test_a_suspended_index_is_not_published_until_that_is_lifted(desk, ledger):
    desk.index("IX", through="2024-03-08")
    ledger.suspend("IX", known_at="2024-03-11", **BY)
    with pytest.raises(ConflictError, match="suspended since 2024-03-11"):
        ledger.publish("IX", known_at="2024-03-12")
    assert "IX: not published, as it is suspended" in ledger.publish_all(known_at="2024-03-12").notes
    ledger.lift("IX", known_at="2024-03-13", **BY)
    assert cells(ledger.publish("IX", known_at="2024-03-13"), "first_period") == ["2024-03-11"]


def test_a_discontinued_index_ends_for_good_and_is_still_scanned(desk, ledger):
    desk.index("IX", through="2024-03-08")
    with pytest.raises(ConflictError, match="has levels through 2024-03-08"):
        ledger.discontinue("IX", after="2024-03-07", **BY)
    ledger.discontinue("IX", after="2024-03-12", known_at="2024-03-08", **BY)
    assert cells(ledger.publish("IX", known_at="period"), "last_period") == ["2024-03-12"]
    assert ledger.as_of().levels("IX").periods[-1] == "2024-03-12"
    with pytest.raises(ConflictError, match="final"):
        ledger.lift("IX", **BY)
    desk.correct("A,2024-03-06,102")
    assert desk.scan() == [("R1", "IX", "open")]


def test_a_complaint_shows_in_its_review_and_is_recorded_once(desk, ledger):
    desk.index("IX")
    desk.correct("A,2024-03-06,102")
    desk.scan()
    recorded = [ledger.note("R1", "Our fund was mispriced", kind="complaint").recorded for _ in range(2)]
    assert recorded == [True, False]
    assert cells(ledger.as_of().review("R1").sections["Notes"], "kind", "text") == [
        ("complaint", "Our fund was mispriced")
    ]
    with pytest.raises(NotFoundError, match="neither an index nor a review"):
        ledger.note("R7", "lost")
    with pytest.raises(InvalidInputError, match="1 to 10,000 characters"):
        ledger.note("IX", " ")
