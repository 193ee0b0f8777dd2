import pytest

from indexledger import InvalidInputError
from indexledger.domain.methods.bonds.bond import Analytics
from indexledger.domain.methods.bonds.hedge import HedgeRules, distribution, size_hedge
from tests.helpers import cells

# One payment in five years, priced to yield 5%.
PRICE = 78.352617
DURATION = 5 / 1.05
DV01 = DURATION * PRICE / 100 * 0.0001
DELTA = 1 - (DURATION - 3) / (5 - 3)
BONDS = (
    "instrument,effective,coupon,issue_date,maturity,amount\nZ,2023-01-01,0,2020-01-31,2029-01-31,500000000\n"
)
SWAPS = 'underlying = "LONG"\nswaps = { "10" = "S10", "3" = "S3", "5" = "S5" }\n'


def load(desk, *, bond=PRICE, three="0.001,0.0003", bonds=BONDS, base="2024-01-31", policy=""):
    desk.load(bonds)
    desk.prices("2024-01-31", "2024-03-05", Z=bond)
    five = lambda day: f"{0.002 if day < '2024-02-10' else 0.012 if day < '2024-03' else 0.007},0.0005"  # noqa: E731
    desk.prices("2024-01-31", "2024-03-05", fields="price,ie01", S3=three, S5=five)
    desk.define("LONG", "bond", "2024-01-31", policy)
    desk.define("H", "inflation-hedged", base, SWAPS)


@pytest.mark.parametrize(
    ("duration", "shares"),
    [
        (0.4, [(0, 1)]),
        (3, [(0, 1)]),
        (3.5, [(0, 0.75), (1, 0.25)]),
        (5, [(1, 1)]),
        (50, [(2, 1)]),
        (61, [(2, 1)]),
    ],
)
def test_a_duration_is_shared_between_the_terms_around_it(duration, shares):
    assert distribution(duration, [3, 5, 50]) == shares


def test_contracts_weights_and_levels_follow_the_guides_five_steps(desk):
    load(desk, bond=lambda day: PRICE if day < "2024-02-20" else 80)
    assert cells(desk.ledger.rebalance("H"), "index") == ["LONG", "LONG", "H", "H"]
    needed = DV01 * DELTA / 0.0003 * 500, DV01 * (1 - DELTA) / 0.0005 * 500
    assert needed == pytest.approx((74.03, 328.69), abs=0.01)
    assert desk.held("H", "2024-02-15") == {"S3": 74, "S5": 329, "S10": 0}
    weight = 329e6 / (500e6 * PRICE / 100)
    assert desk.held("H", "2024-02-15", "weight")["S5"] == pytest.approx(weight)
    levels, february = desk.levels("H"), 100 * (80 / PRICE + weight * 0.01)
    assert levels["2024-02-12"] == pytest.approx(100 * (1 + weight * 0.01))
    assert levels["2024-02-29"] == pytest.approx(february)
    reset = desk.held("H", "2024-02-29")["S5"] * 1e6 / 400e6
    assert levels["2024-03-05"] == pytest.approx(february * (1 - reset * 0.005))


def test_explain_shows_each_step_with_its_numbers(desk):
    load(desk)
    desk.ledger.rebalance("H")
    formula, returns, contracts, pairs = list(
        desk.ledger.as_of().explain("H", period="2024-02-12").sections.values()
    )[1:5]
    assert dict(formula.rows)["hedge_return"] == pytest.approx(329 / (5 * PRICE) * 0.01)
    assert cells(returns, "instrument", "start_price", "price")[1] == ("S5", "0.002", "0.012")
    assert contracts.column("unrounded") == pytest.approx([74.03, 328.69, 0], abs=0.01)
    first = next(iter(pairs))
    figures = [first[name] for name in ("yield_percent", "duration", "dv01", "delta", "hedge_ratio")]
    assert figures == pytest.approx([5, DURATION, DV01, DELTA, DV01 * DELTA / 0.0003])


def test_a_hedge_may_start_in_the_middle_of_its_underlyings_month(desk):
    load(desk, base="2024-02-07")
    desk.ledger.rebalance("H")
    weight = desk.held("H", "2024-02-07")["S5"] / (5 * PRICE)
    assert desk.levels("H")["2024-02-12"] == pytest.approx(100 * (1 + weight * 0.01))


def test_a_new_contract_size_within_a_month_leaves_the_hedge_as_it_is(desk):
    load(desk)
    keys = SWAPS + "contract_notional = 1000\neffective = 2024-02-07"
    desk.define("H", "inflation-hedged", "2024-01-31", keys, known_at="2024-02-01")
    desk.ledger.rebalance("H")
    assert desk.levels("H")["2024-02-12"] == pytest.approx(100 * (1 + 329 / (5 * PRICE) * 0.01))
    assert desk.held("H", "2024-02-29")["S5"] > 300_000


def test_a_preview_sizes_the_hedge_of_the_preliminary_list(desk):
    load(desk)
    table = desk.ledger.as_of().preview_rebalance("H", through="2024-02-06")
    desk.ledger.rebalance("H")
    assert dict(zip(table.column("instrument"), table.column("quantity"), strict=True)) == desk.held(
        "H", "2024-02-29"
    )


