import pytest

from indexledger import InvalidInputError
from indexledger.domain.series.base_names import base_in
from indexledger.projections.series.catalogue import descriptions
from tests.helpers import levels


def bases(ledger, as_of=None):
    found = descriptions(ledger.as_of(as_of)._knowledge)
    return {series: text for (series, attribute), text in found.items() if attribute == "base"}


@pytest.mark.parametrize(
    ("text", "base"),
    [
        ("CPI INDEX 00: ALL ITEMS 2015=100", "2015=100"),
        ("Index, 2015 = 100.0", "2015=100"),
        ("All items: Jan 1987=100", "1987-01=100"),
        ("DECEMBER 1977=100", "1977-12=100"),
        ("13 January 1987 = 100", "1987-01-13=100"),
        ("Index 1982-1984=100", "1982-84=100"),
        ("1982-84=100", "1982-84=100"),
        ("Index 1980:Q1=100", "1980-Q1=100"),
        ("Margarine 2015=100", "2015=100"),
        ("(2005M6=1,000)", "2005-06=1000"),
        ("Index, base year = 100", None),
        ("2005=100 linked to 2015=100", None),
        ("2015=105", None),
    ],
)
def test_a_base_has_one_spelling(text, base):
    assert base_in(text) == base


def test_a_named_base_is_dated_with_its_release(ledger, record):
    record("X,2013-05,120", base="2005 = 100", known_at="2013-07-16")
    record("X,2013-05,104", base="2010", known_at="2013-10-15")
    assert bases(ledger, "2013-07-15") == {}
    assert bases(ledger, "2013-10-14") == {"X": "2005=100"}
    assert bases(ledger, "2013-10-15") == {"X": "2010=100"}
    assert not record("X,2013-05,104", base="2010=100", known_at="2013-10-15").recorded
    with pytest.raises(InvalidInputError, match="'new' is not a base"):
        record("X,2013-05,104", base="new")


def test_a_title_names_the_base_of_an_index_but_not_of_its_rate(ledger, write):
    path = write("Title,INDEX 2015=100,ANNUAL RATE 2015=100\nCDID,A,B\n2024 JAN,101,1.5\n")
    with pytest.raises(InvalidInputError, match="'A' is on the base 2015=100, not 2010=100"):
        ledger.import_file(path, base="2010=100")
    ledger.import_file(path, known_at="period")
    assert bases(ledger, "2024-01-31") == {"A": "2015=100"}


def test_bond_prices_in_32nds_are_exact(ledger, write):
    prices = ["99-16", "99-16+", "99-162", "100-00", "10-05", "98.25"]
    rows = "".join(f"B,2024-01-1{day},{price}\n" for day, price in enumerate(prices))
    ledger.import_file(write("instrument,date,clean\n" + rows))
    # 16.5 / 32 = 0.515625, 16.25 / 32 = 0.5078125 and 5 / 32 = 0.15625.
    expected = ["99.5", "99.515625", "99.5078125", "100", "10.15625", "98.25"]
    assert list(levels(ledger.as_of(), "B:clean").values()) == expected


@pytest.mark.parametrize(
    ("field", "cell", "message"),
    [
        ("clean", "99-32", "not a number"),
        ("clean", "10-05", "a date or"),
        ("volume", "99-16", "not a number"),
    ],
)
def test_what_may_not_be_32nds_is_refused(ledger, write, field, cell, message):
    with pytest.raises(InvalidInputError, match=message):
        ledger.import_file(write(f"instrument,date,{field}\nB,2024-01-10,{cell}\n"))
