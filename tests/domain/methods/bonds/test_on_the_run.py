import tomllib

import pytest

from indexledger import InvalidInputError, Ledger
from indexledger._demo_data import bonds as demo
from tests.helpers import cells

TERMS = "instrument,effective,type,currency,coupon,issue_date,maturity\n"
NOTES = (
    TERMS
    + "OLD,2023-11-20,note,USD,4,2023-11-30,2025-11-30\n"
    + "DEC,2023-12-20,note,USD,4,2023-12-15,2025-12-15\n"
    + "JAN,2024-01-10,note,USD,3.64,2024-01-15,2026-01-15\n"
)
NEW = "FEB,2024-02-05,note,USD,4,2024-02-15,2026-02-15\n"
BUCKET = "min_years = 1.75\nmax_years = 2.25\n"
FIRST, LAST = "2024-02-01", "2024-02-29"


def run(desk, notes=NOTES + NEW, keys="", known_at="period", **prices):
    desk.load(notes, known_at)
    desk.prices(FIRST, LAST, known_at, **{"OLD": 100, "DEC": 100, "JAN": 100, "FEB": 100, **prices})
    desk.define("T", "on-the-run", FIRST, BUCKET + keys, "US-BOND")
    return desk.ledger.rebalance("T", through=LAST)


def test_the_newest_issue_takes_over_at_the_close_and_weights_then_drift(desk):
    receipt = run(
        desk,
        JAN=lambda day: 100 if day < "2024-02-15" else 102,
        FEB=lambda day: 99 if day < "2024-02-16" else 94.05,
    )
    assert cells(receipt, "effective", "reason") == [
        (FIRST, "base day"),
        ("2024-02-15", "FEB goes on the run"),
    ]
    levels = desk.levels("T")
    assert levels["2024-02-15"] == pytest.approx(100 * (1 + 0.9999 * 0.02))
    assert levels["2024-02-16"] / levels["2024-02-15"] == pytest.approx(1 - 0.9999 * 0.05)
    assert desk.held("T", "2024-02-15", "weight") == {"FEB": 0.9999, "JAN": 0.0001}
    assert desk.held("T", LAST, "weight")["JAN"] == pytest.approx(0.0001 / (0.9999 * 0.95 + 0.0001))
    parts = list(desk.ledger.as_of().explain("T", period="2024-02-16").sections.values())[2]
    assert parts.column("weighted_return") == pytest.approx([-0.9999 * 0.05, 0])


def test_a_preview_shows_the_roll_that_an_announced_issue_will_bring(desk):
    run(desk)
    table = desk.ledger.as_of().preview_rebalance("T", through="2024-02-06")
    assert cells(table, "instrument", "weight", "effective") == [
        ("FEB", "0.9999", "2024-02-15"),
        ("JAN", "0.0001", "2024-02-15"),
    ]


def test_a_roll_waits_for_the_first_price(desk):
    receipt = run(desk, FEB=lambda day: None if "2024-02-15" <= day < "2024-02-21" else 100)
    assert cells(receipt, "effective")[1:] == ["2024-02-21"]
    assert (
        "no roll into FEB of 2024-02-15: it has no clean price"
        in desk.ledger.as_of("2024-02-20").levels("T").notes[-1]
    )


def test_a_price_filled_in_later_does_not_bring_the_roll_forward(desk):
    desk.prices("2024-02-15", "2024-02-15", "2024-02-22", FEB=100)
    assert cells(run(desk, FEB=lambda day: 100 if day > "2024-02-15" else None), "effective")[1:] == [
        "2024-02-16"
    ]


@pytest.mark.parametrize("known_at", [None, "2024-06-03"])
def test_history_loaded_at_once_rolls_on_the_same_days_and_is_known_from_then(desk, known_at):
    receipt = run(desk, known_at=known_at, FEB=lambda day: 100 if day < LAST else 101)
    assert cells(receipt, "effective") == [FIRST, "2024-02-15"]
    assert min(cells(receipt, "known_on")) >= "2024-06-03"
    assert desk.levels("T")[LAST] == pytest.approx(100.9999)


