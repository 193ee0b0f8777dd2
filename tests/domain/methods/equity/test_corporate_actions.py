import pytest
from pytest import approx

from indexledger import InvalidInputError, NotFoundError
from tests.domain.methods.equity.conftest import ACTIONS
from tests.helpers import cells

FLAT = [50, 50, 50]


def values(view, id="IX"):
    return list(view.levels(id).values)


@pytest.mark.parametrize("weighting", ["equal", "price"])
@pytest.mark.parametrize(
    ("action", "after"),
    [
        ("split,4,,", 25),
        ("split,1:10,,", 1000),
        ("split,5/2,,", 40),
        ("stock-dividend,0.25,,", 80),
        ("rights,1/4,50,", (100 + 50 / 4) / 1.25),
        ("rights,1/4,120,", 100),
        ("special-dividend,,10,", 90),
        ("spin-off,1/2,30,KID", 85),
    ],
)
def test_an_action_at_a_fair_price_moves_no_level(build, action, after, weighting):
    closes = {"A": [100, after, after], "B": FLAT}
    view = build(closes, f"A,2024-01-02,{action}", keys=f'weighting = "{weighting}"')
    assert values(view) == values(view, "IX/total") == approx([100, 100, 100])


def test_a_dividend_is_reinvested_gross_and_net(build):
    view = build({"A": [100, 98, 98], "B": FLAT}, "A,2024-01-02,dividend,,2,")
    # Half the index falls by 2%, and gets back 2% or 70% of that.
    assert [values(view, id)[-1] for id in ("IX", "IX/total", "IX/net")] == approx([99, 100, 99.7])


def test_an_instruments_own_withholding_applies_from_its_day(build, ledger, write):
    build({"A": [100, 90, 81]}, "A,2024-01-02,special-dividend,,10,", "A,2024-01-03,dividend,,9,")
    ledger.import_file(write("instrument,effective,withholding\nA,2024-01-03,0.1\n"))
    first = 100 * (90 - 10 * 0.3) / 90
    assert values(ledger.as_of(), "IX/net") == approx([100, first, first * (81 + 9 * 0.9) / 90])


def test_a_withholding_rate_follows_an_instrument_through_two_renames(build, ledger, write):
    closes = {"A": [100], "B": [None, 100], "C": [None, None, 100, 90]}
    build(closes, "A,2024-01-02,rename,,,B", "B,2024-01-03,rename,,,C", "C,2024-01-04,dividend,,10,")
    ledger.import_file(write("instrument,effective,withholding\nA,2024-01-01,0.1\n"))
    assert values(ledger.as_of(), "IX/net")[-1] == approx(90 + 10 * 0.9)


def test_a_split_in_a_suspension_adjusts_the_carried_price(build):
    view = build({"A": [100, None, None, 55], "B": [50] * 4}, "A,2024-01-02,split,2,,")
    assert values(view) == approx([100, 100, 100, 105])
    assert cells(view.levels("IX"), "status")[1:] == ["calculated carried"] * 2 + ["calculated"]


def test_a_buyer_that_is_a_member_gains_the_shares(build):
    view = build({"A": [100], "B": [50, 50, 60], "C": [10, 10, 10]}, "A,2024-01-02,merger,2,,B")
    # B is two thirds of the index when it rises by 20%.
    assert values(view) == approx([100, 100, 100 * (1 + 0.2 * 2 / 3)])


def test_a_delisting_closes_at_its_amount_and_an_empty_index_stays(build):
    view = build({"A": [100, 100], "OTHER": [None, 1, 1, 1, 1]}, "A,2024-01-03,delisting,,40,")
    assert values(view) == approx([100, 100, 40, 40, 40])
    assert len(view.constituents("IX", on="2024-01-03")) == 0


def test_a_renamed_member_goes_on_under_either_name(build):
    members = ["2024-01-01,A,,", "2024-01-03,A,,"]
    view = build({"A": [100], "Z": [None, 110, 110, 121]}, "A,2024-01-02,rename,,,Z", members=members)
    assert values(view) == approx([100, 110, 110, 121])
    assert cells(view.constituents("IX"), "instrument") == ["Z"]


def test_an_ex_date_on_a_closed_day_takes_effect_on_the_next_open_one(build):
    view = build({"A": [100] * 5 + [49]}, "A,2024-01-06,dividend,,2,", "A,2024-01-08,split,2,,")
    # The 2 was paid on each old share, so 1 on each new one.
    assert values(view, "IX/total")[-1] == approx(100)
    assert "action on a closed day" in cells(view.check("IX"), "kind")


def test_holdings_are_set_when_determined_and_carried_through_a_split(build):
    members = ["2024-01-01,A,,", "2024-01-04,A,0.5,2024-01-02", "2024-01-04,B,0.5,2024-01-02"]
    view = build({"A": [100] * 5, "B": [10, 10, 10, 10, 11]}, "B,2024-01-03,split,2,,", members=members)
    # B kept its price through a 2:1 split, so it comes in at twice A's weight.
    assert view.constituents("IX", on="2024-01-04").column("weight") == approx([1 / 3, 2 / 3])
    assert view.constituents("IX", on="2024-01-02", pro_forma=True).column("weight") == approx([0.5, 0.5])
    assert values(view)[-1] == approx(100 * (1 + 0.1 * 2 / 3))


