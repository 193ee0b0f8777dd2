from decimal import Decimal

import pytest

from indexledger import InvalidInputError, NotFoundError
from indexledger.projections.indices.inputs import Inputs
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.methods.bonds.bond_method import METHOD
from tests.helpers import cells

TERMS = "instrument,effective,coupon,frequency,day_count,issue_date,maturity,amount,ex_dividend_days\n"
ACTIONS = "action_id,instrument,ex_date,action,ratio,amount\n"
# 3.6% on 30E/360 accrues 0.01 a day, and pays 3.6 on 15 February.
PLAIN = "A,2023-01-01,3.6,1,30E/360,2020-02-15,2030-02-15,1000,\n"
ZERO = "Z,2023-01-01,0,,,2020-01-01,2040-01-01,1000,\n"


def run(desk, bonds, *, last="2024-04-05", keys="", base="2024-01-31", calendar="weekdays", **prices):
    desk.load(TERMS + bonds)
    desk.prices("2024-01-29", last, **prices)
    desk.define("I", "bond", base, keys, calendar)
    return desk.ledger.rebalance("I")


def test_a_coupon_is_cash_until_month_end_and_then_reinvested(desk):
    run(desk, PLAIN, A=lambda day: 100 if day < "2024-02-20" else 110)
    levels = desk.levels("I")
    february = 100 * (110 + 0.14 + 3.6) / 103.45
    assert levels["2024-02-14"] == pytest.approx(100 * 103.59 / 103.45)
    assert levels["2024-02-15"] == pytest.approx(100 * 103.60 / 103.45)
    assert levels["2024-02-29"] == pytest.approx(february)
    assert levels["2024-03-01"] == pytest.approx(february * 110.16 / 110.14)


def test_a_month_ends_on_its_last_calendar_day_with_prices_carried_over_easter(desk):
    receipt = run(desk, PLAIN, calendar="UK", last="2024-03-28", A=100)
    assert cells(receipt, "effective", "determined", "known_on")[-1] == (
        "2024-03-31",
        "2024-03-28",
        "2024-03-28",
    )
    table = desk.ledger.as_of().levels("I", start="2024-03-28")
    assert cells(table, "period", "status") == [
        ("2024-03-28", "calculated"),
        ("2024-03-29", "calculated carried"),
        ("2024-03-31", "calculated carried"),
        ("2024-04-01", "calculated carried"),
    ]
    assert table.values[2] / table.values[0] == pytest.approx(100.45 / 100.43)
    assert desk.ledger.as_of("2024-03-29").levels("I").periods[-1] == "2024-03-29"


def test_a_coupon_on_the_last_day_belongs_to_the_month_that_ends(desk):
    run(desk, "A,2023-01-01,3.6,1,30E/360,2020-03-31,2030-03-31,1000,\n", A=100)
    levels = desk.levels("I")
    assert levels["2024-03-31"] / levels["2024-02-29"] == pytest.approx(103.6 / 103.29)
    assert levels["2024-04-01"] / levels["2024-03-31"] == pytest.approx(100.01 / 100)


@pytest.mark.parametrize(("base", "coming"), [("2024-01-31", 3.6), ("2024-02-29", 0)])
def test_the_coming_coupon_counts_unless_the_bond_joined_ex_dividend(desk, base, coming):
    run(desk, "A,2023-01-01,3.6,1,30E/360,2020-03-07,2030-03-07,1000,7\n", base=base, A=100)
    levels = desk.levels("I")
    assert levels["2024-03-08"] / levels["2024-02-29"] == pytest.approx((100.01 + coming) / (99.92 + coming))
    assert desk.held("I", "2024-02-29", "accrued") == {"A": pytest.approx(-0.08)}


def test_a_call_pays_its_price_and_accrued_and_the_bond_then_leaves(desk):
    desk.load(ACTIONS + "call,A,2024-02-05,redemption,1,101\n")
    run(desk, PLAIN + ZERO, A=lambda day: 100 if day < "2024-02-05" else None, Z=50)
    assert desk.levels("I")["2024-02-29"] == pytest.approx(100 * (101 + 3.5 + 50) / (103.45 + 50))
    assert desk.held("I", "2024-02-06").keys() == desk.held("I", "2024-02-29").keys() == {"Z"}
    assert cells(desk.ledger.as_of().levels("I", period="2024-02-06"), "status") == ["calculated"]


def test_a_sinking_payment_takes_its_share_of_what_is_left_and_of_later_coupons(desk):
    desk.load(ACTIONS + "one,A,2024-02-05,redemption,1/4,\ntwo,A,2024-02-20,redemption,1/3,102\n")
    run(desk, PLAIN, A=90)
    value = 0.25 * 103.5 + 0.75 * 3.6 + 0.25 * 102.05 + 0.5 * 90.14
    assert desk.levels("I")["2024-02-29"] == pytest.approx(100 * value / 93.45)
    details = [doubt.detail for doubt in METHOD.doubts(*opened(desk))]
    assert "0.25 of it is repaid, but its amount stays 1000. Record the new one" in details


