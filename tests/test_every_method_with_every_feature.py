"""One story for each method, on both stores: publish, correct, review, restate, explain and prove."""

from decimal import Decimal
from types import SimpleNamespace

import pytest
from pytest import approx

from indexledger import keygen, verify_evidence
from indexledger._demo_data import bonds, consumer_prices, markets
from tests.adapters.web.conftest import serving
from tests.helpers import cells

PUBLISHED, CORRECTED, DECIDED = "2024-08-01", "2024-08-05", "2024-08-07"
EQUITY = {
    "prices.csv": "instrument,date,close\n"
    + "".join(f"A,2024-03-{day},{100 + day}\nB,2024-03-{day},{70 - day}\n" for day in (11, 12, 13, 14)),
    "members.csv": "index,effective,instrument\nSHARES,2024-03-11,A\nSHARES,2024-03-11,B\n",
}
DEFINITIONS = """
[[index]]
id = "SHARES"
method = "equity"
calendar = "XNYS"
base_period = 2024-03-11

[[index]]
id = "PETROL"
method = "elementary"
aggregate = "DEMO-petrol"
formula = "dutot"
linking = "direct"
base_period = "2024-01"
"""
MARKET, QUOTE = (
    "instrument,date,{}\n{},2024-03-13,{}\n",
    "aggregate,item,period,price\nDEMO-petrol,town,2024-03,1.87\n",
)
# Each method's data, its index, a corrected input, and the period of that.
STORIES = {
    "equity": (None, "SHARES", MARKET.format("close", "A", 123), "2024-03-13"),
    "market-cap": (markets, "DEMO-GLOBAL", MARKET.format("close", "DEMO-BANK", 650), "2024-03-13"),
    "family": (markets, "DEMO-GLOBAL-EUROPE", MARKET.format("rate", "EURGBP", 0.87), "2024-03-13"),
    "elementary": (consumer_prices, "PETROL", QUOTE, "2024-03"),
    "weighted": (consumer_prices, "DEMO-CPI", QUOTE, "2024-03"),
    "on-the-run": (bonds, "DEMO-OTR2", MARKET.format("clean", "DEMO-NOTE-FEB", 98), "2024-03-13"),
    "bond": (bonds, "DEMO-BONDS", MARKET.format("clean", "DEMO-RAIL-31", 95), "2024-03-13"),
    "inflation-hedged": (bonds, "DEMO-HEDGED", MARKET.format("price", "DEMO-RPI5Y", 0.03), "2024-03-13"),
}


@pytest.mark.parametrize("method", STORIES)
def test_a_corrected_input_goes_all_the_way_through(ledger, write, tmp_path, both_stores, method):
    part, index, correction, period = STORIES[method]
    if part:
        part.fill(ledger, tmp_path)
    else:
        ledger.import_file(*(write(text, name) for name, text in EQUITY.items()), known_at="period")
    ledger.define(write(DEFINITIONS, "indices.toml"), known_at="2024-01-02")

    def level(then, **options):
        ((figure, status),) = cells(then.levels(index, period=period, **options), "level", "status")
        return figure, status.split()[0]

    old, status = level(ledger.as_of())
    assert status == "calculated"
    published = ledger.publish(index, known_at=PUBLISHED)
    ledger.import_file(write(correction), known_at=CORRECTED, actor="data-desk", reason="mistyped")
    new, _ = level(ledger.as_of(), view="calculated")
    assert new != old
    assert level(ledger.as_of()) == (old, "published")

    ((review, state),) = cells(ledger.scan(known_at=CORRECTED), "review", "state")
    restated_on = CORRECTED if state == "restated" else DECIDED
    if state == "open":
        ledger.decide(review, "restate", known_at=DECIDED, actor="reviewer", reason="material")
    now = ledger.as_of()
    assert level(now) == (new, "restated")
    assert (
        level(ledger.as_of("2024-08-02")) == level(ledger.as_of(at_seq=published.seq)) == (old, "published")
    )
    assert cells(now.vintages(index, period=period), "known_on", "level") == [
        (PUBLISHED, old),
        (restated_on, new),
    ]
    assert (period, old, new) in cells(now.diff(index, against=PUBLISHED), "period", "old", "new")
    assert now.panel([index], start=period, end=period).values[0, 0] == approx(float(new))
    assert "mistyped" in now.review(review).to_text()
    assert new in now.notice(review)
    assert "data-desk" in now.explain(index, period=period, against=PUBLISHED).to_text()
    assert dict(now.explain(index, period=period).sections["Level"].rows)["calculated"] == Decimal(new)
    assert len(now.reproduce())
    assert not ledger.scan().recorded

    keygen(tmp_path / "key")
    for view, expected in (
        (now, new),
        (ledger.as_of("2024-08-02"), old),
        (ledger.as_of(at_seq=published.seq), old),
    ):
        view.evidence(index, period=period, key=tmp_path / "key", output=tmp_path / "pack.zip")
        proved = verify_evidence(tmp_path / "pack.zip", public_key=tmp_path / "key.pub")
        assert Decimal(proved["level"]) == Decimal(expected)
        (tmp_path / "pack.zip").unlink()
    assert ledger.verify()["result"] == "intact"

    with serving(ledger, SimpleNamespace(key=tmp_path / "key", tokens={})) as site:
        asked = {"id": index, "period": period}
        for page in ("/series", "/level"):
            assert new in site.anyone.get(page, params=asked if page == "/level" else {"id": index}).text
        assert old in site.anyone.get("/level", params=asked | {"as_of": "2024-08-02"}).text
        assert "mistyped" in site.anyone.get("/review", params={"id": review}).text
        pinned = site.anyone.get(
            f"/api/v1/levels/{index}", params={"period": period, "at_seq": published.seq}
        )
        assert pinned.json()["rows"][0]["level"] == old
