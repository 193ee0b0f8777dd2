"""A small universe in which each screen drops one stock, for a reason that its name gives."""

import math
from datetime import date, timedelta

import pytest
from pytest import approx

from indexledger import InvalidInputError
from tests.domain.methods.equity.conftest import ACTIONS
from tests.helpers import cells

SELECTION_DAY = date(2023, 12, 29)
FRIDAYS = [SELECTION_DAY + timedelta(weeks=week) for week in range(-52, 6)]
COMMODITY_RETURNS = [0.02 * math.sin(week) for week in range(len(FRIDAYS))]
USUAL = {
    "sector": 13,
    "country": "US",
    "turnover": 9e6,
    "size": 2e9,
    "debt": 1e8,
    "beta": 1,
    "yield": 0.05,
    "weeks": 99,
}
STOCKS = {
    "BANK": {"sector": 14},
    "ILLIQUID": {"turnover": 4e6},
    "TINY": {"size": 4e8},
    "FOREIGN": {"country": "FR"},
    "CLASS-B": {"issuer": "BEST", "turnover": 6e6},
    "SMALLEST": {"size": 6e8},
    "INDEBTED": {"debt": 9e9},
    "YOUNG": {"weeks": 12},
    "DULL": {"beta": 0.1},
    "POOR": {"yield": 0.01},
    "GOOD": {"beta": 1.5, "yield": 0.06},
    "BEST": {"beta": 2, "yield": 0.07},
}
DEFINITION = """
[[index]]
id = "IX"
method = "equity"
calendar = "weekdays"
base_period = 2024-01-19
[index.selection]
universe = "ALL"
sectors = ["13"]
commodity = "COMMODITY"
breakeven = "BREAKEVEN"
largest = 6
keep_per_sector = 3
count = 2
"""


def market_files(write):
    prices, about, factors = [], [], []
    for name, own in STOCKS.items():
        stock, close = USUAL | own, 100
        about.append(f"{name},2020-01-01,{stock.get('issuer', name)},{stock['sector']},{stock['country']}")
        for day, move in zip(FRIDAYS, COMMODITY_RETURNS, strict=True):
            close *= 1 + stock["beta"] * move
            if day > SELECTION_DAY - timedelta(weeks=stock["weeks"]):
                figures = close, stock["turnover"], stock["size"], 3e9, stock["debt"], close * stock["yield"]
                prices.append(
                    f"{name},{day},"
                    + ",".join(f"{figure:.8f}" for figure in figures[:1] + figures[5:])
                    + ","
                    + ",".join(f"{figure:.0f}" for figure in figures[1:5])
                )
    level, breakeven = 100, 2
    for day, move in zip(FRIDAYS, COMMODITY_RETURNS, strict=True):
        level, breakeven = level * (1 + move), breakeven + 4 * move
        factors += [f"COMMODITY,{day},{level:.8f}", f"BREAKEVEN,{day},{breakeven:.8f}"]
    headed = {
        "instrument,date,close,fcf_per_share,turnover,free_float_cap,market_cap,total_debt": prices,
        "instrument,effective,issuer,sector,country_of_risk": about,
        "series,period,value": factors,
        "index,effective,instrument": [f"ALL,2023-01-02,{name}" for name in STOCKS],
    }
    return [write("\n".join([header, *rows, ""])) for header, rows in headed.items()]


@pytest.fixture
def loaded(ledger, write):
    def load(keys="", known_at="period"):
        ledger.import_file(*market_files(write), known_at=known_at)
        ledger.define(write(DEFINITION + keys, "index.toml"), known_at="2023-01-01")
        return ledger

    return load


def candidates(ledger):
    return {
        row["instrument"]: row for row in ledger.as_of().constituents("IX", on="2024-01-19", candidates=True)
    }


def members(view, **options):
    return view.constituents("IX", **options).column("instrument")


@pytest.fixture
def in_currencies(ledger, write):
    """Select with three stocks in pounds at 2 dollars, and BEST in yen at 100 to the dollar."""

    def load(keys, undescribed=""):
        own = {"GOOD": "GBP", "ILLIQUID": "GBP", "TINY": "GBP", "BEST": "JPY"}
        about = [f"{n},2020-01-01,{own.get(n, 'USD')},1000\n" for n in STOCKS if n != undescribed]
        rates = "instrument,date,rate\nGBPUSD,2022-01-03,2\nUSDJPY,2022-01-03,100\nEURUSD,2022-01-03,4\n"
        files = write("instrument,effective,currency,shares\n" + "".join(about)), write(rates)
        ledger.import_file(*market_files(write), *files, known_at="period")
        text = DEFINITION.replace("[index.selection]", f'currency = "EUR"\n{keys}\n[index.selection]')
        ledger.define(write(text, "index.toml"), known_at="2023-01-01")
        return ledger.rebalance("IX", through="2024-01-31")

    return load


def test_the_screens_compare_turnover_and_size_in_dollars(ledger, in_currencies):
    receipt = in_currencies('weighting = "market-cap"\nreweight = { months = [1], on = "last-friday" }')
    found = candidates(ledger)
    assert (found["BEST"]["screen"], found["BEST"]["value"]) == ("liquidity", approx(9e6 / 100))
    assert (found["ILLIQUID"]["mean_turnover"], found["TINY"]["free_float_cap"]) == approx((8e6, 8e8))
    assert cells(receipt, "effective") == ["2024-01-19", "2024-01-26"]
    assert ledger.as_of().constituents("IX", on="2024-02-02").column("quantity") == [1000, 1000]


