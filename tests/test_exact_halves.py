"""A figure that is exactly a half rounds up, and one that is just short of it does not."""

import random
from decimal import ROUND_HALF_UP, Decimal
from types import SimpleNamespace

import pytest

from indexledger import Table
from indexledger.adapters.web.console.formatting import display_text, with_places
from indexledger.domain.methods.bonds.hedge import size_hedge
from tests.domain.methods.bonds.conftest import Desk
from tests.helpers import cells

BASE = "1996-01-31"
BONDS = (
    "instrument,effective,type,currency,coupon,frequency,issue_date,maturity,amount,flat\n"
    "A,1995-11-01,note,USD,4,2,1995-11-30,2025-11-30,1000,true\n"
    "B,1995-11-01,note,USD,4,2,1995-12-15,2025-12-15,3000,true\n"
)
MARKET = "instrument,date,{field}", "{name},{day},{price}"
QUOTES = "aggregate,item,period,price", "a,{name},{day},{price}"
CHAINED = 'formula = "jevons", linking = "chained"'
# Each method's layout of prices, other files and keys, and the last day.
METHODS = {
    "equity": (MARKET, f"index,effective,instrument\nI,{BASE},A\nI,{BASE},B\n", "", "2025-12-31"),
    "on-the-run": (MARKET, BONDS, "min_years = 29\nmax_years = 31", "1998-12-31"),
    "bond": (MARKET, BONDS, "", "1998-12-31"),
    "elementary": (QUOTES, None, 'aggregate = "a"\n' + CHAINED.replace(", ", "\n"), "2002-12-31"),
    "weighted": (
        QUOTES,
        f"basket,link_period,node,parent,weight\nb,{BASE},a,all,3\nb,1997-01-31,a,all,7\n",
        f'basket = "b"\nelementary = {{ {CHAINED} }}',
        "2002-12-31",
    ),
}


def calculated(ledger, write, method, prices):
    (header, row), other, keys, _ = METHODS[method]
    rows = [row.format(name=name, day=day, price=price) for name in "AB" for day, price in prices.items()]
    header = header.format(field="close" if method == "equity" else "clean")
    files = [write(text) for text in ("\n".join([header, *rows, ""]), other) if text]
    ledger.import_file(*files, known_at="1996-01-01")
    calendar = "" if row == QUOTES[1] else 'calendar = "weekdays"'
    definition = f'id = "I"\nmethod = "{method}"\nbase_period = {BASE}\ndecimals = 2\n{calendar}\n{keys}'
    ledger.define(write(f"[[index]]\n{definition}\n", "index.toml"), known_at="1996-01-01")
    if method in ("on-the-run", "bond"):
        ledger.rebalance("I", through=max(prices))
    return dict(cells(ledger.as_of().levels("I"), "period", "level"))


@pytest.mark.parametrize("distinct", [3, 5000], ids=["prices that repeat", "prices at random"])
@pytest.mark.parametrize("method", METHODS)
def test_an_exact_half_rounds_up_however_long_its_chain(ledger, write, method, distinct):
    # An odd number of tenths over 80, times 100, ends in half a hundredth.
    chance, days = random.Random(method), Desk.weekdays(BASE, METHODS[method][-1])
    cycle = [Decimal(chance.randrange(601, 1200, 2)) / 10 for _ in range(distinct)]
    prices = {day: cycle[at % distinct] if at else Decimal(80) for at, day in enumerate(days)}
    levels = calculated(ledger, write, method, prices)
    expected = [str((price * 100 / 80).quantize(Decimal("0.01"), ROUND_HALF_UP)) for price in prices.values()]
    assert [levels[day] for day in prices] == expected


def test_a_level_just_short_of_a_half_rounds_down(ledger, write):
    levels = calculated(ledger, write, "elementary", {BASE: 100, "1996-02-01": "100.00499999999"})
    assert levels["1996-02-01"] == "100.00"


def test_tables_and_pages_round_a_half_up():
    text = Table(("change_percent", "share"), ((Decimal("1.00005"), 1 / 128),), seq=0).to_text()
    assert text.split()[-2:] == ["1.0001", "0.007813"]
    assert display_text(Decimal("1.00005"), "change_percent") == "1.0001"
    assert (with_places(1 / 128, 6), with_places(1.005, 2)) == ("0.007813", "1.01")


def test_half_a_swap_contract_rounds_up():
    rules = SimpleNamespace(swaps={"S": 5.0}, contract_notional=1, underlying="I")
    bond = SimpleNamespace(modified_duration=5.0, dv01=0.35, dirty=100, annual_yield=0)
    # 0.35 / 0.1 is 3.4999999999999996 in binary.
    assert size_hedge(rules, {"A": (1, bond)}, lambda _: 0.1).quantities == (4,)
