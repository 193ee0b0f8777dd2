"""An index reads a series as `levels` shows it: on one base, and under all its codes."""

import pytest

from tests.helpers import cells, levels


@pytest.fixture
def basket(ledger, write, record):
    record("FOOD,2024-01,120,", "FOOD,2024-02,126,", "FOOD,2024-03,132,", base="2010=100", known_at="period")
    weights = "basket,link_period,node,parent,weight\nB,2024-01,ALL,,\nB,2024-01,FOOD,ALL,1\n"
    ledger.import_file(write(weights), known_at="period")
    index = (
        '[[index]]\nid = "CPI"\nmethod = "weighted"\nbasket = "B"\nbase_period = "2024-01"\ndecimals = 12\n'
    )
    ledger.define(write(index, "cpi.toml"), known_at="2024-01-01")


def test_an_index_never_divides_a_value_on_one_base_by_one_on_another(basket, ledger, record):
    ledger.publish("CPI", known_at="period")
    record("FOOD,2024-04,101,", base="2024=100", known_at="2024-04-30")
    assert "2024-04" not in levels(ledger.as_of(), "CPI")
    assert cells(ledger.scan(), "index", "state") == [("CPI", "open")]
    assert ledger.as_of().review("R1").sections["Causes"].column("new") == ["2024=100"]


def test_an_index_follows_a_series_to_its_other_code_and_so_does_the_scan(basket, ledger, write, record):
    ledger.define(write('[[series]]\nid = "FOOD"\naliases = ["D7BU"]\n', "food.toml"), known_at="2024-01-01")
    record("D7BU,2024-04,138,", known_at="period")
    ledger.publish("CPI", known_at="period")
    assert ledger.as_of().levels("CPI", view="published").values.tolist() == [100, 105, 110, 115]
    record("D7BU,2024-04,144,", known_at="2024-05-15")
    assert cells(ledger.scan(), "first_period", "error_bp") == [("2024-04", f"{(120 - 115) / 110 * 1e4:.3f}")]
    assert ledger.as_of().review("R1").sections["Causes"].column("input") == ["D7BU"]


def test_the_rounding_of_a_rebase_is_a_cause_and_unsettles_no_earlier_publication(basket, ledger):
    ledger.rebase("FOOD", to="2024-02", known_at="2024-03-15")
    expected = ledger.as_of("2024-02-29").levels("CPI")["2024-02"]
    ledger.publish("CPI", known_at="period")
    assert ledger.as_of().levels("CPI")["2024-02"] == expected == 105
    assert ledger.as_of().reproduce().column("reproduced") == [3 * 3]
    assert cells(ledger.scan(), "first_period") == ["2024-02"]
    assert cells(ledger.as_of().review("R1").sections["Causes"], "kind", "input") == [("rebasing", "FOOD")]
