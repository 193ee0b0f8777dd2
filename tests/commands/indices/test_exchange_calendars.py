from datetime import date, timedelta

import pytest

from indexledger import InvalidInputError
from indexledger.domain.indices import exchanges
from tests.helpers import cells, levels

DEFINITION = '[[index]]\nid = "IX"\nmethod = "equity"\ncalendar = "{}"\nbase_period = {}\n'


@pytest.fixture
def known_through(monkeypatch):
    """Make the installed package know only the days of 2024 up to a date, as an older release of it would."""

    def limit(day):
        span = date(2024, 1, 1).toordinal(), date.fromisoformat(day).toordinal()
        monkeypatch.setattr(exchanges, "known_span", lambda mic: span)

    limit("2024-12-31")
    return limit


@pytest.fixture
def define(ledger, write):
    """Define IX on a calendar, with a close on each of ten calendar days from its base."""

    def define_index(calendar, base, keys=""):
        days = [date.fromisoformat(base) + timedelta(days) for days in range(10)]
        closes = "instrument,date,close\n" + "".join(f"A,{day},{100 + at}\n" for at, day in enumerate(days))
        ledger.import_file(
            write(closes), write(f"index,effective,instrument\nIX,{base},A\n"), known_at="period"
        )
        return ledger.define(
            write(DEFINITION.format(calendar, base) + keys, "ix.toml"), known_at="2024-01-01"
        )

    return define_index


def days_of_month(view):
    return [int(period[-2:]) for period in levels(view, "IX")]


def test_london_is_shut_on_the_early_may_bank_holiday(ledger, define, known_through):
    define("XLON", "2024-05-02")
    assert days_of_month(ledger.as_of()) == [2, 3, 7, 8, 9, 10]


def test_riyadh_trades_from_sunday_to_thursday(ledger, define, known_through):
    define("XSAU", "2024-05-02")
    assert days_of_month(ledger.as_of()) == [2, 5, 6, 7, 8, 9]


def test_levels_stop_at_the_end_of_a_calendar_until_define_extends_it(
    ledger, define, known_through, tmp_path
):
    known_through("2024-05-03")
    assert "recorded through 2024-05-03" in " ".join(define("XLON", "2024-05-02").notes)
    before = ledger.as_of()
    assert days_of_month(before) == [2, 3]
    assert "known only through 2024-05-03" in before.levels("IX").stopped["cause"]

    known_through("2024-12-31")
    assert ledger.define(tmp_path / "ix.toml").recorded
    assert days_of_month(ledger.as_of()) == [2, 3, 7, 8, 9, 10]
    assert days_of_month(ledger.as_of(at_seq=before.seq)) == [2, 3]
    assert not ledger.define(tmp_path / "ix.toml").recorded


@pytest.mark.parametrize(
    ("calendar", "base", "cause"),
    [
        ("XLON", "2025-01-02", "known only through 2024-12-31"),
        ("XLON", "2023-05-02", "before its first known day"),
        ("XLNO", "2024-05-02", "the MIC of a known exchange"),
    ],
)
def test_a_definition_outside_every_known_calendar_is_refused(define, known_through, calendar, base, cause):
    with pytest.raises(InvalidInputError, match=cause):
        define(calendar, base)


def test_without_the_extra_the_refusal_says_what_to_install(define, monkeypatch):
    monkeypatch.setattr(exchanges, "_library", lambda: None)
    with pytest.raises(InvalidInputError, match="pip install exchange_calendars"):
        define("XLON", "2024-05-02")


def test_an_index_on_imported_days_keeps_them_when_the_extra_arrives(ledger, define, write, monkeypatch):
    ledger.import_file(write("calendar,date,open\nXLON,2024-05-03,false\n"), known_at="2024-01-01")
    with monkeypatch.context() as without:
        without.setattr(exchanges, "_library", lambda: None)
        define("XLON", "2024-05-02")
    ledger.import_file(write("instrument,effective,calendar\nA,2024-05-02,XLON\n"))
    assert days_of_month(ledger.as_of()) == [2, 6, 7, 8, 9, 10]


def test_importing_an_instruments_calendar_records_it_once(ledger, write, known_through):
    text = "instrument,effective,calendar\n{},2024-05-02,XLON\nB,2024-05-02,Moon\n"
    assert "'Moon' is not one of" in " ".join(ledger.import_file(write(text.format("A"))).notes)
    ledger.import_file(write(text.format("C")))
    assert cells(ledger.as_of().log(), "type").count("calendar-recorded.v2") == 1


def test_levels_before_the_launch_are_a_backtest(ledger, define):
    define("weekdays", "2024-05-02", "launch = 2024-05-06\n")
    ledger.publish("IX", through="2024-05-02")
    statuses = cells(ledger.as_of().levels("IX", end="2024-05-06"), "status")
    assert statuses == ["published backtest", "calculated backtest", "calculated"]


def test_check_does_not_miss_a_price_on_a_members_own_holiday(ledger, define, write, known_through):
    define("weekdays", "2024-05-02")
    closes = "".join(f"B,2024-05-{day:02},{40 + day}\n" for day in (2, 3, 7, 9, 10))
    ledger.import_file(
        write(f"instrument,date,close\n{closes}"),
        write("instrument,effective,calendar\nB,2024-05-02,XLON\n"),
        write("index,effective,instrument\nIX,2024-05-03,A\nIX,2024-05-03,B\n"),
    )
    doubts = cells(ledger.as_of().check("IX"), "id", "kind", "period")
    assert [period for *about, period in doubts if about == ["B", "missing price"]] == ["2024-05-08"]