def test_life_is_weighted_by_the_repayments_announced(desk):
    desk.load(ACTIONS + "sinks,A,2025-01-30,redemption,0.5,\n", "2023-06-01")
    run(desk, PLAIN + ZERO, keys="min_life = 5", A=100, Z=50)
    row = list(desk.ledger.as_of().constituents("I", on="2024-01-31", candidates=True))[-1]
    assert (row["instrument"], row["result"]) == ("A", "its life is under 5")
    assert row["life"] == pytest.approx((365 + 2207) / 2 / 365.25)


def test_a_call_announced_later_does_not_change_a_rebalance_that_is_redone(desk):
    desk.load(ACTIONS + "call,A,2024-03-05,redemption,1,100\n")
    run(desk, PLAIN + ZERO, keys="min_life = 1", A=100, Z=50)
    assert not desk.ledger.rebalance("I", redo="2024-01-31", reason="a check").recorded


def test_a_bond_that_matures_is_cash_and_the_empty_index_then_keeps_its_level(desk):
    maturing = "A,2023-01-01,3.6,1,30E/360,2020-02-15,2024-02-15,1000,\n"
    receipt = run(
        desk, maturing + ZERO, keys="max_life = 5", A=lambda day: 99 if day < "2024-02-15" else None, Z=50
    )
    levels = desk.levels("I")
    assert levels["2024-02-15"] == levels["2024-04-05"] == pytest.approx(100 * 103.6 / 102.45)
    assert receipt.notes[0].startswith("I 2024-02-29: it is empty and keeps its level")
    assert "it is empty, and keeps its level, for the month after 2024-02-29" in desk.notes("I")


def test_an_index_keeps_its_level_from_its_last_call_until_its_next_issue(desk):
    desk.load(ACTIONS + "call,A,2024-02-14,redemption,1,101\n")
    announced = "N,2024-03-20,3.6,1,30E/360,2024-04-15,2034-04-15,1000,\n"
    old, new = (
        (lambda day: 100 if day < "2024-02-14" else None),
        (lambda day: 99 if day >= "2024-04-15" else None),
    )
    run(desk, PLAIN + announced, last="2024-05-01", A=old, N=new)
    levels, called = desk.levels("I"), 100 * (101 + 3.59) / 103.45
    assert levels["2024-02-14"] == levels["2024-04-30"] == pytest.approx(called)
    assert levels["2024-05-01"] == pytest.approx(called * 99.16 / 99.15)


def test_a_call_announced_ahead_does_not_shorten_a_bonds_life(desk):
    desk.load(ACTIONS + "call,A,2024-02-14,redemption,1,101\n", "2024-01-10")
    run(desk, PLAIN + ZERO, keys="min_life = 1", A=100, Z=50)
    assert list(desk.held("I", "2024-01-31")) == ["A", "Z"]
    assert list(desk.held("I", "2024-02-29")) == ["Z"]


def test_a_bond_trading_flat_has_no_accrued_and_misses_its_coupon(desk):
    desk.load("instrument,effective,flat\nA,2024-02-12,true\n")
    run(desk, PLAIN, A=60)
    levels = desk.levels("I")
    assert levels["2024-02-09"] == pytest.approx(100 * 63.54 / 63.45)
    assert levels["2024-02-12"] == levels["2024-03-15"] == pytest.approx(100 * 60 / 63.45)


def test_a_coupon_that_steps_up_on_a_coupon_date_pays_the_old_rate_that_day(desk):
    run(desk, PLAIN + "A,2024-02-15,7.2,,,,,,\n", A=100)
    assert desk.levels("I")["2024-02-20"] == pytest.approx(100 * (100 + 3.6 + 0.1) / 103.45)