def test_free_float_weights_are_capped_until_none_is_over(build, ledger, write):
    build({name: [10, 10] for name in "ABCD"}, keys='weighting = "free-float"\ncap = 0.35')
    sizes = zip("ABCD", (600, 250, 100, 50), strict=True)
    ledger.import_file(
        write("instrument,date,free_float_cap\n" + "".join(f"{n},2023-06-30,{v}\n" for n, v in sizes))
    )
    # Capping A lifts B to 40.6%, so B is capped too, and C and D share the last 30% as 2 to 1.
    assert ledger.as_of().constituents("IX").column("weight") == approx([0.35, 0.35, 0.2, 0.1])


def test_an_amendment_and_a_cancellation_change_only_later_vintages(build, ledger, write):
    build({"A": [100, 100]}, "A,2024-01-02,dividend,,1,")
    ledger.import_file(write(ACTIONS + "a0,A,2024-01-02,dividend,,3,\n"), known_at="2024-02-01")
    ledger.import_file(write(ACTIONS + "a0,,,cancel,,,\n"), known_at="2024-03-01")
    days = ("2024-01-31", "2024-02-01", "2024-03-01")
    assert [values(ledger.as_of(day), "IX/total")[-1] for day in days] == approx([101, 103, 100])


@pytest.mark.parametrize(
    ("action", "says"),
    [
        ("dividend,,100,", "a0 .* is worth the whole previous close of 100"),
        ("special-dividend,,120,", "a0 .* is worth the whole previous close"),
        ("spin-off,1,,KID", "a0 .* has no amount, and KID has no close"),
    ],
)
def test_levels_end_at_an_impossible_action_and_name_it(build, action, says):
    view = build({"A": [100] * 4}, f"A,2024-01-03,{action}")
    assert view.levels("IX").periods == ["2024-01-01", "2024-01-02"]
    with pytest.raises(NotFoundError, match=says):
        view.levels("IX", period="2024-01-03")


def test_levels_end_where_a_member_joins_with_no_price(build):
    view = build({"A": FLAT}, members=["2024-01-01,A,,", "2024-01-02,A,,", "2024-01-02,NEW,,"])
    assert view.levels("IX").periods == ["2024-01-01", "2024-01-02"]
    assert "NEW joins on 2024-01-02" in view.levels("IX").notes[0]


@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("split,0,,", "line 2, column 'ratio': the ratio '0' must be above zero"),
        ("split,-2,,", "must be above zero"),
        ("split,2:0,,", "must be above zero"),
        ("split,two,,", "'two' is not a number"),
        ("splt,2,,", "line 2.*Did you mean 'split'"),
        ("dividend,,,", "line 2.*needs its amount"),
        ("dividend,,-1,", "must be above zero"),
        ("split,2,1,", "takes no amount"),
    ],
)
def test_a_bad_action_is_refused_by_its_row(ledger, write, row, says):
    with pytest.raises(InvalidInputError, match=says):
        ledger.import_file(write(f"{ACTIONS}x,A,2024-01-02,{row}\n"))


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        (["A,0.5,", "B,0.4,"], "line 2.*sum to 0.9, not 1"),
        (["A,50,", "B,50,"], "Write 25% as 0.25"),
        (["A,1,", "B,,"], "line 3.*Give all one, or none"),
        (["A,1.5,", "B,-0.5,"], "line 3.*negative"),
        (["A,,", "A,,"], "line 3.*already, at .*line 2"),
        (["A,,2024-01-05"], "after the effective day"),
    ],
)
def test_a_bad_membership_is_refused_by_its_row(ledger, write, rows, says):
    text = "index,effective,instrument,weight,determined\n" + "".join(
        f"IX,2024-01-02,{row}\n" for row in rows
    )
    with pytest.raises(InvalidInputError, match=says):
        ledger.import_file(write(text))


def test_an_explanation_adds_up_and_cites_its_events(build):
    view = build({"A": [100, 51], "B": [50, 49]}, "A,2024-01-02,split,2,,", "B,2024-01-02,dividend,,0.5,")
    sections = view.explain("IX/total", period="2024-01-02").sections
    # A gains 2% of its 50 points. B loses 2%, and its dividend gives back 1%.
    assert sections["Members"].column("contribution") == approx([1, -0.5])
    assert cells(sections["Corporate actions"], "action_id") == ["a0", "a1"]
    assert "prices-published.v1" in sections["Events"].column("type")
    assert dict(sections["Level"].rows)["unrounded"] == approx(100.5)


def test_an_unplanned_closure_removes_its_day_from_when_it_is_known(build, ledger, write):
    build({"A": [None, 100, 101, 102]}, members=["2024-01-02,A,,"], calendar="XNYS", base="2024-01-02")
    ledger.import_file(write("calendar,date,open\nXNYS,2024-01-03,false\n"), known_at="2024-02-01")
    assert len(ledger.as_of("2024-01-31").levels("IX")) == 3
    assert ledger.as_of().levels("IX").periods == ["2024-01-02", "2024-01-04"]
    assert cells(ledger.as_of().check("IX"), "period", "kind") == [("2024-01-03", "price on a closed day")]
