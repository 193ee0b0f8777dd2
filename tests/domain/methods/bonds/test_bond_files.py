"""The securities here are made up, in the publishers' layouts."""

import json
from datetime import date

import pytest

from indexledger import InvalidInputError
from indexledger.projections.indices.inputs import Inputs

SHORT = """
    CUSIP,Security Type,Security Term,Auction Date,Issue Date,Maturity Date,Price per $100
    91282XAA1,Note,9-Year 11-Month,03/12/2024,03/15/2024,02/15/2034,98.9
    91282XAA1,Note,10-Year,02/07/2024,02/15/2024,02/15/2034,99.2
    91282XBB2,Note,9-Year 10-Month,03/21/2024,03/28/2024,01/15/2034,98.5
    91279XCC3,Bill,13-Week,01/02/2024,01/04/2024,04/04/2024,98.7
"""
AUCTION = {
    "cusip": "91282XAA1", "securityType": "Note", "securityTerm": "2-Year",
    "auctionDate": "2024-03-25T00:00:00", "issueDate": "2024-04-01T00:00:00",
    "maturityDate": "2026-03-31T00:00:00", "datedDate": "2024-03-31T00:00:00",
    "interestRate": "4.500000", "tips": "No", "floatingRate": "No", "reopening": "No", "callable": "No",
    "firstInterestPaymentDate": "2024-09-30T00:00:00", "interestPaymentFrequency": "Semi-Annual",
    "totalAccepted": "66000000100", "currentlyOutstanding": "", "originalIssueDate": "",
}  # fmt: skip


def stated(ledger, instrument, *names, on="2024-12-31", as_of=None):
    instruments = Inputs(ledger.as_of(as_of)._knowledge).instruments()
    return [instruments.on(instrument, name, date.fromisoformat(on).toordinal()) for name in names]


def gilts(*changes):
    usual = {
        "CLOSE_OF_BUSINESS_DATE": "2024-03-01T00:00:00", "INSTRUMENT_TYPE": "Conventional ",
        "INSTRUMENT_NAME": "4¼% Sample Gilt 2030", "REDEMPTION_DATE": "2030-06-07T00:00:00",
        "FIRST_ISSUE_DATE": "2020-01-15T00:00:00", "CURRENT_EX_DIV_DATE": "2024-05-29T00:00:00",
        "TOTAL_AMOUNT_IN_ISSUE": "35551.05800000000000000000",
    }  # fmt: skip
    rows = [{**usual, "ISIN_CODE": f"G{at}", **change} for at, change in enumerate(changes)]
    cells = [" ".join(f'{name}="{text}"' for name, text in row.items()) for row in rows]
    return (
        "\r\n\r\n<Data>" + "".join(f"<View_GILTS_IN_ISSUE {row} />" for row in cells) + "</Data>"
    ).encode()


def test_the_short_auction_table_gives_notes_no_type_and_says_so(ledger, write):
    notes = " ".join(ledger.import_file(write(SHORT)).notes)
    assert (
        "no type is recorded for 2 securities: the file doesn't say which notes and bonds are TIPS" in notes
    )
    assert "no issue_date is recorded for 1 security" in notes
    names = "type", "issue_date", "reopened", "maturity"
    assert stated(ledger, "91282XAA1", *names) == [None, "2024-02-15", "2024-03-15", "2034-02-15"]
    assert stated(ledger, "91282XBB2", *names) == [None, None, None, "2034-01-15"]
    assert stated(ledger, "91279XCC3", "type", "issue_date") == ["bill", "2024-01-04"]
    assert stated(ledger, "91282XAA1", "maturity", as_of="2024-02-06") == [None]


def test_the_full_download_tells_notes_from_tips_floaters_and_reopenings(ledger, write):
    reopening = {
        "reopening": "Yes",
        "originalIssueDate": "2019-04-01T00:00:00",
        "currentlyOutstanding": "5000",
    }
    others = [{"tips": "Yes"}, {"floatingRate": "Yes", "interestRate": ""}, reopening]
    rows = [AUCTION, *({**AUCTION, "cusip": f"91282XBB{at}", **other} for at, other in enumerate(others))]
    rows.append(
        {**AUCTION, "auctionDate": "2099-03-25", "issueDate": "2099-04-01", "maturityDate": "2101-03-31"}
    )
    assert ledger.import_file(write(json.dumps(rows))).notes[0].endswith("skipped 1 auction still to come")
    names = "type", "coupon", "frequency", "dated_date", "first_coupon", "callable", "amount"
    assert stated(ledger, "91282XAA1", *names) == [
        "note",
        "4.5",
        "2",
        "2024-03-31",
        "2024-09-30",
        "false",
        "66000000100",
    ]
    assert stated(ledger, "91282XBB0", "type") + stated(ledger, "91282XBB1", "type") == ["tips", "frn"]
    names = "issue_date", "reopened", "first_coupon", "amount"
    assert stated(ledger, "91282XBB2", *names) == ["2019-04-01", "2024-04-01", None, "66000005100"]


