"""A doubt's effect is compared with the level itself, calculated with and without the wrong input."""

import re

import pytest
from pytest import approx

from indexledger._demo_data import bonds, consumer_prices

NIGHT = "2024-03-13"
TEA = '[[index]]\nid = "TEA"\nmethod = "elementary"\naggregate = "tea"\nbase_period = "2024-01"\n'


def outcomes(receipt):
    return {row["index"]: row for row in receipt}


def level(ledger, index, period):
    return float(ledger.as_of().levels(index, period=period, view="calculated").rows[0][1])


def effect_bp(why):
    return float(re.search(r"by ([-+][\d,.]+) bp", why)[1].replace(",", ""))


def test_the_made_up_bonds_and_prices_pass_every_night(ledger, tmp_path):
    bonds.fill(ledger, tmp_path)
    consumer_prices.fill(ledger, tmp_path)
    ledger.day_end()
    view = ledger.as_of()
    for index in ("DEMO-OTR2", "DEMO-BONDS", "DEMO-HEDGED", "DEMO-CPI"):
        assert len(view.levels(index, view="published")) == len(view.levels(index, view="calculated"))


@pytest.mark.parametrize(
    ("index", "series", "value"),
    [
        ("DEMO-OTR2", "DEMO-NOTE-FEB:clean", 80),
        ("DEMO-BONDS", "DEMO-RAIL-31:clean", 85),
        ("DEMO-HEDGED", "DEMO-RPI5Y:price", 0.1),
    ],
)
def test_a_jump_in_a_bond_or_a_swap_is_held_with_its_effect(ledger, tmp_path, index, series, value):
    bonds.fill(ledger, tmp_path)
    right = level(ledger, index, NIGHT)
    ledger.override(series, period=NIGHT, value=value, reason="a wrong price")
    row = outcomes(ledger.day_end(known_at="now"))[index]
    assert (row["state"], row["period"]) == ("held", NIGHT)
    assert effect_bp(row["why"]) == approx((float(row["level"]) / right - 1) * 10_000, rel=0.05)


@pytest.mark.parametrize(
    ("index", "series"), [("DEMO-BONDS", "DEMO-RAIL-31:clean"), ("DEMO-HEDGED", "DEMO-RPI5Y:price")]
)
def test_a_missing_bond_or_swap_holds_the_hedged_index(ledger, tmp_path, index, series):
    bonds.fill(ledger, tmp_path)
    ledger.disregard(series, period=NIGHT, reason="it never came")
    rows = outcomes(ledger.day_end())
    assert f"no price for {series.split(':')[0]} (last priced 2024-03-12)" in rows[index]["why"]
    assert (rows["DEMO-HEDGED"]["state"], rows["DEMO-HEDGED"]["period"]) == ("held", NIGHT)


def test_no_rebalance_is_recorded_from_half_a_file(ledger, write):
    terms = "".join(f"{name},2024-01-02,bond,GBP,4,2,2020-01-15,2034-01-15,1000000000\n" for name in "AB")
    heading = "instrument,effective,type,currency,coupon,frequency,issue_date,maturity,amount\n"
    ledger.import_file(write(heading + terms), known_at="2024-01-02")
    days = ["2024-01-31", *(f"2024-02-{day:02}" for day in range(1, 30) if day % 7 not in (3, 4))]
    prices = [f"{name},{day},100" for day in days for name in "AB"]
    ledger.import_file(write("\n".join(["instrument,date,clean", *prices[:-1]])), known_at="period")
    keys = 'id = "BX"\nmethod = "bond"\ncalendar = "weekdays"\nbase_period = 2024-01-31'
    ledger.define(write(f"[[index]]\n{keys}", "bonds.toml"), known_at="2024-01-02")

    assert ledger.day_end(known_at="2024-02-29").column("state") == ["held"]
    assert len(ledger.as_of().rebalances("BX")) == 1
    ledger.import_file(write(f"instrument,date,clean\n{prices[-1]}"), known_at="period")
    assert ledger.day_end(known_at="2024-02-29").column("state") == ["published"]
    assert len(ledger.as_of().rebalances("BX")) == 2


