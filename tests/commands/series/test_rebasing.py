from decimal import Decimal

import pytest

from indexledger import ConflictError, InvalidInputError, NotFoundError
from tests.helpers import cells, levels


def year(number, level, series="X"):
    return [f"{series},{number}-{month:02},{level}" for month in range(1, 13)]


@pytest.fixture
def jvz7(ledger, record):
    """The guidance's linking example, with one earlier month."""
    old = ("X,2013-03,130.2", "X,2013-04,129.9", "X,2013-05,129.8", "X,2013-06,129.9")
    record(*old, base="2005=100", known_at="2013-07-16")
    record("X,2013-04,112.3", "X,2013-05,112.5", "X,2013-06,111.4", base="2010=100", known_at="2013-10-15")
    return ledger


def test_a_newly_named_base_is_a_rebasing_and_no_revision(jvz7):
    view = jvz7.as_of()
    (row,) = view.rebasings("X")
    assert (str(row["known_on"]), row["base"], row["old_base"]) == ("2013-10-15", "2010=100", "2005=100")
    # The middle one of 111.4 / 129.9, 112.3 / 129.9 and 112.5 / 129.8.
    assert (row["kind"], float(row["factor"])) == ("announced", pytest.approx(112.3 / 129.9, abs=1e-12))
    assert len(view.revisions("X")) == len(jvz7.as_of("2013-10-14").rebasings("X")) == 0
    # 111.4 - 129.9 x 112.3 / 129.9
    assert cells(view.vintages("X", period="2013-06"), "change", "beyond_factor") == [
        ("first", ""),
        ("rebasing", "-0.900000"),
    ]


def test_every_listing_shows_a_rebasing_apart(jvz7):
    view = jvz7.as_of()
    assert cells(view.vintages("X"), "new", "revised", "rebased") == [("4", "0", "0"), ("0", "0", "3")]
    assert "3 rebased" in view.log("X").column("summary")
    assert cells(view.diff("X", against="2013-08-01"), "change") == ["rebasing"] * 4
    backwards = jvz7.as_of("2013-08-01").diff("X", against=view, period="2013-04")
    assert cells(backwards, "old", "new", "beyond_factor") == [("112.3", "129.9", "0.000000")]


def test_an_import_counts_and_reports_its_rebasing(record):
    record("X,2020-01,200", "X,2020-02,202", base="2010=100", known_at="2020-03-01")
    receipt = record("X,2020-01,100", "X,2020-02,101", "X,2020-03,102", base="2020-01", known_at="2020-04-01")
    assert cells(receipt, "new", "revised", "rebased") == [("1", "0", "2")]
    assert "X: rebased to 2020-01=100 on 2020-04-01, by a factor of 0.5" in receipt.notes
    assert not any("rebased" in note for note in record("X,2020-04,103", known_at="2020-05-01").notes)


def test_a_period_left_on_the_old_base_shows_only_with_that_base(jvz7):
    view = jvz7.as_of()
    assert list(levels(view, "X")) == view.panel(["X"]).periods == ["2013-04", "2013-05", "2013-06"]
    assert levels(view, "X", base="2005", period="2013-03") == {"2013-03": "130.2"}
    assert cells(view.levels("X", change="period"), "change_percent")[0] == ""
    with pytest.raises(NotFoundError, match=r"not republished on 2010=100. See it with --base 2005=100"):
        view.levels("X", period="2013-03")
    with pytest.raises(NotFoundError, match="no base 2015=100: it has been on 2005=100, 2010=100"):
        view.levels("X", base="2015=100")


def test_a_period_republished_later_is_rebased_then(jvz7, record):
    record("X,2013-03,112.6", known_at="2013-11-12")
    assert cells(jvz7.as_of().vintages("X", period="2013-03"), "level", "change") == [
        ("130.2", "first"),
        ("", "rebasing"),
        ("112.6", "rebasing"),
    ]


def test_the_old_base_is_linked_forwards_and_the_new_backwards(jvz7):
    forwards = jvz7.as_of().levels("X", base="2005=100", link_period="2013-04")
    factor = 129.9 / 112.3
    assert forwards.values == pytest.approx([130.2, 129.9, 112.5 * factor, 111.4 * factor], abs=1e-8)
    assert cells(forwards, "status")[1:3] == ["published", "calculated linked unofficial"]
    backwards = jvz7.as_of().levels("X", base="2010=100", link_period="2013-06")
    assert backwards.values == pytest.approx([130.2 * 111.4 / 129.9, 112.3, 112.5, 111.4], abs=1e-8)
    with pytest.raises(NotFoundError, match="The last period that they share is 2013-06"):
        jvz7.as_of().levels("X", link_period="2013-03")