def test_each_candidate_is_in_or_out_for_a_stated_reason(desk):
    desk.load("""
        instrument,effective,type,sector,coupon,frequency,issue_date,maturity,amount
        IN,2023-01-01,bond,Water,4,2,2020-01-01,2026-01-01,500
        BANK,2023-01-01,bond,FINANCIALS,4,2,2020-01-01,2026-01-01,500
        SMALL,2023-01-01,bond,Water,4,2,2020-01-01,2026-01-01,499
        EDGE,2023-01-01,bond,Water,4,2,2020-01-31,2028-01-31,500
        COMING,2023-01-01,bond,Water,4,2,2024-02-01,2026-01-01,500
        UNPRICED,2023-01-01,bond,Water,4,2,2020-01-01,2026-01-01,500
        LINKER,2023-01-01,index-linked,Water,4,2,2020-01-01,2026-01-01,500
        SHARE,2023-01-01,,Water,,,,,
    """)
    desk.prices("2024-01-31", "2024-01-31", IN=99, BANK=99, SMALL=99, EDGE=99, COMING=99, LINKER=99)
    keys = 'max_life = 4\nmin_amount = 500\nexclude = { sector = ["Financials"], secter = "x" }'
    desk.define("I", "bond", "2024-01-31", keys)
    assert "exclude names secter, which no instrument has" in desk.ledger.rebalance("I").notes[0]
    table = desk.ledger.as_of().constituents("I", on="2024-01-31", candidates=True)
    assert dict(cells(table, "instrument", "result")) == {
        "IN": "member",
        "BANK": "sector FINANCIALS is excluded",
        "SMALL": "its amount is under 500",
        "EDGE": "its life is not under 4",
        "COMING": "it is not issued until 2024-02-01",
        "UNPRICED": "it has no clean price",
        "LINKER": "type index-linked has no fixed payments",
    }


def test_constituents_show_prices_yield_and_duration_and_weights_of_the_denominator(desk):
    run(desk, "A,2023-01-01,5,1,,2020-01-31,2026-01-31,3000,\n" + ZERO, A=100, Z=50)
    row = next(iter(desk.ledger.as_of().constituents("I", on="2024-01-31")))
    figures = [
        row[name] for name in ("weight", "quantity", "clean", "accrued", "dirty", "yield_percent", "duration")
    ]
    duration = (5 / 1.05 + 2 * 105 / 1.05**2) / 100 / 1.05
    assert figures == pytest.approx([3000 / 3500, 3000, 100, 0, 100, 5, duration])
    assert desk.held("I", "2024-02-20", "weight")["A"] == pytest.approx(3000 / 3500)


def test_explain_shows_figures_that_add_up_to_the_level(desk):
    run(desk, PLAIN + ZERO, A=100, Z=50)
    formula, opening, closing = list(desk.ledger.as_of().explain("I", period="2024-02-20").sections.values())[
        1:4
    ]
    assert opening.column("start_value") == pytest.approx([1034.5, 500])
    assert closing.column("value") == pytest.approx([1000.5 + 36, 500])
    figures = dict(formula.rows)
    assert (figures["cash"], figures["level"]) == pytest.approx((36, 100 * 1536.5 / 1534.5))
    sections = desk.ledger.as_of().explain("I", period="2024-02-20", instrument="A").sections
    assert dict(sections["Accrued interest of A on 2024-02-20, per 100"].rows)["years"] == pytest.approx(
        5 / 360
    )
    assert cells(sections["Paid since 2024-01-31, per 100"], "date", "payment") == [("2024-02-15", "coupon")]


def test_a_preliminary_list_is_what_was_known_on_its_day(desk):
    new = "N,2024-02-20,4,2,,2024-02-20,2034-02-20,2000,\n"
    run(desk, PLAIN + new, calendar="UK", A=100, N=lambda day: 99 if day >= "2024-02-20" else None)
    early = desk.ledger.as_of().preview_rebalance("I", through="2024-02-06")
    assert cells(early, "instrument", "change", "effective") == [("A", "stays", "2024-02-29")]
    assert "the preliminary list for 2024-02-29" in early.notes[0]
    assert "2024-02-06 (preliminary), 2024-02-26 (updated), 2024-02-29 (final)" in early.notes[0]
    late = desk.ledger.as_of().preview_rebalance("I", through="2024-02-26")
    assert cells(late, "instrument", "quantity", "change") == [("A", "1000", "stays"), ("N", "2000", "joins")]
    # 6 April 2024 is a Saturday.
    assert (
        "2024-04-08 (preliminary)"
        in desk.ledger.as_of().preview_rebalance("I", through="2024-04-02").notes[0]
    )


def test_rebalances_wait_for_prices_and_levels_for_rebalances(desk):
    receipt = run(desk, PLAIN, last="2024-02-14", A=100)
    assert receipt.notes == ("I: the rebalance of 2024-02-29 waits for bond prices for 2024-02-29",)
    assert "levels end on 2024-02-14: no member has a price after 2024-02-14" in desk.notes("I")
    desk.prices("2024-02-15", "2024-03-08", A=100)
    assert "levels end on 2024-02-29: the rebalance of 2024-02-29 is due and not recorded" in desk.notes("I")
    with pytest.raises(NotFoundError, match="no holdings for 2024-02-29: the rebalance of 2024-02-29 is due"):
        desk.held("I", "2024-02-29")


