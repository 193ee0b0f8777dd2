from datetime import UTC, date, datetime

import pytest

from indexledger import ConflictError, InvalidInputError, Ledger, NotFoundError
from indexledger._commands import session
from tests.helpers import cells, levels

pytestmark = pytest.mark.usefixtures("both_stores")


@pytest.fixture
def set_clock(monkeypatch):
    def set_to(text):
        monkeypatch.setattr(session, "clock", lambda: int(datetime.fromisoformat(text).timestamp()) * 10**6)

    return set_to


def test_a_back_filled_release_changes_the_past_but_not_a_pinned_answer(ledger, record):
    record("X,2023-12,100.0", known_at="2024-01-15")
    record("X,2023-12,100.0", known_at="2024-03-15")
    before = ledger.as_of("2024-02-20")
    record("X,2023-12,101.0", known_at="2024-02-15")
    assert levels(ledger.as_of("2024-02-20"), "X") == {"2023-12": "101.0"}
    assert levels(ledger.as_of("2024-03-20"), "X") == {"2023-12": "100.0"}
    assert (
        levels(before, "X")
        == levels(ledger.as_of("2024-02-20", at_seq=before.seq), "X")
        == {"2023-12": "100.0"}
    )


def test_a_seq_inside_a_commit_sees_none_of_it(ledger, write):
    receipt = ledger.import_file(write("Title,T\nCDID,X\n2024,1\n"))
    assert receipt.seq == 3
    assert ledger.as_of(at_seq=2).seq == 1
    with pytest.raises(NotFoundError, match="runs from 1 to 3"):
        ledger.as_of(at_seq=4)


def test_recorded_by_is_the_last_commit_recorded_then(ledger, record, set_clock):
    set_clock("2100-01-01T12:00Z")
    record("X,2024-01,1")
    set_clock("2100-01-03T12:00Z")
    record("X,2024-01,2", known_at="2024-02-01")
    assert [ledger.as_of(recorded_by=day).seq for day in ("2100-01-02", "2100-01-03")] == [2, 3]
    with pytest.raises(NotFoundError, match="--as-of"):
        ledger.as_of(recorded_by="2000-01-01")


def test_recorded_at_rises_even_if_the_clock_goes_back(ledger, record, set_clock):
    set_clock("2001-01-01T00:00Z")
    record("X,2000,1")
    record("X,2000,2")
    first, second, third = ledger.as_of().log().column("recorded_at")
    assert first < second < third
    assert levels(ledger.as_of(), "X") == {"2000": "2"}


@pytest.mark.parametrize(
    ("as_of", "expected"),
    [
        ("2024-06-12T12:29:59Z", {}),
        ("2024-06-12T08:30", {"2024-05": "1"}),
        (datetime(2024, 6, 13, 3, 59, tzinfo=UTC), {"2024-05": "1"}),
        (date(2024, 6, 12), {"2024-05": "2"}),
    ],
)
def test_dates_end_at_midnight_in_the_ledgers_zone(location, write, as_of, expected):
    with Ledger.create(location, timezone="America/New_York") as ledger:
        ledger.import_file(
            write("series,period,value,known_at\nX,2024-05,1,2024-06-12T12:30Z\nX,2024-05,2,2024-06-12")
        )
        assert levels(ledger.as_of(as_of), "X") == expected
        assert ledger.as_of("2024-06-12T08:30").as_of.isoformat() == "2024-06-12T08:30:00-04:00"


@pytest.mark.parametrize("when", ["2024-03-31T01:30", "2024-10-27T01:30"])
def test_a_time_that_the_clocks_skip_or_repeat_needs_its_offset(location, when):
    with (
        Ledger.create(location, timezone="Europe/London") as ledger,
        pytest.raises(InvalidInputError, match="offset"),
    ):
        ledger.as_of(when)


def test_known_at_period_dates_each_row_at_the_end_of_its_own_period(ledger, record):
    record("X,2023,1", "X,2024-H1,2", "X,2024-Q1,3", "X,2024-02,4", "X,2024-02-12,5", known_at="period")
    periods = ("2023", "2024-H1", "2024-Q1", "2024-02", "2024-02-12")
    known = [cells(ledger.as_of().levels("X", period=period), "known_on")[0] for period in periods]
    assert known == ["2023-12-31", "2024-06-30", "2024-03-31", "2024-02-29", "2024-02-12"]
    assert levels(ledger.as_of(), "X") == {"2024-02-12": "5"}