@pytest.mark.parametrize(
    ("column", "value", "result"),
    [
        ("type", "tips", "its type is tips"),
        ("type", "FRN", "its type is FRN"),
        ("currency", "EUR", "its currency is EUR"),
        ("callable", "yes", "it is callable"),
        ("structured", "true", "it is structured"),
        ("coupon", "0", "it pays no coupon"),
        ("issuer", "Acme", "issuer Acme is excluded"),
    ],
)
def test_only_plain_nominal_notes_are_eligible(desk, column, value, result):
    desk.load(f"instrument,effective,{column}\nJAN,2024-01-11,{value}\n")
    run(desk, keys='exclude = { issuer = "Acme" }')
    table = desk.ledger.as_of().constituents("T", on=FIRST, candidates=True)
    assert cells(table, "instrument", "result") == [
        ("JAN", result),
        ("DEC", "on the run"),
        ("OLD", "previously on the run"),
    ]


@pytest.mark.parametrize(
    ("column", "value", "cause"), [("rating", "D", "rated D"), ("eligible", "no", "marked not eligible")]
)
def test_a_removal_on_a_closed_day_is_made_at_the_next_close(desk, column, value, cause):
    desk.load(f"instrument,effective,{column}\nFEB,2024-02-17,{value}\n")
    receipt = run(desk, **dict.fromkeys(("JAN", "FEB"), lambda day: None if day == "2024-02-19" else 100))
    assert cells(receipt, "effective", "reason")[-1] == ("2024-02-20", f"FEB is removed: it is {cause}")
    assert desk.held("T", "2024-02-20", "weight") == {"JAN": 0.9999, "DEC": 0.0001}


def test_levels_end_at_a_removal_until_it_is_recorded(desk):
    run(desk)
    desk.load("instrument,effective,eligible\nJAN,2024-02-22,false\n")
    assert max(desk.levels("T")) == "2024-02-22"
    assert "the rebalance of 2024-02-22 is due and not recorded" in desk.notes("T")
    desk.ledger.rebalance("T")
    assert desk.held("T", "2024-02-22", "weight") == {"FEB": 0.9999, "DEC": 0.0001}


def test_a_recorded_roll_stands_against_a_correction_until_it_is_redone(desk):
    run(desk)
    desk.load("instrument,effective,type\nFEB,2024-02-05,tips\n", None)
    assert max(desk.levels("T")) == LAST
    desk.ledger.rebalance("T", redo="2024-02-15", reason="it is a TIPS")
    assert list(desk.held("T", LAST)) == ["JAN", "DEC"]


def test_a_holiday_has_a_level_only_if_a_member_has_a_price_and_a_missing_one_is_carried(desk):
    run(desk, JAN=lambda day: None if day in ("2024-02-07", "2024-02-19") else 100)
    statuses = dict(cells(desk.ledger.as_of().levels("T"), "period", "status"))
    assert [day for day, status in statuses.items() if "carried" in status] == ["2024-02-07", "2024-02-19"]
    desk.load("instrument,date,clean,status\nFEB,2024-02-19,,withdrawn\n", None)
    assert "2024-02-19" not in desk.levels("T")


@pytest.mark.parametrize(
    ("keys", "held"), [("", ["JAN", "DEC"]), ('reopenings = "by-auction-term"', ["SEVEN", "JAN"])]
)
def test_a_reopening_is_no_roll_unless_it_counts_by_auction_term(desk, keys, held):
    desk.load("instrument,effective,reopened\nSEVEN,2024-02-05,2024-02-15\nOLD,2024-02-05,2024-02-20\n")
    desk.load("instrument,effective,issue_date\nDEC,2024-02-05,2024-02-21\n")
    run(desk, NOTES + "SEVEN,2019-02-15,note,USD,2.5,2019-02-15,2026-02-15\n", keys, SEVEN=97)
    assert list(desk.held("T", LAST)) == held


def test_fx_and_the_inflation_ratio_move_the_price_and_the_sinking_factor_only_the_weight(desk):
    desk.prices(
        FIRST, LAST, fields="fx,inflation_ratio", JAN=lambda day: "2,1.5" if day < "2024-02-05" else "2.2,1.8"
    )
    desk.load("instrument,date,sinking_factor\nJAN,2024-02-06,0.5\n")
    run(desk, NOTES, DEC=lambda day: 100 if day < "2024-02-07" else 150)
    levels, top = desk.levels("T"), 0.9999 * 1.1 * 1.2
    assert levels["2024-02-05"] == levels["2024-02-06"] == pytest.approx(100 * (top + 0.0001))
    assert levels["2024-02-07"] / levels["2024-02-06"] - 1 == pytest.approx(0.5 * 0.0001 / (top / 2 + 0.0001))


