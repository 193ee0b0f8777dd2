import statistics
from math import sqrt

import pytest
from pytest import approx

from indexledger import NotFoundError
from tests.helpers import cells

DEFINITION = '[[index]]\nid = "IX"\nmethod = "equity"\ncalendar = "weekdays"\nbase_period = 2021-12-31\n'
# A's closes, which are carried between these days. B stays at 100.
CLOSES = {"2021-12-31": 100, "2022-06-30": 140, "2022-12-30": 80, "2023-06-30": 200, "2023-12-29": 220}


@pytest.fixture
def view(ledger, write):
    """The levels on those days are 100, 120, 90 and 150, and then 157.5 after equal weights are restored."""
    files = (
        "instrument,date,close\n"
        + "".join(f"A,{day},{close}\nB,{day},100\n" for day, close in CLOSES.items()),
        "index,effective,instrument\n"
        + "".join(f"IX,{d},{n}\n" for d in ("2021-12-31", "2023-06-30") for n in "AB"),
        "instrument,effective,sector\nA,2021-12-31,energy\n",
    )
    ledger.import_file(*map(write, files), known_at="period")
    ledger.define(write(DEFINITION, "ix.toml"), known_at="2021-12-01")
    return ledger.as_of()


def test_returns_run_from_month_end_to_month_end(view):
    sections = view.performance("IX").sections
    returns = {row["span"]: (row["from"], row["return_percent"]) for row in sections["Returns"]}
    assert returns == {
        "1 month": ("2023-11-30", 5),
        "3 months": ("2023-09-29", 5),
        "6 months": ("2023-06-30", 5),
        "year to date": ("2022-12-30", 75),
        "1 year": ("2022-12-30", 75),
        "since the first level": ("2021-12-31", 57.5),
    }
    yearly = sections["Returns"].column("annualised_percent")
    assert yearly[:5] == [None, None, None, None, 75]
    assert yearly[5] == approx((1.575 ** (365.25 / 728) - 1) * 100, abs=1e-4)
    assert cells(sections["Calendar years"], "year", "return_percent", "mark") == [
        ("2022", "-10.0", ""),
        ("2023", "75.0", ""),
    ]


def test_risk_is_the_deviation_of_daily_returns_and_the_deepest_fall(view):
    whole = list(view.performance("IX").sections["Risk"])[-1]
    returns = [0.2, -0.25, 2 / 3, 0.05, *[0] * (2 * 260 - 4)]
    assert whole["volatility_percent"] == approx(statistics.stdev(returns) * sqrt(252) * 100, abs=1e-4)
    assert [whole[name] for name in ("drawdown_percent", "trough", "recovered")] == [
        -25,
        "2022-12-30",
        "2023-06-30",
    ]


def test_turnover_members_and_sectors_come_from_the_holdings(view):
    sections = view.performance("IX", top=1).sections
    # A went from two thirds to a half, and has since risen by a tenth.
    assert sections["Turnover"].rows == (("2023-06-30", 16.6667), ("last 12 months", 16.6667))
    assert sections["Largest members"].rows == (("A", "energy", 52.381),)
    assert sections["Sectors"].rows == (("energy", 1, 52.381), ("not stated", 1, 47.619))


def test_an_earlier_date_sees_only_what_was_known_then(ledger, view):
    for report in (ledger.as_of("2022-07-01").performance("IX"), view.performance("IX", on="2022-06-30")):
        assert cells(report.sections["Calendar years"], "return_percent", "mark") == [
            ("20.0", "part of the year")
        ]
    with pytest.raises(NotFoundError, match="no levels to measure"):
        ledger.as_of("2021-12-15").performance("IX")
