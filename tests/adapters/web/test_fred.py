"""FRED's protocol, with fredapi as the client. The figures are those of sample.py, before its rebasing."""

import logging
import math
from xml.etree import ElementTree

import pytest
from fredapi import Fred

from tests.adapters.web.conftest import serving
from tests.adapters.web.sample import ODD_ID

MAY = {"realtime_start": "2024-05-01", "realtime_end": "2024-05-01"}


@pytest.fixture
def fred(shared, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    client = Fred(api_key=shared.tokens["reader"])
    client.root_url = f"{shared.url}/fred"
    return client


def ask(site, route="/observations", **parameters):
    return site.reader.get(f"/fred/series{route}", params={"file_type": "json", **parameters}).json()


def rows(site, series_id="PPI", **parameters):
    return [tuple(row.values()) for row in ask(site, series_id=series_id, **parameters)["observations"]]


def days(values):
    return [f"{each:%Y-%m-%d}" for each in values]


def test_fredapi_reads_a_series_and_its_vintages(fred):
    assert fred.get_series("PPI", **MAY).tolist() == [100.15, 99.9, 103.4]
    # Rebased to January: 99.90 / 100.15 and 103.40 / 100.15.
    latest = fred.get_series("PPI")
    assert latest.tolist() == pytest.approx([100, 99.7504, 103.2451], abs=0.005)
    assert days(latest.index) == ["2024-01-01", "2024-02-01", "2024-03-01"]
    assert fred.get_series_first_release("PPI").tolist() == [100.1, 101.2, 103.4]
    assert fred.get_series_as_of_date("PPI", "2024-03-20")["value"].tolist() == [100.1, 100.15, 101.2]
    assert len(fred.get_series_all_releases("PPI")) == 8
    assert days(fred.get_series_vintage_dates("PPI")) == [
        "2024-02-15",
        "2024-03-15",
        "2024-04-15",
        "2024-06-03",
    ]
    about = fred.get_series_info("PPI")
    assert (about["frequency_short"], about["observation_end"]) == ("M", "2024-03-01")
    with pytest.raises(ValueError, match=r"does not exist.*Did you mean 'PPI'"):
        fred.get_series("PPJ")


def test_an_index_gives_what_was_published_and_then_its_restatement(site):
    assert [row[-1] for row in rows(site, "EQ")] == ["100.00", "105.00", "110.00"]
    site.ledger.decide("R1", "restate", reason="a slip", actor="compliance", known_at="2024-03-21")
    everything = {"realtime_start": "1776-07-04", "realtime_end": "9999-12-31"}
    assert rows(site, "EQ", observation_start="2024-03-05", observation_end="2024-03-05", **everything) == [
        ("2024-03-05", "2024-03-20", "2024-03-05", "105.00"),
        ("2024-03-21", "9999-12-31", "2024-03-05", "110.00"),
    ]


def test_each_output_type(shared):
    spring = {"realtime_start": "2024-03-01", "realtime_end": "2024-05-01", "observation_end": "2024-02-01"}
    assert rows(shared, **spring) == [
        ("2024-03-01", "2024-03-14", "2024-01-01", "100.10"),
        ("2024-03-15", "2024-05-01", "2024-01-01", "100.15"),
        ("2024-03-15", "2024-04-14", "2024-02-01", "101.20"),
        ("2024-04-15", "2024-05-01", "2024-02-01", "99.90"),
    ]
    assert rows(shared, output_type=4, **spring) == [("2024-03-15", "2024-04-14", "2024-02-01", "101.20")]
    chosen = {"series_id": "PPI", "vintage_dates": "2024-04-15,2024-03-15", "observation_end": "2024-02-01"}
    february = {"date": "2024-02-01", "PPI_20240315": "101.20", "PPI_20240415": "99.90"}
    january = {"date": "2024-01-01", "PPI_20240315": "100.15"}
    assert ask(shared, output_type=3, **chosen)["observations"] == [january, february]
    assert ask(shared, output_type=2, **chosen)["observations"] == [
        january | {"PPI_20240415": "100.15"},
        february,
    ]
    assert rows(shared, vintage_dates="2024-03-01") == [("2024-03-01", "2024-03-01", "2024-01-01", "100.10")]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"units": "chg"}, 103.4 - 99.9),
        ({"units": "pch"}, (103.4 / 99.9 - 1) * 100),
        ({"units": "pca"}, ((103.4 / 99.9) ** 12 - 1) * 100),
        ({"units": "cch"}, math.log(103.4 / 99.9) * 100),
        ({"units": "cca"}, math.log(103.4 / 99.9) * 1200),
        ({"units": "log"}, math.log(103.4)),
        ({"units": "pc1"}, math.nan),
        ({"frequency": "q"}, (100.15 + 99.9 + 103.4) / 3),
        ({"frequency": "q", "aggregation_method": "sum"}, 303.45),
        ({"frequency": "q", "aggregation_method": "eop"}, 103.4),
        ({"frequency": "a"}, math.nan),
    ],
)
def test_units_and_aggregation_use_the_values_before_the_range(fred, options, expected):
    found = fred.get_series("PPI", "2024-03-01", **MAY, **options).tolist()
    assert found == [pytest.approx(expected, abs=1e-5, nan_ok=True)]