def test_a_candidate_with_no_currency_stops_the_selection(in_currencies):
    with pytest.raises(InvalidInputError, match="POOR has no three-letter currency on 2023-12-29"):
        in_currencies("", undescribed="POOR")


def test_each_screen_drops_its_stock_and_says_why(loaded):
    ledger = loaded()
    receipt = ledger.rebalance("IX", through="2024-01-31")
    assert cells(receipt, "determined", "known_on", "effective") == [
        ("2023-12-29", "2024-01-12", "2024-01-19")
    ]
    found = candidates(ledger)
    assert {name: row["screen"] for name, row in found.items() if row["result"] == "dropped"} == {
        "BANK": "sector", "ILLIQUID": "liquidity", "TINY": "size", "FOREIGN": "geography",
        "CLASS-B": "issuer",
        "SMALLEST": "largest", "INDEBTED": "debt", "YOUNG": "history", "DULL": "beta", "POOR": "yield",
    }  # fmt: skip
    # Its returns are twice the commodity's, and the breakeven moves four times as far as that.
    assert (found["BEST"]["commodity_beta"], found["BEST"]["breakeven_beta"]) == approx((2, 0.5))
    why = ledger.as_of().explain("IX", period="2023-12-29", instrument="INDEBTED").to_text()
    assert "rank 6 of 6" in why
    assert not ledger.rebalance("IX", through="2024-01-31").recorded


def test_the_printed_formula_regresses_the_other_way(loaded):
    ledger = loaded('beta = "as-printed"')
    ledger.rebalance("IX", through="2024-01-31")
    assert candidates(ledger)["BEST"]["commodity_beta"] == approx(1 / 2)


def test_levels_wait_for_the_rebalance_and_a_preview_records_none(loaded):
    ledger = loaded()
    assert ledger.as_of("2024-01-03").preview_rebalance("IX").column("instrument") == ["BEST", "GOOD"]
    assert "due and not recorded" in ledger.as_of().check("IX").column("detail")[0]
    ledger.rebalance("IX", through="2024-01-31")
    assert members(ledger.as_of("2024-01-15"), on="2024-01-15", pro_forma=True) == ["BEST", "GOOD"]
    assert ledger.as_of().levels("IX").periods[0] == "2024-01-19"


def test_a_figure_restated_after_the_announcement_counts_only_when_redone(loaded, write):
    ledger = loaded()
    ledger.import_file(write("instrument,date,fcf_per_share\nGOOD,2023-12-29,-1\n"), known_at="2024-01-15")
    ledger.rebalance("IX", through="2024-01-31")
    assert members(ledger.as_of()) == ["BEST", "GOOD"]
    ledger.rebalance("IX", redo="2024-01-19", reason="restated cash flow")
    assert members(ledger.as_of()) == ["BEST", "POOR"]
    assert members(ledger.as_of("2024-06-01")) == ["BEST", "GOOD"]


def test_history_loaded_today_needs_a_backtest_which_is_marked(loaded):
    ledger = loaded(known_at=None)
    with pytest.raises(InvalidInputError, match="--backtest"):
        ledger.rebalance("IX", through="2024-01-31")
    ledger.rebalance("IX", through="2024-01-31", backtest=True)
    assert all("backtest" in status for status in ledger.as_of().levels("IX").column("status"))


def test_a_child_outside_the_universe_leaves_two_days_after_it_first_trades(loaded, write):
    ledger = loaded()
    ledger.import_file(
        write(ACTIONS + "spin,BEST,2024-01-22,spin-off,1,5,KID\n"),
        write("instrument,date,close\nKID,2024-01-23,5\n"),
        known_at="period",
    )
    ledger.rebalance("IX", through="2024-01-31")
    assert ["KID" in members(ledger.as_of(), on=f"2024-01-{day}") for day in (22, 24, 25)] == [
        True,
        True,
        False,
    ]


def test_a_renamed_stock_keeps_its_history(loaded, write):
    ledger = loaded()
    ledger.import_file(write(ACTIONS + "name,BEST,2023-12-27,rename,,,NEW\n"), known_at="period")
    close = ledger.as_of().levels("BEST:close")["2023-12-29"]
    ledger.import_file(write(f"instrument,date,close\nNEW,2023-12-29,{close}\n"), known_at="period")
    ledger.rebalance("IX", through="2024-01-31")
    assert (candidates(ledger)["NEW"]["result"], candidates(ledger)["NEW"]["commodity_beta"]) == (
        "selected",
        approx(2),
    )


def test_stocks_that_swap_tickers_keep_their_own_history_and_attributes(ledger, write):
    prices, *others = market_files(write)
    swapped = {"BEST": "BANK", "BANK": "BEST"}
    rows = [line.split(",", 2) for line in prices.read_text().splitlines()]
    lines = [
        ",".join([swapped.get(name, name) if day >= "2023-10-02" else name, day, rest])
        for name, day, rest in rows
    ]
    renames = "".join(f"{old},{old},2023-10-02,rename,,,{new}\n" for old, new in swapped.items())
    ledger.import_file(write("\n".join(lines)), write(ACTIONS + renames), *others, known_at="period")
    ledger.define(write(DEFINITION, "index.toml"), known_at="2023-01-01")
    ledger.rebalance("IX", through="2024-01-31")
    assert members(ledger.as_of(), on="2024-01-19") == ["BANK", "GOOD"]
    assert candidates(ledger)["BANK"]["commodity_beta"] == approx(2)
    assert candidates(ledger)["BEST"]["screen"] == "sector"