def quotes(write, february):
    rows = [f"tea,shop{at},2024-01,2" for at in range(20)]
    rows += [f"tea,shop{at},2024-02,{price}" for at, price in enumerate(february)]
    return write("\n".join(["aggregate,item,period,price", *rows]))


# One of twenty prices trebles. Jevons gives 3^(1/20) - 1, and Dutot 44/40 - 1.
@pytest.mark.parametrize(("formula", "expected"), [("jevons", 564.7), ("dutot", 1_000)])
def test_an_outlying_quote_is_weighed_by_the_indexs_formula(ledger, write, formula, expected):
    ledger.import_file(quotes(write, [6] + [2] * 19), known_at="period")
    ledger.define(write(f'{TEA}formula = "{formula}"\nlinking = "chained"', "tea.toml"))
    (row,) = ledger.day_end()
    assert (row["state"], row["period"], effect_bp(row["why"])) == ("held", "2024-02", expected)
    ledger.release("TEA", period="2024-02", reason="the shop confirms it")
    assert ledger.day_end().column("state") == ["published"]


@pytest.mark.parametrize(("count", "state"), [(18, "published"), (10, "held")])
def test_a_few_missing_quotes_pass_and_half_a_file_does_not(ledger, write, count, state):
    ledger.import_file(quotes(write, [2] * count), known_at="period")
    ledger.define(write(f'{TEA}formula = "jevons"\nlinking = "chained"', "tea.toml"))
    assert ledger.day_end().column("state") == [state]


def test_a_monthly_level_is_late_some_days_after_its_month(ledger, write):
    ledger.import_file(quotes(write, []), known_at="period")
    keys = 'formula = "jevons"\nlinking = "chained"\nchecks = { due_after_days = 15 }'
    ledger.define(write(TEA + keys, "tea.toml"), known_at="2024-01-02")
    assert ledger.day_end(known_at="2024-03-14").column("state") == ["published"]
    assert ledger.day_end(known_at="2024-03-15").column("state") == ["late"]


@pytest.mark.parametrize(
    ("fuel", "says"), [("", "fuel (last priced 2024-01): 2.00% of the index"), ("300", "+400.0 bp")]
)
def test_a_leaf_that_is_missing_or_jumps_is_held(ledger, write, record, fuel, says):
    record("food,2024-01,100,", "fuel,2024-01,100,", "food,2024-02,100,", f"fuel,2024-02,{fuel},")
    weights = "basket,link_period,node,parent,weight\nb,2024-01,food,all,98\nb,2024-01,fuel,all,2"
    ledger.import_file(write(weights))
    keys = 'id = "CPI"\nmethod = "weighted"\nbasket = "b"\nbase_period = "2024-01"'
    ledger.define(write(f"[[index]]\n{keys}", "cpi.toml"))
    assert says in ledger.day_end().column("why")[0]


def test_a_bond_that_matures_needs_no_price(ledger, write):
    heading = "instrument,effective,type,currency,coupon,frequency,issue_date,maturity,amount"
    terms = [
        f"{name},2024-01-02,bond,GBP,4,2,2020-02-02,{due}-02-02,1000000000"
        for name, due in (("A", 2034), ("B", 2024))
    ]
    prices = [f"{name},{day},100" for day in ("2024-01-31", "2024-02-01") for name in "AB"] + [
        "A,2024-02-02,100"
    ]
    files = write("\n".join([heading, *terms])), write("\n".join(["instrument,date,clean", *prices]))
    ledger.import_file(*files, known_at="period")
    keys = 'id = "BX"\nmethod = "bond"\ncalendar = "weekdays"\nbase_period = 2024-01-31\nmin_life = 0'
    ledger.define(write(f"[[index]]\n{keys}", "bonds.toml"), known_at="2024-01-02")
    assert ledger.day_end(known_at="2024-02-02").column("state") == ["published"]
    assert ledger.as_of().constituents("BX", on="2024-02-01").column("instrument") == ["A", "B"]
