import pytest

from indexledger import InvalidInputError, Ledger
from indexledger._demo_data.contracts import fill
from tests.helpers import cells

CITED = '[[series]]\nid = "X"\ntitle = "Made-up prices"\n'


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"base_value": 103.9}, "line 7.*never an index value"),
        ({"base_period": 103.9}, "never an index value"),
        ({"base_price": 0}, "must be above 0"),
        ({"cap_precent": 3}, "Did you mean 'cap_percent'"),
        ({"adjustments": "[]"}, "a contract needs some"),
        ({"adjustments": '[{date = 2021-03-01, period = "2021-01", price = 1}]'}, "no such key"),
        ({"adjustments": "[" + '{date = 2021-03-01, period = "2021"},' * 2 + "]"}, "two are dated"),
        ({"lag_months": 2}, "either `adjustments` or a regular schedule"),
        ({"first_adjustment": "2021-03-01", "every_months": 0, "lag_months": 1}, "at least 1"),
        ({"first_adjustment": "2021-03-01", "every_months": 12}, "'lag_months': it is missing"),
        ({"components": '[{series = "A", weight = 1}]'}, "either `series` or `components`"),
        ({"series": None, "components": '[{series = "A", weight = 0.9}]'}, "sum to 0.9"),
        ({"method": '"points"'}, "need amount_per_point"),
        ({"amount_per_point": 2}, 'needs method = "points"'),
        ({"indexed_share": 70}, "at most 1"),
        ({"indexed_share": 0.7, "amount_per_percent": 7}, "Give one of them"),
        ({"floor_percent": 5, "cap_percent": 3}, "above the cap"),
        ({"version": '"actual"'}, "not one of latest, first, final"),
        ({"series": '"C1"'}, "is a contract"),
    ],
)
def test_terms_that_cannot_hold_are_refused(contract, keys, message):
    with pytest.raises(InvalidInputError, match=message):
        contract(**keys)


@pytest.fixture
def released(record):
    for month in range(1, 7):
        record(f"X,2020-{month:02},10{month}", known_at=f"2020-{month + 1:02}-18")


def on(day, period):
    return {"adjustments": f'[{{date = {day}, period = "{period}"}}]'}


@pytest.mark.parametrize(
    ("policy", "keys", "warning"),
    [
        ("", {}, None),
        ("", on("2021-02-18", "2021-01"), None),
        ("seasonally_adjusted = true", {}, "seasonally adjusted"),
        ("", {"if_missing": None}, "no fallback"),
        ("", {"if_missing": '"parent"'}, "no parent to fall back on"),
        ("", {"method": '"points"', "amount_per_point": 2}, "index points"),
        ("", {"version": '"first"'}, "first prints"),
        ("", {"version": '"final"'}, "no revision_window"),
        ("", on("2021-01-31", "2021-01"), "too early for X 2021-01: that period has not ended"),
        ("", on("2021-02-17", "2021-01"), "comes out about 2021-02-18"),
        ("", on("2020-04-01", "2020-03"), "it became known on 2020-04-18"),
        ("", on("2021-03-01", "2019-01"), "before the base period"),
        ("", on("2021-06-01", "2021-Q1"), "2021-Q1 is quarterly, but X is monthly"),
        ("revision_window = 5", {"version": '"final"'}, "final only with 2021-06"),
    ],
)
def test_define_warns_of_each_pitfall_and_of_nothing_else(released, contract, policy, keys, warning):
    notes = contract(CITED + policy, **{"if_missing": '"latest"'} | keys).notes
    assert [warning in note for note in notes] == [True] * (warning is not None)


@pytest.mark.parametrize(
    ("title", "is_adjusted"), [("Seasonally Adjusted", True), ("not seasonally adjusted", False)]
)
def test_a_publishers_title_can_say_that_it_is_seasonally_adjusted(
    ledger, write, contract, title, is_adjusted
):
    ledger.import_file(write(f"Title,Prices {title}\nCDID,X\n2020 JAN,100\n"), known_at="period")
    assert any("seasonally" in note for note in contract().notes) == is_adjusted


def test_the_ready_definition_gives_a_price(ledger, record, write):
    record("K37R,2023-01,125", "K37R,2024-01,130", known_at="period")
    receipt = ledger.define(write(Ledger.example("indexation-clause"), "clause.toml"), known_at="2023-03-01")
    assert receipt.notes == ()
    assert cells(ledger.as_of("2024-12-31").escalate("uniform-supply"), "price") == ["13000.00"]


def test_the_sample_contract_is_made_once(ledger, record, tmp_path):
    record("DEMO-PPI,2024-01,100", "DEMO-PPI,2024-03,100", "DEMO-PPI,2024-05,100", known_at="period")
    fill(ledger, tmp_path)
    seq = ledger.as_of().seq
    fill(ledger, tmp_path)
    # 0.4 x (145.5 / 140 - 1) is 1.6%, and 0.4 x (117.6 / 112 - 1) is 2%.
    assert cells(ledger.as_of().escalate("DEMO-SUPPLY"), "price") == ["25400.00", "25500.00"]
    assert ledger.as_of().seq == seq
