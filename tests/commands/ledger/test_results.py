import json
from datetime import date


def test_levels_hold_their_periods_as_text_or_as_dates(ledger, record):
    record("X,2024-03-12,7")
    levels = ledger.as_of().levels("X")
    assert ("2024-03-12" in levels, "2024-03-13" in levels, levels[date(2024, 3, 12)]) == (True, False, 7)


def test_a_report_as_json_keeps_its_sections_notes(ledger, record):
    record("X,2024-01,7", known_at="2024-02-01")
    report = ledger.as_of().explain("X", period="2024-01", against="2024-03-01")
    assert json.loads(report.to_text("json"))["notes"][0].startswith("Changed inputs: no input has changed")
