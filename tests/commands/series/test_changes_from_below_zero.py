from decimal import Decimal

from indexledger.domain.publication.reviews import error_bp
from tests.helpers import cells


def test_no_percentage_is_given_from_a_value_that_is_not_above_zero(ledger, write):
    rows = "series,period,value\nR,2019,-2\nR,2020,-1\nR,2021,0\nR,2022,2\nR,2023,-1\n"
    ledger.import_file(write(rows), known_at="2024-01-01")
    for change in ("period", "year"):
        assert cells(ledger.as_of().levels("R", change=change), "change_percent") == ["", "", "", "", "-150"]
    ledger.import_file(write("series,period,value\nR,2020,-3\nR,2023,-2\n"), known_at="2024-02-01")
    assert cells(ledger.as_of().revisions("R"), "difference", "difference_percent") == [
        ("-2", ""),
        ("-1", ""),
    ]
    summary = ledger.as_of().revisions("R", summary=True)
    # Only the growth of 2023 is from above zero, and it went from -150% to -200%.
    assert [row[2:4] for row in summary.rows if row[0] == "period growth"] == [(1, -50), (1, -50)]


def test_a_level_after_one_below_zero_is_compared_as_it_stands():
    assert error_bp(Decimal(101), Decimal(100), (Decimal(-1), Decimal(-1))) == 100
    assert error_bp(Decimal(-101), Decimal(-100), None) == 100
    assert error_bp(Decimal(0), Decimal(0), None) == 0