def test_a_series_is_linked_to_its_successor_either_way_with_a_warning(ledger, record, define_series):
    record("OLD,2020-01,90", "OLD,2020-02,100", "NEW,2020-02,50", "NEW,2020-03,55")
    define_series("OLD", 'successor = "NEW"\nreclassified = true')
    forwards = ledger.as_of().levels("OLD", link_series="NEW")
    assert cells(forwards, "level") == ["90", "100", "110"]
    assert "another classification" in forwards.notes[-1]
    assert cells(ledger.as_of().levels("NEW", link_series="OLD", link_period="2020-02"), "level") == [
        "45",
        "50",
        "55",
    ]
    with pytest.raises(InvalidInputError, match="one base only"):
        ledger.as_of().levels("OLD", link_period="2020-02")


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_rebasing_is_inferred_whichever_release_is_imported_first(ledger, record, order):
    releases = [
        ([*year(2010, 100), *year(2015, 125)], "2016-01-15"),
        ([*year(2010, 80), *year(2015, 100)], "2016-02-15"),
    ]
    for rows, day in (releases[at] for at in order):
        record(*rows, known_at=day)
    table = ledger.as_of().rebasings("X")
    assert cells(table, "old_base", "base", "factor", "kind") == [("2010=100", "2015=100", "0.8", "inferred")]
    assert levels(ledger.as_of(), "X", base="2010=100", period="2015-06") == {"2015-06": "125"}


@pytest.mark.parametrize(
    ("old", "new", "options"),
    [
        pytest.param(year(2010, 100), year(2010, 102), {}, id="exactly 2%"),
        pytest.param(year(2010, "100.2"), year(2010, 80), {}, id="no year at 100"),
        pytest.param(year(2010, 100)[1:], year(2010, 80)[1:], {}, id="part of a year"),
        pytest.param(year(2010, 100), year(2010, 80)[:2], {}, id="two periods"),
        pytest.param(year(2010, 100) + year(2011, 104), year(2011, 110), {}, id="base year untouched"),
        pytest.param(year(2010, 100) + year(2011, 100), year(2011, 110), {}, id="flat prices"),
        pytest.param(year(2010, 100), year(2010, 80), {"correction": True}, id="a correction"),
        pytest.param(year(2010, 100, "X:close"), year(2010, 80, "X:close"), {}, id="market data"),
    ],
)
def test_what_lacks_a_sign_of_rebasing_stays_a_revision(ledger, record, old, new, options):
    record(*old, known_at="2012-01-15")
    record(*new, known_at="2012-02-15", **options)
    name = old[0].split(",")[0]
    assert (len(ledger.as_of().rebasings(name)), len(ledger.as_of().revisions(name))) == (0, len(new))


def test_a_jump_alone_draws_a_warning(record):
    record(*year(2010, 150), known_at="2012-01-15")
    (note,) = record(*year(2010, 120), known_at="2012-02-15").notes
    assert "12 periods by a median of -20.0%" in note and "--base" in note


def test_naming_a_base_that_was_inferred_is_no_second_rebasing(ledger, record):
    record(*year(2010, 100), *year(2015, 125), base="2010=100", known_at="2016-01-15")
    record(*year(2010, 80), *year(2015, 100), known_at="2016-02-15")
    record("X,2016-01,101", base="2015=100", known_at="2016-03-15")
    assert cells(ledger.as_of().rebasings("X"), "known_on") == ["2016-02-15"]


def test_a_factor_waits_for_a_period_on_both_bases(ledger, record):
    record("X,2020-01,200", base="2010=100", known_at="2020-02-15")
    record("X,2020-02,101", base="2020=100", known_at="2020-03-15")
    record("X,2020-01,100", known_at="2020-04-15")
    assert [cells(ledger.as_of(day).rebasings("X"), "factor") for day in ("2020-04-01", None)] == [
        [""],
        ["0.5"],
    ]


@pytest.fixture
def re_referenced(ledger, record):
    record("X,2020-01,190", "X,2020-02,200", "X,2020-03,210", base="2010=100", known_at="2020-04-15")
    ledger.rebase("X", to="2020-Q1", known_at="2020-05-01")
    record("X,2020-03,212", "X,2020-04,220", known_at="2020-05-15")
    return ledger