def test_a_withdrawal_and_a_change_on_the_year(ledger, record, original):
    record("X,2022-Q4,100,", "X,2023-Q3,1,", "X,2023-Q4,110,", known_at="2024-02-15T09:00")
    record("X,2023-Q4,104,", known_at="2024-02-15T17:00")
    record("X,2023-Q3,,withdrawn", known_at="2024-03-01")
    with serving(ledger, original) as site:
        # This ledger has no tokens, so any key stands for none.
        site.reader = site.anyone
        assert [row[2:] for row in rows(site, "X", units="pc1", api_key="x")] == [
            ("2022-10-01", "."),
            ("2023-10-01", "4.00"),
        ]
        assert [row[-1] for row in rows(site, "X", realtime_start="2024-01-01")] == ["100", "1", ".", "104"]


def test_pages_and_search(shared, fred):
    page = ask(shared, series_id="PPI", limit=1, offset=1, sort_order="desc", **MAY)
    assert (page["count"], page["observations"][0]["value"], len(page["observations"])) == (3, "99.90", 1)
    assert fred.search("shares made-up").index.tolist() == ["EQ"]
    by_id = ask(shared, "/search", search_text="*:close", search_type="series_id", order_by="series_id")
    assert [each["id"] for each in by_id["seriess"]] == ["A:close", "B:close"]


def test_an_odd_id_stays_text_in_xml(shared):
    described = shared.reader.get("/fred/series", params={"series_id": ODD_ID})
    assert ElementTree.fromstring(described.content)[0].get("id") == ODD_ID
    columns = shared.reader.get("/fred/series/observations", params={"series_id": ODD_ID, "output_type": 2})
    assert list(ElementTree.fromstring(columns.content)[0].attrib.values()) == ["2024-01-01", "1.5"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"tag_names": "usa"}, "no parameter 'tag_names'"),
        ({"realtime_start": "2024-13-01"}, "must be a date"),
        ({"realtime_start": "2999-01-01"}, "can't be after today"),
        ({"realtime_end": "2024-03-01"}, "is after `realtime_end`"),
        ({"frequency": "d"}, "can't be higher"),
        ({"frequency": "w"}, "`frequency` is 'w'"),
        ({"units": "pch", "realtime_start": "2024-01-01"}, "need one real-time day"),
        ({"limit": "100001"}, "`limit`"),
    ],
)
def test_what_is_not_supported_is_refused_in_freds_form(shared, parameters, message):
    refusal = ask(shared, series_id="PPI", **parameters)
    assert refusal["error_code"] == 400 and message in refusal["error_message"]


def test_the_key_must_be_a_token_and_never_reaches_the_log(serve, caplog):
    caplog.set_level(logging.INFO, "uvicorn.access")
    site = serve(require_token=True)
    token = site.tokens["reader"]
    for route in ("", "/observations", "/vintagedates", "/search"):
        for key in ("", "&api_key=wrong"):
            refused = site.anyone.get(f"/fred/series{route}?series_id=PPI{key}")
            assert (refused.status_code, "`api_key` must be" in refused.text) == (400, True)
    assert site.anyone.get(f"/fred/series?series_id=PPI&api%5Fkey={token}").status_code == 200
    logged = [each.getMessage() for each in caplog.records if each.name == "uvicorn.access"]
    assert "key=***" in logged[-1] and token not in "".join(logged)