@pytest.mark.parametrize(
    ("cells_then", "cause"),
    [
        (None, "the swap S3 has no price on 2024-02-29"),
        ("0.001,", "the swap S3 has no ie01 on 2024-02-29"),
        ("0.001,0", "the swap S3 has an ie01 of 0 on 2024-02-29"),
        ("0.001,300", "the swap S3 has an ie01 of 300 on 2024-02-29"),
    ],
)
def test_a_swap_that_cannot_be_sized_is_refused_and_nothing_is_recorded(desk, cells_then, cause):
    load(desk, three=lambda day: cells_then if day == "2024-02-29" else "0.001,0.0003")
    head = desk.ledger.as_of().seq
    with pytest.raises(InvalidInputError, match=f"H, rebalance of 2024-02-29: {cause}"):
        desk.ledger.rebalance("H")
    assert desk.ledger.as_of().seq == head


def test_a_rebalance_whose_swap_price_came_late_can_be_made_from_what_is_known_now(desk):
    load(desk, three=lambda day: None if day == "2024-02-29" else "0.001,0.0003")
    desk.prices("2024-02-29", "2024-02-29", "2024-03-01", fields="price,ie01", S3="0.001,0.0003")
    desk.ledger.rebalance("H", through="2024-01-31")
    desk.ledger.rebalance("LONG")
    with pytest.raises(InvalidInputError, match="--redo 2024-02-29"):
        desk.ledger.rebalance("H")
    desk.ledger.rebalance("H", redo="2024-02-29", reason="the valuation came the next morning")
    assert max(desk.levels("H")) == "2024-03-05"


def test_a_price_that_no_yield_gives_is_refused(desk):
    ex_dividend = (
        "instrument,effective,coupon,frequency,issue_date,maturity,amount,ex_dividend_days,distressed\n"
    )
    load(desk, bond=0.01, bonds=ex_dividend + "Z,2023-01-01,9,1,2020-02-07,2029-02-07,500000000,7,true\n")
    with pytest.raises(InvalidInputError, match=r"Z on 2024-01-31: no yield gives its dirty price of -0\.16"):
        desk.ledger.rebalance("H")


def test_a_missing_swap_price_is_carried_and_marked_and_the_last_one_ends_the_levels(desk):
    load(desk, three=lambda day: None if day == "2024-02-13" else "0.001,0.0003")
    desk.prices("2024-03-06", "2024-03-12", Z=PRICE)
    desk.ledger.rebalance("H")
    assert cells(desk.ledger.as_of().levels("H", period="2024-02-13"), "status") == ["calculated carried"]
    assert "levels end on 2024-03-05: no swap that it holds has a price after 2024-03-05" in desk.notes("H")


def test_levels_end_before_a_swap_price_in_currency(desk):
    load(desk, three=lambda day: f"{1000 if day == '2024-02-13' else 0.001},0.0003")
    desk.ledger.rebalance("H")
    assert "levels end on 2024-02-12: S3 on 2024-02-13: the price 1000 is not plausible" in desk.notes("H")


def test_the_underlying_must_be_a_bond_index(desk):
    desk.define("H", "inflation-hedged", "2024-01-31", SWAPS)
    with pytest.raises(InvalidInputError, match="its underlying 'LONG' is not a defined index"):
        desk.ledger.rebalance("H", through="2024-01-31")


@pytest.mark.parametrize(
    ("correction", "affected"),
    [
        ("instrument,date,clean\nZ,2024-02-13,79\n", ["H", "LONG"]),
        ("instrument,date,price\nS5,2024-02-13,0.02\n", ["H"]),
    ],
)
def test_a_corrected_price_goes_through_review_for_every_index_that_used_it(desk, correction, affected):
    load(desk, policy='restatement = { policy = "threshold", primary = true }')
    desk.ledger.rebalance("H")
    for index in ("LONG", "H"):
        desk.ledger.publish(index, through="2024-03-05", known_at="period")
    before = desk.levels("H")
    desk.load(correction, "2024-03-06", correction=True, actor="data-desk")
    reviews = desk.ledger.scan(known_at="2024-03-07")
    assert cells(reviews, "index", "first_period", "last_period", "state") == [
        (index, "2024-02-13", "2024-02-13", "open") for index in affected
    ]
    assert desk.levels("H") == before
    desk.ledger.decide(f"R{len(affected)}", "restate", actor="reviewer", reason="confirmed with the source")
    change = 79 / PRICE - 1 if "LONG" in affected else 329 / (5 * PRICE) * 0.008
    assert desk.levels("H")["2024-02-13"] == pytest.approx(before["2024-02-13"] + 100 * change)
    assert cells(desk.ledger.as_of().levels("H", period="2024-02-13"), "status") == ["restated"]


def test_exactly_half_a_contract_rounds_up():
    # A DV01 of 0.0003 against an IE01 of 0.0004 takes 0.75 contracts a million.
    rules, bond = HedgeRules("LONG", {"S": 3}, 1e6), Analytics(0, 100, 0, 3 - 1e-15)
    for millions in range(2, 200, 4):
        sized = size_hedge(rules, {"Z": (millions * 1e6, bond)}, lambda swap: 0.0004)
        assert sized.quantities == ((3 * millions + 2) // 4,)
