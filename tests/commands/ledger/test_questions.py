from decimal import Decimal, localcontext

import numpy as np
import pytest

from indexledger import InvalidInputError, NotFoundError
from indexledger._commands.imports import value_admission
from tests.helpers import cells, levels

pytestmark = pytest.mark.usefixtures("both_stores")


@pytest.fixture
def revised(ledger, record):
    record("X,2023-02,80", "X,2024-01,100.0", "X,2024-02,102.0", known_at="2024-03-01")
    record("X,2024-01,50.0", "X,2024-02,51.5", "X,2024-03,52.53", known_at="2024-04-01", actor="desk")
    record("X,2023-02,,withdrawn", "X,2024-03,52.530", known_at="2024-05-01")
    return ledger


def test_changes_are_within_one_vintage_and_blank_across_a_gap(revised):
    # 51.5 / 50 and 52.53 / 51.5
    assert cells(revised.as_of().levels("X", change="period"), "change_percent") == ["", "3", "2"]
    # 102 / 80
    assert cells(
        revised.as_of("2024-03-01").levels("X", period="2024-02", change="year"), "change_percent"
    ) == ["27.5"]


def test_a_first_prints_change_is_the_one_that_was_first_published(revised):
    with localcontext(prec=2):
        table = revised.as_of().levels("X", start="2024-02", version="first", change="period")
    assert cells(table, "level", "change_percent") == [("102.0", "2"), ("52.53", "2")]


def test_daily_changes_step_over_closed_days(ledger, record):
    record("D,2023-03-03,80", "D,2024-03-01,100", "D,2024-03-04,110", "D,2024-04-02,55")
    assert cells(ledger.as_of().levels("D", start="2024", change="period"), "change_percent") == [
        "25",
        "10",
        "-50",
    ]
    assert cells(ledger.as_of().levels("D", start="2024", change="year"), "change_percent") == [
        "",
        "37.5",
        "",
    ]


@pytest.mark.parametrize(
    ("as_of", "period", "cause"),
    [
        ("2024-03-15", "2024-03", "first became known on 2024-04-01"),
        (None, "2023-02", "withdrawn on 2024-05-01"),
        (None, "2025-01", "run from 2024-01 to 2024-03"),
        (None, "2024-Q1", "it is monthly"),
        ("2020-01-01", "1999-01", "none was published"),
    ],
)
def test_a_missing_level_says_why(revised, as_of, period, cause):
    with pytest.raises(NotFoundError, match=f"{period}.*{cause}"):
        revised.as_of(as_of).levels("X", period=period)


def test_an_unknown_id_suggests_the_nearest(ledger, write):
    ledger.import_file(write("instrument,date,close\nACME,2024-01-02,1\n"))
    with pytest.raises(NotFoundError, match="Did you mean 'ACME:close'"):
        ledger.as_of().levels("acme")
    with pytest.raises(NotFoundError, match="Did you mean 'close'"):
        ledger.as_of().panel(field="clos")


def test_vintages_show_changes_and_not_confirmations(revised):
    table = revised.as_of().vintages("X", period="2024-03")
    assert cells(table, "known_on", "level", "change", "actor") == [("2024-04-01", "52.53", "first", "desk")]


def test_releases_count_what_each_changed(revised):
    assert cells(revised.as_of().vintages("X"), "known_on", "new", "revised", "unchanged", "withdrawn") == [
        ("2024-03-01", "3", "0", "0", "0"),
        ("2024-04-01", "1", "2", "0", "0"),
        ("2024-05-01", "0", "0", "1", "1"),
    ]


def test_the_triangle_holds_each_level_as_it_stood_at_each_release(revised):
    assert revised.as_of().vintages("X", triangle=True).to_text("csv").splitlines() == [
        "period,2024-03-01,2024-04-01,2024-05-01",
        "2023-02,80,80,",
        "2024-01,100.0,50.0,50.0",
        "2024-02,102.0,51.5,51.5",
        "2024-03,,52.53,52.530",
    ]


def test_diff_compares_dates_or_positions(revised):
    assert cells(revised.as_of().diff("X", against="2024-04-01"), "period", "old", "new") == [
        ("2023-02", "80", "")
    ]
    table = revised.as_of(at_seq=3).diff("X", against=revised.as_of(at_seq=2), start="2024-02")
    assert cells(table, "old", "new", "difference") == [("102.0", "51.5", "-50.5"), ("", "52.53", "")]


def test_every_question_has_an_empty_answer_before_the_first_release(revised):
    early = revised.as_of("2000-01-01")
    answers = [early.levels("X", change="year"), early.vintages("X"), early.vintages("X", triangle=True)]
    assert [len(answer) for answer in (*answers, early.list(), early.log())] == [0] * 5
    assert early.panel().values.shape == (0, 0)


def test_list_and_log_describe_the_ledger(revised):
    assert cells(revised.as_of().list(), "id", "first_period", "last_period") == [("X", "2024-01", "2024-03")]
    assert revised.as_of().log("X").column("summary") == [
        "3 new",
        "1 new, 2 revised",
        "1 unchanged, 1 withdrawn",
    ]


def test_a_range_that_ends_before_it_starts_is_refused(revised):
    with pytest.raises(InvalidInputError, match="after its end"):
        revised.as_of().levels("X", start="2024-03", end="2024-01")


def test_levels_convert_to_numpy_pandas_and_polars(revised):
    result = revised.as_of().levels("X")
    assert result["2024-02"] == Decimal("51.5")
    assert result.periods == result.to_pandas()["period"].tolist() == ["2024-01", "2024-02", "2024-03"]
    assert result.values.tolist() == result.to_polars()["level"].to_list() == [50.0, 51.5, 52.53]
    assert result.to_pandas()["level"].dtype == np.float64
    assert result.to_polars(exact=True)["level"].to_list() == [Decimal(50), Decimal("51.5"), Decimal("52.53")]


def test_a_panel_is_periods_by_instruments_with_no_look_ahead(ledger, write):
    prices = (
        "instrument,date,close,volume\nB,2024-01-02,2,7\nA,2024-01-03,1.5,\nB,2024-01-03,3,\nC,2024-01-04,4,"
    )
    ledger.import_file(write(prices), known_at="period")
    panel = ledger.as_of("2024-01-03").panel(field="close")
    assert (panel.periods, panel.ids) == (["2024-01-02", "2024-01-03"], ["A", "B"])
    np.testing.assert_array_equal(panel.values, [[np.nan, 2], [1.5, 3]])
    assert panel.to_pandas().loc["2024-01-03", "A"] == 1.5
    assert panel.to_polars().row(0) == ("2024-01-02", None, 2.0)
    chosen = ledger.as_of().panel(["C", "B"], field="close", start="2024-01-03")
    np.testing.assert_array_equal(chosen.values, [[np.nan, 3], [4, np.nan]])


def test_a_large_release_is_several_events_in_one_commit(ledger, record, monkeypatch):
    monkeypatch.setattr(value_admission, "ROWS_AN_EVENT", 4)
    stated = {
        name: {str(2000 + n): str(n) for n in range(count)} for name, count in (("A", 3), ("B", 9), ("C", 2))
    }
    record(*(f"{name},{period},{value}" for name, rows in stated.items() for period, value in rows.items()))
    assert cells(ledger.as_of().log(), "ids", "commit")[1:] == [
        ("A", "5"),
        ("B", "5"),
        ("B", "5"),
        ("B, C", "5"),
    ]
    assert {name: levels(ledger.as_of(), name) for name in stated} == stated
