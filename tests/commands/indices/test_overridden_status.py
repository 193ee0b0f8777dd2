"""A level that rests on an overridden input says so in its status."""

import pytest

from tests.commands.indices.test_stopped_levels import fill
from tests.helpers import cells
from tests.test_every_method_with_every_feature import STORIES

OVERRIDES = {
    "equity": ("A:close", 123),
    "on-the-run": ("DEMO-NOTE-FEB:clean", 98),
    "bond": ("DEMO-RAIL-31:clean", 95),
    "inflation-hedged": ("DEMO-RAIL-31:clean", 95),
}


def marked(ledger, index):
    rows = cells(ledger.as_of().levels(index), "period", "status")
    return [period for period, status in rows if "overridden" in status.split()]


@pytest.mark.parametrize("method", [*OVERRIDES, "elementary", "weighted"])
def test_the_level_of_the_overridden_period_is_marked_until_it_is_lifted(ledger, write, tmp_path, method):
    fill(ledger, write, tmp_path, method)
    _, index, _, period = STORIES[method]
    quotes = (
        name for name in ledger.as_of().panel(frequency="monthly").ids if "petrol" in name and "town" in name
    )
    series, value = OVERRIDES.get(method) or (next(quotes), "1.87")
    ledger.override(series, period=period, value=value, reason="stale")
    assert marked(ledger, index) == [period]
    ledger.lift(series, period=period, reason="fresh")
    assert marked(ledger, index) == []


def test_the_mark_is_published_and_reaches_the_feed(ledger, write, tmp_path):
    fill(ledger, write, tmp_path, "equity")
    ledger.override("A:close", period="2024-03-13", value=123, reason="stale", known_at="2024-03-13")
    ledger.publish("SHARES", through="2024-03-14", known_at="period")
    changes = cells(ledger.events(ids=["SHARES"]).table(changes=True), "id", "status")
    assert [status for name, status in changes if name == "SHARES"] == [
        "published", "published", "published overridden", "published"
    ]  # fmt: skip
    assert ledger.as_of().reproduce().column("reproduced") == [0, 12]


def test_an_override_of_the_base_day_marks_the_first_level_that_it_moves(ledger, write, tmp_path):
    fill(ledger, write, tmp_path, "equity")
    ledger.override("A:close", period="2024-03-11", value=100, reason="stale")
    assert marked(ledger, "SHARES") == ["2024-03-12"]


def test_an_override_of_another_share_marks_nothing(ledger, write, tmp_path):
    fill(ledger, write, tmp_path, "equity")
    ledger.import_file(write("instrument,date,close\nC,2024-03-13,5\n"))
    ledger.override("C:close", period="2024-03-13", value=6, reason="stale")
    assert marked(ledger, "SHARES") == []