def test_rebase_scales_a_periods_average_to_100_and_converts_later_releases(re_referenced):
    view = re_referenced.as_of()
    assert cells(view.levels("X"), "level", "status")[-1] == ("110", "published rebased")
    assert list(view.levels("X").values) == list(view.panel(["X"]).values[:, 0]) == [95, 100, 106, 110]
    assert cells(view.levels("X", version="first"), "level") == ["95", "100", "105", "110"]
    assert cells(view.levels("X", base="2010=100"), "level") == ["190", "200", "212", "220"]
    assert cells(re_referenced.as_of("2020-04-30").levels("X"), "level") == ["190", "200", "210"]
    assert cells(view.vintages("X", period="2020-03"), "change") == ["first", "rebasing", "revision"]
    assert cells(view.revisions("X"), "old", "new") == [("105", "106")]
    assert cells(view.rebasings("X"), "base", "factor", "kind") == [("2020-Q1=100", "0.5", "re-referenced")]


def test_a_second_rebase_and_a_publishers_rebasing_each_take_over(re_referenced, record):
    re_referenced.rebase("X", to="2020-04", known_at="2020-06-01")
    record("X,2020-04,55", "X,2020-05,56", base="2019=100", known_at="2020-06-15")
    assert levels(re_referenced.as_of("2020-06-01"), "X", period="2020-04") == {"2020-04": "100"}
    assert levels(re_referenced.as_of(), "X") == {"2020-04": "55", "2020-05": "56"}
    # 100 / 110, and then 55 / 100.
    factors = re_referenced.as_of().rebasings("X").column("factor")
    assert factors == [Decimal("0.5"), Decimal("0.909090909091"), Decimal("0.55")]


def test_rebase_follows_the_rules_of_every_write(re_referenced):
    assert not re_referenced.rebase("X", to="2020-Q1", known_at="2020-05-01").recorded
    assert not re_referenced.rebase("X", to="2020-01", dry_run=True).recorded
    with pytest.raises(ConflictError, match="at that same moment"):
        re_referenced.rebase("X", to="2020-01", known_at="2020-05-01")
    with pytest.raises(NotFoundError, match="one for each of its parts"):
        re_referenced.rebase("X", to=2020)
    re_referenced.void(re_referenced.as_of().rebasings("X").column("seq")[0], reason="a mistake")
    assert levels(re_referenced.as_of(), "X", period="2020-04") == {"2020-04": "220"}
    re_referenced.seal("2020-12-31")
    with pytest.raises(ConflictError, match="sealed"):
        re_referenced.rebase("X", to="2020-01", known_at="2020-06-01")


def test_market_data_and_a_level_of_zero_cannot_be_rebased(ledger, record):
    record("A:close,2020-01-02,5", "Z,2020-01,0")
    with pytest.raises(InvalidInputError, match="market data"):
        ledger.rebase("A:close", to="2020-01-02")
    with pytest.raises(NotFoundError, match="above zero"):
        ledger.rebase("Z", to="2020-01")


def test_a_level_is_explained_down_to_its_conversion(re_referenced):
    report = re_referenced.as_of().explain("X", period="2020-03")
    figures = dict(report.sections["Level"].rows)
    assert [figures[name] for name in ("as_published", "times", "level")] == [212, Decimal("0.5"), 106]
    changed = (
        re_referenced.as_of().explain("X", period="2020-03", against="2020-05-02").sections["Changed inputs"]
    )
    assert cells(changed, "series", "old", "new", "change") == [("X", "105", "106", "revision")]


def test_a_series_is_rebased_to_a_level_of_ones_choice(ledger, record):
    record("S,2024-01,80,", "S,2024-02,90,", known_at="2024-03-01")
    receipt = ledger.rebase("S", to="2024-01", level=1000, known_at="2024-03-02")
    assert cells(receipt, "base", "factor") == [("2024-01=1000", "12.5")]
    record("S,2024-03,100,", known_at="2024-04-01")
    assert cells(ledger.as_of().levels("S"), "level") == ["1000", "1125", "1250"]
    added = [c.new for commit in ledger.events() for c in commit.changes() if c.action == "add"]
    assert added == [80, 90, 1000, 1125, 1250]
    ledger.void(receipt.seq, reason="a mistake")
    assert cells(ledger.as_of().levels("S"), "level") == ["80", "90", "100"]
