"""The publishers' layouts, with made-up figures."""

import pytest

from indexledger import InvalidInputError
from tests.helpers import cells, levels

ONS = """
    "Title","Made-up index","Another"
    "CDID","AB12","CD34"
    "PreUnit","",""
    "Unit","Index, base year = 100",""
    "Release Date","01-02-2022","01-02-2022"
    "Next release","18 May 2022","18 May 2022"
    "Important Notes","",""
    "2021","101.5",""
    "2021 Q4","102.0",""
    "2021 NOV","102.1","7"
    "2021 DEC","102.4",""
"""


def test_an_alfred_column_is_a_whole_vintage(ledger, write):
    receipt = ledger.import_file(
        write("""
            observation_date,X_20240215,X_20240315,X_20240415,X_20240515
            2023-12-01,99.5,.,99.50,99.500
            2024-01-01,100.0,100.1,100.1,100.1
        """)
    )
    assert cells(receipt, "new", "revised", "unchanged", "withdrawn", "reinstated") == [
        ("2", "1", "3", "1", "1")
    ]
    assert cells(ledger.as_of().vintages("X", period="2023-12"), "known_on", "level", "change") == [
        ("2024-02-15", "99.5", "first"),
        ("2024-03-15", "", "withdrawal"),
        ("2024-04-15", "99.50", "reinstatement"),
    ]


def test_a_later_vintage_withdraws_from_an_earlier_one_imported_after_it(ledger, write):
    ledger.import_file(write("DATE,X_20240501\n2023-10-01,2\n2024-01-01,3\n"))
    ledger.import_file(write("DATE,X_20240201\n2023-07-01,1\n2023-10-01,2\n"))
    assert levels(ledger.as_of("2024-04-30"), "X") == {"2023-Q3": "1", "2023-Q4": "2"}
    assert levels(ledger.as_of(), "X") == {"2023-Q4": "2", "2024-Q1": "3"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DATE,X_20240230\n2024-01-01,1\n", "line 1, column 'X_20240230'"),
        ("DATE,X_20240201,X_20240301\n2024-01-01,1,l.5\n", "line 2, column 'X_20240301': 'l.5'"),
        ("DATE,X_29990101\n2024-01-01,1\n", "future"),
        (ONS.replace('"102.4"', '"1o2.4"'), "line 11, column 'AB12': '1o2.4'"),
        ("Title,T\nCDID,X\n2024 JAN,1,103.9\n", "under no heading"),
    ],
)
def test_a_bad_cell_is_named(ledger, write, text, message):
    with pytest.raises(InvalidInputError, match=message):
        ledger.import_file(write(text))


def test_an_ons_release_is_dated_day_first_and_keeps_titles_and_frequencies(ledger, write):
    ledger.import_file(write(ONS))
    view = ledger.as_of("2022-02-01")
    assert levels(ledger.as_of("2022-01-31"), "AB12") == {}
    assert levels(view, "AB12") == {"2021-11": "102.1", "2021-12": "102.4"}
    assert levels(view, "AB12", frequency="quarterly") == {"2021-Q4": "102.0"}
    assert cells(view.list("made-up"), "id", "title", "unit") == [
        ("AB12", "Made-up index", "Index, base year = 100")
    ]
    assert not ledger.import_file(write(ONS)).recorded


def test_absence_from_an_ons_release_says_nothing_and_a_margin_is_noted(ledger, write):
    ledger.import_file(write(ONS))
    receipt = ledger.import_file(
        write("Title,T,\nCDID,AB12,\nRelease date,01-Mar-22,\n2021 DEC,102.5,my note\n")
    )
    assert levels(ledger.as_of(), "AB12") == {"2021-11": "102.1", "2021-12": "102.5"}
    assert "ignored column 3" in receipt.notes[0]
