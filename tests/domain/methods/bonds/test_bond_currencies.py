import pytest
from pytest import approx

from tests.helpers import cells

# Bonds that trade flat, so that a value is only notional x price x rate.
BONDS = """
instrument,effective,coupon,frequency,issue_date,maturity,amount,flat,currency
HOME,2024-01-02,4,1,2020-06-15,2030-06-15,1000000,true,USD
AWAY,2024-01-02,4,1,2020-06-15,2030-06-15,2000000,true,{}
"""
USD = 'currency = "USD"'


def rate(day):
    return 1.25 if day < "2024-02-15" else 1.5 if day < "2024-03-01" else 1.2


@pytest.fixture
def market(desk):
    def record(keys=USD, currency="GBP", rates=rate):
        desk.load(BONDS.format(currency))
        desk.prices("2024-01-31", "2024-03-05", HOME=100, AWAY=lambda day: 80 if day < "2024-02-20" else 88)
        desk.prices("2024-01-31", "2024-03-05", fields="rate", GBPUSD=rates)
        desk.define("IX", "bond", "2024-01-31", keys)
        return desk.ledger.rebalance("IX")

    return record


def test_each_bond_is_converted_at_the_days_rate(desk, market):
    assert not any("one currency" in note for note in market().notes)
    # In millions of dollars: 1 + 1.6 x 1.25 = 3, then 1 + 1.6 x 1.5, 1 + 1.76 x 1.5 and 1 + 1.76 x 1.2.
    expected = {"2024-02-14": 3, "2024-02-15": 3.4, "2024-02-29": 3.64, "2024-03-05": 3.112}
    levels = desk.levels("IX")
    assert [levels[day] for day in expected] == approx([100 * value / 3 for value in expected.values()])
    assert desk.held("IX", "2024-01-31", "weight") == approx({"HOME": 1 / 3, "AWAY": 2 / 3})
    sections = desk.ledger.as_of().explain("IX", period="2024-02-20", instrument="AWAY").sections
    (split,) = sections["Price and currency returns"]
    assert [split[f"{part}_percent"] for part in ("price", "currency", "return")] == approx([10, 20, 32])
    assert cells(sections["Exchange rates"], "series", "rate") == [
        ("GBPUSD:rate", "1.25"),
        ("GBPUSD:rate", "1.5"),
    ]


def test_an_index_with_no_currency_adds_notionals_as_they_are(desk, market):
    assert any("give the index a `currency`" in note for note in market(keys="").notes)
    assert desk.levels("IX")["2024-03-05"] == approx(100 * 2.76 / 2.6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"currency": ""}, "AWAY on 2024-01-31: it has no currency"),
        ({"currency": "JPY"}, "AWAY on 2024-01-31: it is in JPY, and no rate converts JPY to USD"),
        ({"rates": lambda day: 1.25 if day < "2024-02-06" else -1}, "AWAY on 2024-02-06"),
    ],
)
def test_a_missing_currency_or_rate_stops_the_index(desk, market, options, cause):
    market(**options)
    assert cause in desk.ledger.as_of().levels("IX").stopped["cause"]


def test_check_and_the_days_end_doubt_an_inverted_rate(desk, market):
    market(
        keys=f"{USD}\nchecks = {{ max_move_percent = 50 }}",
        rates=lambda day: 1.25 if day < "2024-03-05" else 0.8,
    )
    assert ("GBPUSD:rate", "inverted rate") in cells(desk.ledger.as_of().check("IX"), "id", "kind")
    (row,) = desk.ledger.day_end(known_at="2024-03-05")
    assert (row["state"], "inverted rate" in row["why"]) == ("held", True)


def test_check_reports_bonds_in_several_currencies_that_are_not_converted(desk, market):
    market(keys="")
    assert ("IX", "mixed currencies") in cells(desk.ledger.as_of().check("IX"), "id", "kind")


def test_a_hedge_is_sized_in_the_currency_of_its_underlying(desk):
    desk.load(BONDS.format("GBP").replace("true", "false"))
    desk.prices("2024-01-31", "2024-02-01", HOME=100, AWAY=80)
    desk.prices("2024-01-31", "2024-02-01", fields="rate", GBPUSD=2)
    desk.prices(
        "2024-01-31", "2024-02-01", fields="price,ie01", SWAP=lambda day: f"{0.01 * (day > '2024-02')},0.0005"
    )
    for name, keys in (("POUNDS", ""), ("DOLLARS", USD)):
        desk.define(name, "bond", "2024-01-31", f'include = {{ currency = ["GBP"] }}\n{keys}')
        hedge = f'underlying = "{name}"\nswaps = {{ 5 = "SWAP" }}\ncontract_notional = 1'
        desk.define(f"{name}-HEDGED", "inflation-hedged", "2024-01-31", hedge)
        desk.ledger.rebalance(f"{name}-HEDGED")
    pounds, dollars = (desk.held(f"{name}-HEDGED", "2024-01-31")["SWAP"] for name in ("POUNDS", "DOLLARS"))
    assert dollars == approx(2 * pounds, abs=2)
    assert desk.levels("DOLLARS-HEDGED") == approx(desk.levels("POUNDS-HEDGED"))
