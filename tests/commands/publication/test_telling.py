"""What reviewers, users and the oversight committee are told."""

from decimal import Decimal
from xml.etree import ElementTree

import pytest

from indexledger import InvalidInputError
from indexledger._demo_data import restatement
from indexledger.adapters.writers.charts import Line, line_chart
from tests.helpers import cells

SVG = "{http://www.w3.org/2000/svg}"


def test_a_review_shows_its_levels_its_neighbours_and_seven_factors(desk, ledger):
    desk.index("IX", policy='products = ["a tracker fund"]')
    desk.index("WIDE", "ABCD")
    desk.correct("A,2024-03-13,102")
    desk.scan()
    shown = ledger.as_of().review("R1").sections
    assert cells(shown["Levels"], "id", "published", "recalculated", "error_bp")[0] == (
        "IX",
        "100.0000",
        "101.0000",
        "100.000",
    )
    assert cells(shown["Causes"], "actor", "reason", "known_on") == [
        ("data-desk", "wrong close", "2024-03-18")
    ]
    assert cells(shown["Affected indices"], "index", "error_bp") == [("IX", "100.000"), ("WIDE", "50.000")]
    assert shown["Factors"].column("facts") == [
        "1 close value",
        "2024-03-13, published 2024-03-13, input changed 2024-03-18, found 2024-03-18: 3 business days old",
        "2 indices (IX, WIDE), with 6 series of levels",
        "IX: a tracker fund",
        "100.000 bp in the return of IX for 2024-03-13; levels differ by up to 1.0000 points",
        "3 levels in 1 of 11 published periods; 6 in all affected indices",
        "6 one-period returns would change, and the latest level stays",
    ]


def test_a_change_is_split_among_its_events_in_the_order_they_became_known(desk, ledger):
    desk.index("IX")
    desk.load(
        "action_id,instrument,ex_date,action,ratio",
        "s,A,2024-03-06,split,2",
        known_at="2024-03-19",
        actor="second",
    )
    desk.correct("A,2024-03-06,102", "B,2024-03-06,96", "A,2024-03-05,101", "C,2024-03-06,1", actor="first")
    told = ledger.as_of().explain("IX", period="2024-03-06", against="2024-03-15").sections
    # Half a share of each: +2 and -4 are +1 and -2, and then the split adds half a share at 102.
    assert cells(told["Changed inputs"], "input", "old", "new", "part")[:2] == [
        ("A:close", "100", "102", "1.0000"),
        ("B:close", "100", "96", "-2.0000"),
    ]
    assert cells(told["Parts"], "actor", "part") == [("first", "-1.0000"), ("second", "51.0000")]
    assert dict(told["Change"].rows)["change"] == Decimal(50)


def test_a_change_can_be_told_backwards_or_from_before_there_was_a_level(desk, ledger):
    desk.index("IX")
    desk.correct("A,2024-03-06,102")
    backwards = ledger.as_of("2024-03-15").explain("IX", period="2024-03-06", against="2024-03-20")
    assert cells(backwards.sections["Changed inputs"], "old", "new", "part") == [("102", "100", "-1.0000")]
    for day in ("2024-01-01", "2024-03-05"):
        early = ledger.as_of().explain("IX", period="2024-03-06", against=day)
        assert early.sections["Change"].notes == ("there was no level then, so there is no change to split",)


def test_a_dry_run_tells_which_levels_would_change_and_which_reviews_would_open(desk):
    desk.index("IX", policy='policy = "threshold", primary = true')
    desk.index("OTHER", "CD")
    desk.correct("C,2024-03-05,102")
    notes = desk.correct("A,2024-03-06,102", dry_run=True).notes
    assert (
        "IX: 3 published levels would differ, with an error of 100.000 bp. A scan now would open R1"
        in "".join(notes)
    )
    assert "  IX 2024-03-06: 100.0000 to 101.0000" in notes
    assert not any("OTHER" in note for note in notes)
    assert "no published level would change" in desk.correct("A,2024-03-18,102", dry_run=True).notes
    assert desk.states() == {}


def test_a_notice_gives_the_expected_date_while_open_and_the_outcome_afterwards(desk, ledger):
    desk.index("IX")
    desk.correct("A,2024-03-06,102")
    desk.scan("2024-03-21")

    def notice(**options):
        return " ".join(ledger.as_of().notice("R1", **options).split())

    # Two business days after a Thursday.
    assert "republication is expected by 2024-03-25" in notice()
    assert "expected by 2024-04-02" in notice(expected="2024-04-02")
    with pytest.raises(InvalidInputError, match="before 2024-03-21"):
        notice(expected="2024-03-20")
    desk.decide("R1", known_at="2024-03-22")
    assert "restated on 2024-03-22" in notice()
    assert "IX 2024-03-06 100.0000 101.0000" in notice()
    assert "data-desk" not in notice()


