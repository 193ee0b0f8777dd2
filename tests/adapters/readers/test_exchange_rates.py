import pytest

from indexledger import InvalidInputError
from tests.helpers import cells, levels

# Laid out as the European Central Bank's history is, with made-up figures.
TABLE = "Date,USD,JPY,CYP,\n2024-03-04,1.0846,163.2,N/A,\n2024-03-01,1.0813,162.8,N/A,\n"


def test_a_table_of_rates_gives_a_series_for_each_pair(ledger, write):
    receipt = ledger.import_file(write(TABLE), fx_base="eur", known_at="period")
    assert cells(receipt, "layout", "ids") == [("exchange rates", "2")]
    assert levels(ledger.as_of(), "EURUSD:rate") == {"2024-03-01": "1.0813", "2024-03-04": "1.0846"}
    assert levels(ledger.as_of("2024-03-01"), "EURJPY:rate") == {"2024-03-01": "162.8"}


def test_the_column_of_the_base_itself_is_left_out(ledger, write):
    ledger.import_file(write("date;EUR;GBP\n01.03.2024;1;0,8559\n"), fx_base="EUR", date_order="dmy")
    assert cells(ledger.as_of().list(), "id") == ["EURGBP:rate"]


@pytest.mark.parametrize(
    ("text", "base", "cause"),
    [
        ("Date,USD\n2024-03-01,0\n", "EUR", "line 2.*must be above zero"),
        ("Date,US dollar\n2024-03-01,1.08\n", "EUR", "column 2.*not a currency's three-letter code"),
        ("Date,USD\n2024-03,1.08\n", "EUR", "dated by its day"),
        ("Date,USD,EUR\n2024-03-01,1,0.92\n", "EUR", "the table has another base"),
        ("USD,GBP\n1.08,0.85\n", "EUR", "a date column"),
        (TABLE, "GBp", "a hundredth of GBP"),
    ],
)
def test_a_table_that_would_give_wrong_rates_is_refused(ledger, write, text, base, cause):
    with pytest.raises(InvalidInputError, match=cause):
        ledger.import_file(write(text), fx_base=base)


def test_unusable_shares_and_floats_draw_a_warning(ledger, write):
    text = 'instrument,effective,shares,free_float\nA,2024-03-01,"1,200,000",85\n'
    assert any("Write 85% as 0.85" in note for note in ledger.import_file(write(text)).notes)
