"""Facts dated after a recorded state that change the levels before it, or that need what it omits."""

import random
from datetime import date

import pytest

from tests.domain.methods.equity.test_selection import DEFINITION, STOCKS, market_files
from tests.projections.publication.test_resuming_every_method import ALWAYS, BOND_INDICES, BONDS, NOTES
from tests.projections.publication.test_resuming_markets import BY_VALUE, COMMON, world  # noqa: F401
from tests.projections.publication.test_resumption import day, desk, frequent_states  # noqa: F401

# ruff: noqa: F811

MONTHS = [f"2022-{month:02}" for month in range(1, 13)]


@pytest.mark.parametrize("is_spun_off", [False, True])
def test_a_new_holder_of_a_ticker_changes_the_levels_of_an_earlier_version(world, is_spun_off):
    world.start(BY_VALUE)
    world.run(1)
    world.announce("S01", 1, "rename,,,NEW")
    world.closes["NEW"] = world.closes.pop("S01")
    world.describe("S01", 2, shares=9000)
    world.list_members(["S00", "S02"], 3)
    world.define(f"{COMMON.replace(str(day(0)), str(day(4)))}{BY_VALUE}effective = {day(4)}")
    world.run(10)
    assert world.resumes_from() > day(4)
    if is_spun_off:
        world.announce("S03", 11, "spin-off,1/2,3,S01")
    else:
        world.closes["S01"] = 55.0
    world.trade(random.Random(0))
    assert world.resumes_from() is None


@pytest.fixture
def screened(world, write):
    """A screened index whose member BEST has no free float, and spins off CHILD, which is in no universe."""
    world.ledger.import_file(*market_files(write), known_at="period")
    rows = [f"{name},2020-01-01,USD,1000" for name in STOCKS]
    sizes = write("\n".join(["instrument,effective,currency,shares", *rows]))
    world.ledger.import_file(sizes, known_at="2020-01-01")
    rules = DEFINITION.replace("[index.selection]", f"{BY_VALUE}{ALWAYS}[index.selection]")
    world.ledger.define(write(rules, "screened.toml"), known_at="2023-01-01")
    world.night, world.closes = 15, dict.fromkeys(STOCKS, 100.0)
    world.describe("BEST", 15, free_float=0)
    world.announce("BEST", 16, "spin-off,1/2,3,CHILD")
    world.describe("CHILD", 16, currency="USD")
    world.closes["CHILD"] = 3.0
    return world


def trade_through(world, last):
    for night in range(world.night, last + 1):
        world.night = night
        # Each Friday has its closes already.
        world.trade(random.Random(night), skipped=STOCKS if night % 5 == 4 else ())
        world.publish()


def test_no_state_is_saved_while_a_child_with_no_quantity_awaits_its_universe_test(screened):
    trade_through(screened, 19)
    screened.describe("CHILD", 17, shares=5000)
    assert screened.resumes_from() is None


def test_a_child_with_no_quantity_is_dropped_if_it_is_not_in_the_universe(screened):
    trade_through(screened, 22)
    screened.describe("CHILD", 21, shares=5000)
    assert day(18) <= screened.resumes_from() < day(21)
    assert "CHILD" not in screened.ledger.as_of().constituents("IX", on=day(22)).column("instrument")


def test_a_treasurys_first_factor_in_market_data_replaces_the_attributes_before_the_state(desk):
    desk.load(*BONDS)
    desk.load("instrument,effective,inflation_ratio", "N1,2023-12-01,1", "N1,2024-01-15,1.02")
    desk.define(BOND_INDICES["RUN"], "RUN")
    rows = [
        f"{name},{day(night)},{99 + night / 100}"
        for night in range(55)
        for name, issued in NOTES.items()
        if issued <= day(night)
    ]
    (path := desk.folder / "prices.csv").write_text("\n".join(["instrument,date,clean", *rows]))
    desk.ledger.import_file(path, known_at="period")
    desk.night = 54
    desk.publish()
    assert desk.resumes_from("RUN") == date(2024, 3, 4)
    desk.load("instrument,date,inflation_ratio", f"N1,{day(54)},1.03")
    assert desk.resumes_from("RUN") is None


def quote(desk, months, items=range(3)):
    rng = random.Random(months[0])
    rows = [
        f"{name},i{item},{month},{rng.uniform(90, 110):.2f}"
        for name in ("tea", "jam")
        for item in items
        for month in months
    ]
    desk.load("aggregate,item,period,price", *rows)


def test_a_former_leaf_that_was_compiled_from_quotes_becomes_a_series(desk):
    rules = 'elementary = { formula = "jevons", linking = "chained" }'
    desk.define(f'method = "weighted"\nbasket = "shop"\nbase_period = "2022-01"\n{ALWAYS}{rules}')
    quote(desk, MONTHS[:10])
    weights = ["shop,2022-01,all,,", "shop,2022-01,tea,all,1", "shop,2022-01,jam,all,2"]
    weights += ["shop,2022-05,all,,", "shop,2022-05,tea,all,1"]
    desk.load("basket,link_period,node,parent,weight", *weights)
    desk.publish()
    assert str(desk.resumes_from()) == "2022-05"
    desk.load("series,period,value", "jam,2022-10,100")
    assert desk.resumes_from() is None


@pytest.mark.parametrize("formula", ["jevons", "dutot", "carli"])
def test_items_that_are_first_quoted_after_the_state_leave_its_bits_alone(desk, formula):
    rules = f'formula = "{formula}"\nlinking = "chained"'
    desk.define(f'method = "elementary"\naggregate = "tea"\nbase_period = "2022-01"\n{ALWAYS}{rules}')
    quote(desk, MONTHS[:10], range(0, 60, 2))
    desk.publish()
    quote(desk, MONTHS[10:], range(60))
    assert str(desk.resumes_from()) == "2022-08"
