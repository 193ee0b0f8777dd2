"""Recorded contracts keep their size and their bonds.

At a yield of 0, a two-year zero has a DV01 of 0.0002, so 400 million of it takes 200 contracts of a million
with an IE01 of 0.0004: a weight of a half. The swap gains 0.02 on 12 February, and the bond 3% on the 20th.
"""

import pytest

from indexledger.domain.methods.bonds import hedge
from tests.helpers import cells

BASE = "2024-01-31"
FEBRUARY = 100 * (1.03 + 0.5 * 0.02)


def define(desk, underlying="SMALL", keys="", known_at="2024-01-02"):
    keys = f'underlying = "{underlying}"\nswaps = {{ 2 = "S" }}\n{keys}'
    desk.define("H", "inflation-hedged", BASE, keys, known_at=known_at)


@pytest.fixture(params=["with the rules recorded", "as version 1 recorded it"])
def desk(desk, request, monkeypatch):
    if request.param == "as version 1 recorded it":
        monkeypatch.setattr(hedge, "RULE_COLUMNS", ("unread", "unread too"))
    desk.load(
        "instrument,effective,issuer,coupon,issue_date,maturity,amount\n"
        "A,2024-01-02,a,0,2020-01-31,2026-01-31,400000000\n"
        "B,2024-01-02,b,0,2020-01-31,2026-01-31,4000000000\n"
    )
    desk.prices(BASE, "2024-03-05", A=lambda day: 100 if day < "2024-02-20" else 103)
    desk.prices(BASE, "2024-03-05", B=lambda day: 100 if day < "2024-03" else 90)
    desk.prices(
        BASE, "2024-03-05", fields="price,ie01", S=lambda day: f"{0 if day < '2024-02-12' else 0.02},0.0004"
    )
    desk.define("SMALL", "bond", BASE, 'include = { issuer = "a" }')
    desk.define("LARGE", "bond", BASE, 'include = { issuer = "b" }')
    define(desk)
    return desk


@pytest.mark.parametrize(
    "when", ["", "correction = true", "effective = 2024-02-07", "effective = 2024-01-31"]
)
@pytest.mark.parametrize(("underlying", "keys"), [("SMALL", "contract_notional = 5000"), ("LARGE", "")])
def test_a_new_size_or_underlying_waits_for_the_next_rebalance(desk, when, underlying, keys):
    desk.ledger.rebalance("H", through=BASE)
    define(desk, underlying, f"{keys}\n{when}", "2024-02-05")
    desk.ledger.rebalance("H")
    levels = desk.levels("H")
    assert levels["2024-02-29"] == pytest.approx(FEBRUARY)
    assert desk.held("H", "2024-02-15", "weight") == pytest.approx({"S": 0.5})
    assert levels["2024-03-05"] == pytest.approx(FEBRUARY * (0.9 if underlying == "LARGE" else 1))
    sections = desk.ledger.as_of().explain("H", period="2024-02-21").sections
    formula = dict(next(rows for title, rows in sections.items() if title.startswith("Step 5")).rows)
    assert (formula["underlying"], formula["contract_notional"]) == ("SMALL", 1e6)


def test_a_new_underlying_may_be_younger_than_the_hedge(desk):
    desk.define("YOUNG", "bond", "2024-02-29", 'include = { issuer = "b" }')
    define(desk, "YOUNG", "effective = 2024-02-29", "2024-02-05")
    desk.ledger.rebalance("H")
    assert desk.levels("H")["2024-03-05"] == pytest.approx(FEBRUARY * 0.9)


def test_contracts_have_their_own_size_as_of_a_day_before_that_size_was_defined(desk):
    define(desk, keys="contract_notional = 5000", known_at="2024-03-01")
    desk.ledger.rebalance("H")
    assert desk.held("H", BASE) == {"S": 40_000}
    assert desk.ledger.as_of("2024-02-29").levels("H").values[-1] == pytest.approx(FEBRUARY)


def test_redoing_the_underlying_alone_leaves_the_weight_of_the_swaps(desk):
    desk.ledger.rebalance("H")
    desk.define("SMALL", "bond", BASE, known_at="2024-03-01")
    desk.ledger.rebalance("SMALL", redo=BASE, reason="it holds both bonds")
    assert desk.levels("H")["2024-02-29"] == pytest.approx(100 * (1 + 0.03 / 11 + 0.5 * 0.02))


def test_a_redo_takes_up_new_bonds_even_where_the_contracts_come_out_the_same(desk):
    desk.ledger.rebalance("H")
    define(desk, "LARGE", "contract_notional = 10000000", "2024-03-01")
    desk.ledger.rebalance("LARGE")
    assert cells(desk.ledger.rebalance("H", redo=BASE, reason="the wrong underlying"), "effective") == [BASE]
    assert desk.held("H", BASE) == {"S": 200}
    assert desk.levels("H")["2024-02-29"] == pytest.approx(101)


def test_the_hedged_bonds_are_valued_in_the_currency_that_the_underlying_has_that_month(desk):
    desk.load("instrument,effective,currency\nA,2024-01-02,GBP\n")
    desk.prices(BASE, "2024-03-05", fields="rate", GBPUSD=1.25)
    keys = 'include = { issuer = "a" }\ncurrency = '
    desk.define("MOVED", "bond", BASE, f'{keys}"USD"')
    desk.define("MOVED", "bond", BASE, f'{keys}"GBP"\neffective = 2024-02-29')
    desk.define("G", "inflation-hedged", BASE, 'underlying = "MOVED"\nswaps = { 2 = "S" }')
    desk.ledger.rebalance("G")
    contracts = desk.held("G", "2024-03-01")["S"]
    assert desk.held("G", "2024-03-01", "weight") == pytest.approx({"S": contracts * 1e6 / (4e8 * 1.03)})
