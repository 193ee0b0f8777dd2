"""Vendors' layouts with made-up prices, and doubts about them."""

import pytest
from pytest import approx

from indexledger import InvalidInputError
from tests.domain.methods.equity.conftest import ACTIONS
from tests.helpers import cells, levels

WIKI = """
    Date,Open,High,Low,Close,Volume,Ex-Dividend,Split Ratio,Adj. Close
    2024-01-01,1,1,1,90,10,0.0,1.0,268.5
    2024-01-02,1,1,1,270,10,0.0,0.333333333333,268.5
    2024-01-03,1,1,1,267.3,10,2.7,1.0,267.3
"""
ALPHA_VANTAGE = """
    timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient
    2024-01-03,1,1,1,267.3,267.3,10,2.7000,1.0
    2024-01-02,1,1,1,270,268.5,10,0.0000,0.3333333
    2024-01-01,1,1,1,90,268.5,10,0.0000,1.0
"""
YAHOO = """
    Date,Open,High,Low,Close,Adj Close,Volume,Dividends,Stock Splits
    2024-01-01 00:00:00-05:00,1,1,1,270,267.3,10,0,0
    2024-01-02 00:00:00-05:00,1,1,1,270,267.3,10,0,0.3333333
    2024-01-03 00:00:00-05:00,1,1,1,267.3,267.3,10,2.7,0
"""


@pytest.fixture
def one_stock(ledger, write):
    ledger.import_file(write("index,effective,instrument\nIX,2024-01-01,BRK.B\n"))
    keys = 'id = "IX"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2024-01-01'
    ledger.define(write(f"[[index]]\n{keys}", "index.toml"))
    return ledger


@pytest.mark.parametrize("text", [WIKI, ALPHA_VANTAGE, YAHOO])
def test_a_vendors_file_gives_closes_and_actions_under_its_stem(one_stock, write, text):
    one_stock.import_file(write(text, "BRK.B.csv"))
    view = one_stock.as_of()
    assert view.levels("IX").values == approx([100, 100, 99])
    assert view.levels("IX/total").values == approx([100, 100, 100])
    assert "BRK.B-2024-01-03-dividend" in view.explain("IX", period="2024-01-03").to_text()


def test_a_split_that_adjusted_closes_hold_is_not_applied_twice(one_stock, write):
    receipt = one_stock.import_file(write(YAHOO), instrument="BRK.B")
    assert any("adjusted for splits" in note for note in receipt.notes)
    one_stock.import_file(write(ACTIONS + "mine,BRK.B,2024-01-02,split,1:3,,\n"))
    assert one_stock.as_of().levels("IX").values == approx([100, 100, 99])
    one_stock.import_file(write("instrument,date,close\nBRK.B,2024-01-01,90\n"))
    assert one_stock.as_of().levels("IX").values == approx([100, 100, 99])


def test_yahoos_older_layout_has_traded_closes(ledger, write):
    ledger.import_file(
        write("Date,Open,High,Low,Close,Volume,Adj Close\n2014-01-02,1,1,1,90,10,12.5\n", "X.csv")
    )
    assert cells(ledger.as_of().levels("X:close"), "level", "status") == [("90", "published")]


def test_a_close_adjusted_for_dividends_is_kept_apart_unless_it_is_said_to_be_as_traded(ledger, write):
    file = write("Date,Open,High,Low,Close,Volume,Dividends,Stock Splits\n2024-01-02,1,1,1,9,1,0,0\n")
    ledger.import_file(file, instrument="A")
    ledger.import_file(file, instrument="B", map={"close": "Close"})
    assert [ledger.as_of().levels(name).values for name in ("A:adjusted_close", "B:close")] == [[9], [9]]


def test_a_table_of_many_tickers_names_its_own(ledger, write):
    ledger.import_file(
        write("ticker,date,close,ex-dividend,split_ratio\nA,2024-01-02,5,0,1\nB,2024-01-02,7,0,1\n")
    )
    assert levels(ledger.as_of(), "B:close") == {"2024-01-02": "7"}


def test_a_close_of_zero_is_refused_by_its_row(ledger, write):
    with pytest.raises(InvalidInputError, match=r"line 3.*above zero"):
        ledger.import_file(write(WIKI.replace(",270,", ",0,")))


def test_check_finds_each_kind_of_doubt_and_nothing_else(build):
    calm = [100 + day % 3 for day in range(10)]
    closes = {f"CALM{number}": calm for number in range(3)} | {
        "JUMPS": calm[:5] + [close / 2 for close in calm[5:]],
        "SPLITS": calm[:5] + [close / 2 for close in calm[5:]],
        "NO-JUMP": calm,
        "STALE": calm[:3] + [50 + 50.5] * 5 + calm[8:],
        "GAP": [*calm[:2], None, None, *calm[4:]],
    }
    view = build(
        closes,
        "SPLITS,2024-01-08,split,2,,",
        "NO-JUMP,2024-01-08,split,2,,",
        "CALM0,2024-01-03,dividend,,0.5,",
        "CALM0,2024-01-09,dividend,,0.50,",
    )
    assert cells(view.check(), "id", "period", "kind") == [
        ("CALM0", "2024-01-09", "repeated dividend"),
        ("GAP", "2024-01-03", "missing price"),
        ("JUMPS", "2024-01-08", "jump"),
        ("NO-JUMP", "2024-01-08", "action with no jump"),
        ("STALE", "2024-01-04", "stale price"),
    ]
    assert cells(view.check("JUMPS"), "kind") == ["jump"]
    assert cells(view.check(start="2024-01-09"), "id") == ["CALM0"]


def test_an_import_sums_up_the_doubts_that_it_brings(ledger, write):
    ledger.import_file(write("instrument,date,close\nA,2024-01-02,100\n"))
    receipt = ledger.import_file(write("instrument,date,close\nA,2024-01-03,10\n"), dry_run=True)
    assert any("A 2024-01-03: jump" in note for note in receipt.notes)