def test_the_future_is_refused(ledger, record):
    with pytest.raises(InvalidInputError, match="future"):
        record("X,2024,1", known_at="2999-01-01")
    with pytest.raises(InvalidInputError, match=r"line 3: known_at 2998-12-31 is in the future"):
        record("X,2024,1", "X,2998,1", known_at="period")
    with pytest.raises(InvalidInputError, match="future"):
        ledger.seal("2999-01-01")
    assert ledger.as_of().seq == 1


def test_a_file_dated_today_is_a_repeat_today_and_tomorrow(ledger, record, set_clock):
    set_clock("2100-01-01T10:00Z")
    record("X,2024-01,1", known_at="2100-01-01")
    assert levels(ledger.as_of("2100-01-01T10:00"), "X") == {"2024-01": "1"}
    set_clock("2100-01-01T15:00Z")
    assert not record("X,2024-01,1", known_at="2100-01-01").recorded
    record("X,2024-01,2", known_at="2100-01-01")
    set_clock("2100-01-02T09:00Z")
    assert not record("X,2024-01,1", known_at="2100-01-01").recorded
    record("X,2024-01,1", "X,2024-02,7", known_at="2100-01-01")
    assert levels(ledger.as_of(), "X") == {"2024-01": "2", "2024-02": "7"}


def test_an_undated_repeat_never_undoes_a_later_change(ledger, record):
    record("X,2024-01,1")
    assert not record("X,2024-01,1.00").recorded
    record("X,2024-01,2")
    with pytest.raises(ConflictError, match="--known-at"):
        record("X,2024-01,1")
    record("X,2024-01,1", known_at="now")
    assert cells(ledger.as_of().vintages("X", period="2024-01"), "level") == ["1", "2", "1"]


def test_another_value_for_a_recorded_moment_needs_replace_and_a_reason(ledger, record):
    record("X,2024-01,1", known_at="2024-02-01")
    with pytest.raises(
        ConflictError, match=r"line 2: X 2024-01 .* has 2 here, but the ledger has 1 \(seq 2\)"
    ):
        record("X,2024-01,2", known_at="2024-02-01")
    with pytest.raises(InvalidInputError, match="--reason"):
        record("X,2024-01,2", known_at="2024-02-01", replace=True)
    receipt = record("X,2024-01,2", known_at="2024-02-01", replace=True, reason="typed wrongly")
    assert cells(receipt, "new", "revised") == [("0", "1")]
    assert cells(ledger.as_of().vintages("X", period="2024-01"), "level", "change") == [("2", "first")]
    assert levels(ledger.as_of(at_seq=2), "X") == {"2024-01": "1"}
    assert "replaces" in ledger.as_of().log().column("summary")[-1]


def test_a_void_takes_back_an_import_and_says_so(ledger, record):
    record("X,2024-01,1", known_at="2024-02-01")
    record("X,2024-01,9", known_at="2024-03-01")
    ledger.void(3, reason="wrong file")
    assert levels(ledger.as_of(), "X") == {"2024-01": "1"}
    assert levels(ledger.as_of(at_seq=3), "X") == {"2024-01": "9"}
    assert ledger.as_of().log().column("summary")[2:] == ["1 value; voided by seq 4", "voids seq 3"]
    assert not ledger.void(3, reason="again").recorded
    with pytest.raises(ConflictError, match="only an import"):
        ledger.void(4, reason="undo")
    assert record("X,2024-01,9", known_at="2024-03-01").recorded


def test_a_longer_download_of_sealed_releases_adds_only_the_new_ones(ledger, write):
    ledger.import_file(write("DATE,X_20240201\n2024-01-01,1\n"))
    ledger.seal("2024-02-15")
    ledger.import_file(write("DATE,X_20240201,X_20240301\n2024-01-01,1,2\n"))
    assert cells(ledger.as_of().log(last=1), "known_from") == ["2024-03-01 23:59:59.999999+00:00"]
    with pytest.raises(ConflictError, match="sealed through 2024-02-15"):
        ledger.import_file(write("DATE,X_20240210\n2024-01-01,1\n"))