def test_the_total_return_reinvests_a_weekend_coupon_at_the_next_close(desk):
    # 3.68 a year is 0.01 a day until 10 February, a half year of 184 days. The next has 182.
    run(desk, TERMS + "JAN,2023-08-01,note,USD,3.68,2023-08-10,2025-08-10\n", "total_return = true")
    total = desk.levels("T/total")
    assert total["2024-02-09"] == pytest.approx(100 * 101.83 / 101.75)
    assert total["2024-02-12"] == pytest.approx(100 * (101.84 + 1.84 * 2 / 182) / 101.75)
    assert total["2024-02-13"] / total["2024-02-12"] == pytest.approx(
        (100 + 1.84 * 3 / 182) / (100 + 1.84 * 2 / 182)
    )
    assert set(desk.levels("T").values()) == {100}
    prices = list(desk.ledger.as_of().explain("T/total", period="2024-02-12").sections.values())[3]
    assert prices.column("coupon") == pytest.approx([0, 1.84])


def test_a_note_with_no_type_is_never_taken_and_never_passed_over_silently(desk):
    run(desk, NOTES + "FEB,2024-02-05,,USD,4,2024-02-15,2026-02-15\n")
    assert list(desk.held("T", LAST)) == ["JAN", "DEC"]
    assert "no roll into FEB of 2024-02-15: it has no type" in desk.notes("T")


def test_an_index_with_nothing_to_hold_on_its_base_day_is_refused(desk):
    with pytest.raises(
        InvalidInputError, match=r"priced on 2024-02-01. It passed over JAN \(its type is tips\)"
    ):
        run(desk, TERMS + "JAN,2024-01-10,tips,USD,1,2024-01-15,2026-01-15\n")


def test_levels_end_before_an_implausible_price(desk):
    run(desk, keys="total_return = true", FEB=lambda day: 9950 if day == "2024-02-22" else 99.5)
    assert max(desk.levels("T")) == max(desk.levels("T/total")) == "2024-02-21"
    assert "FEB on 2024-02-22: the clean price 9950" in desk.notes("T")


def test_new_rules_take_over_at_their_effective_close(desk):
    desk.load(NOTES + "THREE,2024-01-10,note,USD,4,2024-01-15,2027-01-15\n")
    desk.prices(
        FIRST,
        LAST,
        JAN=lambda day: 100 if day == FIRST else 101,
        THREE=lambda day: 100 if day < LAST else 110,
    )
    desk.define("T", "on-the-run", FIRST, BUCKET)
    desk.define(
        "T", "on-the-run", FIRST, "min_years = 2.5\nmax_years = 3.5\neffective = 2024-02-12", known_at=FIRST
    )
    assert cells(desk.ledger.rebalance("T"), "effective", "reason")[-1] == ("2024-02-12", "new rules")
    assert desk.levels("T")[LAST] == pytest.approx(101 * 1.1)


def test_the_ready_definitions_have_the_guides_buckets_and_base_days(ledger, write):
    texts = [Ledger.example(name) for name in ("treasury-on-the-run", "inflation-hedged")]
    assert len(ledger.define(*(write(text, f"{at}.toml") for at, text in enumerate(texts)))) == 6 + 14
    treasuries, sterling = (tomllib.loads(text)["index"] for text in texts)
    bounds = [(1.75, 2.25), (4.5, 5.5), (6.5, 7.5), (9, 11), (19, 21), (29, 31)]
    assert [(each["min_years"], each["max_years"]) for each in treasuries] == bounds
    assert [each["max_life"] for each in sterling[::2]] == [5, 10, 15, 20, 25, 30, 40]
    assert {str(each["base_period"]) for each in treasuries + sterling} == {"2021-01-04", "2017-12-31"}


def test_the_demo_has_one_index_of_each_method_and_filling_it_again_records_nothing(ledger, tmp_path):
    demo.fill(ledger, tmp_path)
    head = ledger.as_of().seq
    demo.fill(ledger, tmp_path)
    assert ledger.as_of().seq == head
    for index in ("DEMO-OTR2", "DEMO-OTR2/total", "DEMO-BONDS", "DEMO-HEDGED"):
        assert ledger.as_of().levels(index).periods[-1] == "2024-04-30"