@pytest.mark.parametrize(
    ("terms", "prices"), [("period", None), (None, "period"), ("2024-06-01", "2024-06-01")]
)
def test_history_that_was_not_known_on_the_day_is_refused_with_advice_and_can_be_backtested(
    desk, terms, prices
):
    desk.load(TERMS + PLAIN, terms)
    desk.prices("2024-01-31", "2024-03-01", prices, A=100)
    desk.define("I", "bond", "2024-01-31")
    with pytest.raises(InvalidInputError, match=r"I, rebalance of 2024-01-31: no bond .* --known-at period"):
        desk.ledger.rebalance("I")
    desk.ledger.rebalance("I", backtest=True)
    last = list(desk.ledger.as_of().levels("I", period="2024-02-14"))[-1]
    assert (last["level"], last["status"]) == (
        round(Decimal(10359) / Decimal("103.45"), 10),
        "calculated backtest",
    )


@pytest.mark.parametrize("price", ["995", "9.95", "0.995", "0", "-3"])
def test_levels_end_before_a_price_far_from_any_plausible_one(desk, price):
    run(desk, PLAIN + ZERO, A=lambda day: price if day == "2024-03-12" else 99.5, Z=50)
    assert max(desk.levels("I")) == "2024-03-11"
    assert f"A on 2024-03-12: the clean price {price}, after 99.5 on 2024-03-11 is far from" in desk.notes(
        "I"
    )


def test_a_distressed_bond_may_have_any_price_above_zero(desk):
    desk.load("instrument,effective,distressed\nZ,2024-02-12,yes\n")
    run(desk, ZERO, Z=lambda day: 50 if day < "2024-02-12" else 0.5)
    assert desk.levels("I")["2024-04-05"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("bonds", "cause"),
    [
        ("A,2023-01-01,4,,,2020-01-01,2030-01-01,1000,\n", "it has no frequency"),
        ("A,2023-01-01,4,2,,2020-01-01,2030-01-01,,\n", "it has no amount"),
        ("A,2023-01-01,,2,,2020-01-01,2030-01-01,1000,\n", "it has no coupon"),
    ],
)
def test_a_bond_that_lacks_a_term_is_refused_and_not_dropped(desk, bonds, cause):
    with pytest.raises(InvalidInputError, match=f"A on 2024-01-31: {cause}"):
        run(desk, bonds + ZERO, A=100, Z=50)


def test_new_rules_take_over_at_the_next_month_end(desk):
    desk.load(TERMS + PLAIN + ZERO)
    desk.prices("2024-01-31", "2024-04-05", A=100, Z=50)
    desk.define("I", "bond", "2024-01-31")
    desk.define("I", "bond", "2024-01-31", "min_life = 10\neffective = 2024-02-12", known_at="2024-02-01")
    desk.ledger.rebalance("I")
    assert desk.held("I", "2024-02-20").keys() == {"A", "Z"}
    assert desk.levels("I")["2024-04-05"] == pytest.approx(100 * (103.74 + 50) / 153.45)


def test_rebalances_stand_against_a_redefinition_which_is_pointed_out(desk):
    run(desk, PLAIN + ZERO, A=100, Z=50)
    desk.define("I", "bond", "2024-01-31", "min_life = 10", known_at=None)
    assert "redefined since 3 rebalances from 2024-01-31 on" in desk.ledger.rebalance("I").notes[-1]
    desk.ledger.rebalance("I", redo="2024-02-29", reason="the new rules")
    assert (list(desk.held("I", "2024-02-28")), list(desk.held("I", "2024-02-29"))) == (["A", "Z"], ["Z"])


def test_resuming_gives_the_same_bits_as_starting_again(desk):
    desk.load(ACTIONS + "one,A,2024-02-05,redemption,1/4,\n")
    ex = "X,2023-01-01,4.1,2,,2020-04-04,2031-04-04,700,7\n"
    run(
        desk,
        PLAIN + ZERO + ex,
        A=lambda day: 90 + int(day[-2:]) / 7,
        Z=50,
        X=lambda day: 99 + int(day[-2:]) / 9,
    )
    index, inputs = opened(desk)
    earlier = METHOD.calculate(index, Inputs(desk.ledger.as_of("2024-04-02")._knowledge))
    resumed = METHOD.resume(index, inputs, earlier, int(earlier.periods[-1]) + 1).tracks[""]
    whole = METHOD.calculate(index, inputs).tracks[""]
    assert resumed.levels.tolist() == whole.levels.tolist()
    assert resumed.marks["carried"].tolist() == whole.marks["carried"].tolist()


def opened(desk):
    inputs = Inputs(Knowledge(desk.ledger.as_of()._knowledge.prefix))
    return inputs.versions("I")[0], inputs