def test_fiscal_datas_spelling_completes_the_short_table(ledger, write):
    ledger.import_file(write(SHORT))
    ledger.import_file(
        write("""
        record_date,cusip,security_type,security_term,auction_date,issue_date,maturity_date,int_rate,reopening,inflation_index_security,floating_rate,dated_date
        2024-02-15,91282XAA1,Note,10-Year,2024-02-07,2024-02-15,2034-02-15,4.000000,No,No,No,null
    """)
    )
    assert stated(ledger, "91282XAA1", "type", "coupon") == ["note", "4"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("91279XCC3", "9.13E+11", "line 5, column 'CUSIP': '9.13E\\+11' is not a CUSIP"),
        (
            "04/04/2024",
            "01/03/2024",
            "line 5: 91279XCC3, auctioned on 2024-01-02: its maturity 2024-01-03 is not after",
        ),
        ("Bill", "Swap", "'Swap' is not Bill, Note"),
    ],
)
def test_a_bad_auction_is_refused_by_its_line(ledger, write, old, new, cause):
    with pytest.raises(InvalidInputError, match=cause):
        ledger.import_file(write(SHORT.replace(old, new)))


def test_a_gilts_coupon_comes_from_its_name_and_its_amount_from_millions(ledger, write):
    names = ["4¼% A", "0 1/8% B", "1¼ % C", "5% D", "4 5/8% E", "3.75% F", "⅞% G"]
    linked = {"INSTRUMENT_TYPE": "Index-linked 3 months"}
    ledger.import_file(write(gilts(*({"INSTRUMENT_NAME": name} for name in names), linked)))
    coupons = [stated(ledger, f"G{at}", "coupon")[0] for at in range(len(names))]
    assert coupons == ["4.25", "0.125", "1.25", "5", "4.625", "3.75", "0.875"]
    assert stated(ledger, "G0", "amount", "ex_dividend_days", "type", "first_coupon") == [
        "35551058000",
        "6",
        "bond",
        None,
    ]
    assert stated(ledger, "G7", "type") == ["index-linked"]
    assert stated(ledger, "G0", "coupon", as_of="2024-02-29") == [None]


def test_a_new_gilts_long_first_coupon_shows_in_its_ex_dividend_date(ledger, write):
    new = {"FIRST_ISSUE_DATE": "2024-02-20T00:00:00", "REDEMPTION_DATE": "2034-03-07T00:00:00"}
    ledger.import_file(
        write(gilts(*({**new, "CURRENT_EX_DIV_DATE": day} for day in ("2024-08-29", "2024-02-27"))))
    )
    assert stated(ledger, "G0", "first_coupon") + stated(ledger, "G1", "first_coupon") == ["2024-09-07", None]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (gilts({}, {})[:-40], "line 3: this XML is broken or cut short"),
        (
            gilts({"INSTRUMENT_NAME": "Sample Gilt"}),
            "record 1: G0 on 2024-03-01: its name 'Sample Gilt' doesn't start",
        ),
        (b'<!DOCTYPE d [<!ENTITY a "b">]>' + gilts({}), "is a web page or XML"),
    ],
)
def test_a_bad_gilts_report_is_refused(ledger, write, contents, cause):
    with pytest.raises(InvalidInputError, match=cause):
        ledger.import_file(write(contents))


@pytest.mark.parametrize(
    ("column", "text", "cause"),
    [
        ("maturity", "2019-01-01", "its maturity 2019-01-01 is not after its issue_date 2020-01-15"),
        ("maturity", "2999-01-01", "its maturity 2999-01-01 is not from 1904 to 2197"),
        ("day_count", "ACT/366", "the day count 'ACT/366' is not one of ACT/ACT"),
        ("coupon", "0.045", "its coupon 0.045 looks like a fraction, but coupons are in percent. Write 4.5,"),
        ("coupon", "450", "its coupon 450 is not a percentage"),
        ("frequency", "5", "its frequency 5 is not one of"),
        ("first_coupon", "2020-06-15", "its first_coupon 2020-06-15 is not one of the coupon dates"),
        ("ex_dividend_days", "2.5", "its ex_dividend_days 2.5 is not a whole number"),
    ],
)
def test_impossible_terms_are_refused_with_their_row_bond_and_date(ledger, write, column, text, cause):
    row = {
        "coupon": "4",
        "frequency": "2",
        "issue_date": "2020-01-15",
        "maturity": "2030-01-15",
        column: text,
    }
    contents = f"instrument,effective,{','.join(row)}\nB,2024-01-02,{','.join(row.values())}\n"
    with pytest.raises(InvalidInputError, match=f"line 2, column '{column}': B from 2024-01-02: {cause}"):
        ledger.import_file(write(contents))


def test_terms_may_be_written_as_on_a_term_sheet(ledger, write):
    ledger.import_file(
        write(
            "instrument,effective,coupon,frequency,day_count\nB,2024-01-02,0.05%,Semi-Annual,Actual/Actual "
            "(ICMA)\n"
        )
    )
    assert stated(ledger, "B", "coupon", "frequency") == ["0.05", "2"]


def test_an_index_reads_prices_in_32nds(desk):
    desk.load(
        "instrument,effective,coupon,issue_date,maturity,amount\nZ,2024-01-02,0,2020-01-01,2030-01-01,1\n"
    )
    desk.load("instrument,date,clean\nZ,2024-01-31,99-16\nZ,2024-02-01,99-16+\n")
    desk.define("I", "bond", "2024-01-31")
    desk.ledger.rebalance("I")
    assert desk.levels("I")["2024-02-01"] == pytest.approx(100 * (99 + 16.5 / 32) / 99.5)
