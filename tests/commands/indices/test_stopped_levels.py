"""Programs learn, as data, that an index's levels end before its inputs do."""

import json
from types import SimpleNamespace

import pytest

from indexledger import keygen
from tests.adapters.web.conftest import serving
from tests.test_every_method_with_every_feature import DEFINITIONS, EQUITY, MARKET, STORIES


def fill(ledger, write, tmp_path, method):
    if part := STORIES[method][0]:
        part.fill(ledger, tmp_path)
    else:
        ledger.import_file(*(write(text, name) for name, text in EQUITY.items()), known_at="period")
    ledger.define(write(DEFINITIONS, "indices.toml"), known_at="2024-01-02")


@pytest.fixture
def stopped(ledger, write, tmp_path):
    """A dividend of 500 on a share worth 112 can't be right."""
    fill(ledger, write, tmp_path, "equity")
    assert ledger.as_of().levels("SHARES").stopped is None
    ledger.import_file(
        write("action_id,instrument,ex_date,action,amount\nD1,A,2024-03-13,special_dividend,500\n")
    )
    return ledger


def test_the_cause_comes_with_the_levels_that_it_cuts_short(stopped):
    view = stopped.as_of()
    levels = view.levels("SHARES")
    assert levels.periods[-1] == "2024-03-12"
    assert (levels.stopped["index"], levels.stopped["after"]) == ("SHARES", "2024-03-12")
    assert "D1" in levels.stopped["cause"]
    assert levels.notes.count(levels.stopped["cause"]) == 1
    assert view.levels("SHARES", end="2024-03-12").stopped is None
    assert view.levels("SHARES", view="published").stopped is None


def test_only_strict_exits_3(stopped, cli):
    printed = cli("levels", "SHARES", "--format", "json").stdout
    assert json.loads(printed)["stopped"]["after"] == "2024-03-12"
    assert cli("levels", "SHARES", "--format", "json", "--strict", exit=3).stdout == printed
    cli("levels", "SHARES", "--strict", "--period", "2024-03-12")
    assert "D1" in cli("levels", "SHARES", "--strict", "--period", "2024-03-13", exit=3).stderr


def test_the_api_gives_the_cause_in_json_and_beside_a_file(stopped, tmp_path):
    keygen(tmp_path / "key")
    with serving(stopped, SimpleNamespace(key=tmp_path / "key", tokens={})) as site:
        assert site.anyone.get("/api/v1/levels/SHARES").json()["stopped"]["after"] == "2024-03-12"
        headers = site.anyone.get("/api/v1/levels/SHARES", params={"format": "csv"}).headers
    assert json.loads(headers["Indexledger-Stopped"])["index"] == "SHARES"


@pytest.mark.parametrize(
    ("method", "bad_input", "at_fault"),
    [
        ("on-the-run", MARKET.format("clean", "DEMO-NOTE-FEB", -1), "DEMO-OTR2"),
        ("bond", MARKET.format("clean", "DEMO-RAIL-31", -1), "DEMO-BONDS"),
        ("inflation-hedged", MARKET.format("clean", "DEMO-RAIL-31", -1), "DEMO-BONDS"),
        (
            "elementary",
            "aggregate,period,old,new,method\nDEMO-petrol,2024-03,town,nowhere,overlap\n",
            "PETROL",
        ),
    ],
)
def test_every_method_reports_its_bad_input(ledger, write, tmp_path, method, bad_input, at_fault):
    fill(ledger, write, tmp_path, method)
    index = STORIES[method][1]
    whole = ledger.as_of().levels(index, end=STORIES[method][3])
    assert whole.stopped is None
    ledger.import_file(write(bad_input))
    levels = ledger.as_of().levels(index)
    assert levels.periods == whole.periods[:-1]
    assert (levels.stopped["index"], levels.stopped["after"]) == (at_fault, whole.periods[-2])


def test_check_writes_the_cause_as_plain_text(stopped, tmp_path):
    doubts = stopped.as_of().check()
    assert stopped.as_of().levels("SHARES").stopped["cause"] in doubts.column("detail")
    assert {type(detail) for detail in doubts.column("detail")} == {str}