def test_a_notice_page_stands_alone_and_keeps_users_text_as_text(desk, ledger):
    desk.index("IX")
    desk.correct("A,2024-03-06,102", reason="<script>$title</script>\x1b[2J")
    desk.scan()
    page = ledger.as_of().notice("R1", format="html")
    assert "&lt;script&gt;$title&lt;/script&gt;" in page
    assert not any(text in page for text in ("<script", "src=", "href=", "url(", "\x1b"))
    chart = ElementTree.fromstring(page[page.index("<svg") : page.index("</figure>")])
    assert len(chart.findall(f"{SVG}polyline")) == 2
    assert "\x1b" not in ledger.as_of().notice("R1")


def test_a_chart_scales_its_lines_breaks_them_at_gaps_and_describes_itself():
    line = Line("a<b", [0, 10, None, 5, float("nan")])
    chart = ElementTree.fromstring(line_chart("T & C", list("vwxyz"), [line], {"w": "peak"}))
    (_, low), (_, high) = (
        map(float, each.split(",")) for each in chart.find(f"{SVG}polyline").get("points").split()
    )
    assert high < float(chart.find(f"{SVG}circle").get("cy")) == (low + high) / 2
    assert chart.get("aria-label") == "T & C"
    assert chart.find(f"{SVG}desc").text == "a<b runs from 0 in v to 5 in y, between 0 and 10. w: peak."


@pytest.mark.parametrize("values", [[], [None], [0], [7, 7], [-1e-9, 1e-9], [1e100, 2e100]])
def test_any_values_make_a_chart(values):
    chart = line_chart("title", [str(at) for at in range(len(values))], [Line("line", values)])
    assert ElementTree.fromstring(chart).get("role") == "img"
    assert "nan" not in chart


def test_the_oversight_report_holds_what_happened_in_its_days(desk, ledger):
    desk.index("IX")
    desk.correct("A,2024-03-06,102", correction=True)
    desk.scan()
    desk.decide("R1", known_at="2024-04-02")
    ledger.override("B:close", period="2024-03-07", value=101, known_at="2024-04-03", reason="a bad tick")
    desk.define("IX", more="effective = 2024-04-30\nwithholding = 0.15", known_at="2024-04-04")
    ledger.note("IX", "Too slow", kind="complaint", known_at="2024-04-05")
    ledger.void(
        desk.correct("D,2024-03-07,1", known_at="2024-03-07", replace=True).seq,
        reason="oops",
        known_at="2024-04-06",
    )
    march, april = (
        ledger.as_of().report(start=month, end=month).sections for month in ("2024-03", "2024-04")
    )
    assert [len(march[title]) for title in ("Errors", "Restatements", "Judgements")] == [1, 0, 0]
    assert march["Corrections, replacements and voids"].column("kind") == ["correction", "replacement"]
    assert cells(april["Restatements"], "review", "actor", "reason") == [("R1", "reviewer", "agreed")]
    assert cells(april["Judgements"], "judgement", "imported") == [("overridden with 101", "100")]
    assert "withholding = 0.15" in april["Methodology changes"].column("new")[0]
    assert april["Notes and complaints"].column("text") == ["Too slow"]
    assert april["Corrections, replacements and voids"].column("kind") == ["void"]


def test_the_demo_tells_the_story_and_can_be_filled_twice(ledger, tmp_path):
    restatement.fill(ledger, tmp_path)
    seq = ledger.as_of().seq
    restatement.fill(ledger, tmp_path)
    assert ledger.as_of().seq == seq
    tour = restatement.tour(ledger)
    # A third in each share at the base day's closes, with the port's doubled by its split.
    for close, status in ((51.30, "published"), (53.10, "restated")):
        level = (close / 52.10 + 82.05 / 81.00 + 2 * 61.40 / 120.00) * 100 / 3
        assert f"  2024-03-12  {level:.4f}  {status}" in tour
    assert len(tour) <= 12


def test_the_command_line_writes_a_notice_and_wants_one_index_or_all(desk, cli, tmp_path):
    desk.index("IX")
    desk.correct("A,2024-03-06,102")
    desk.scan()
    cli("review", "notice", "R1", "--output", "notice.html")
    assert (tmp_path / "notice.html").read_text().startswith("<!DOCTYPE html>")
    assert "either an index or --all" in cli("publish", exit=2).stderr
