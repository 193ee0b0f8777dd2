import gzip
import json
import random
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from indexledger import InvalidInputError, LedgerError
from indexledger._commands.imports import value_admission
from tests.adapters.readers.reading import PARSERS, use_parser
from tests.helpers import cells, levels

CLEAN = "series,period,value\nÉnergie,2024-01,1103.9\nÉnergie,2024-02,1104.25\n"
EXPECTED = {"2024-01": "1103.9", "2024-02": "1104.25"}
RECORDS = [
    {"series": "Énergie", "period": period, "value": float(value)} for period, value in EXPECTED.items()
]


@pytest.fixture(params=PARSERS)
def either_parser(request, monkeypatch):
    use_parser(monkeypatch, request.param)


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("É", "E\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "german": "series;period;value\nÉnergie;01.2024;1.103,9\nÉnergie;02.2024;1.104,25\n",
    "french": "series;period;value\nÉnergie;01/2024;1\u202f103,9\nÉnergie;02/2024;1 104,25\n",
    "month names": 'series,period,value\nÉnergie,Jan-24,"1,103.9"\nÉnergie,February 2024,"1,104.25"\n',
    "firsts of months": CLEAN.replace("-01,", "-01-01,").replace("-02,", "-02-01 00:00:00,"),
    "excel serials": CLEAN.replace("2024-01", "45292").replace("2024-02", "45323"),
    "titled": "Prices\n\n Series , PERIOD ,Value\n" + CLEAN.split("\n", 1)[1] + ",,\n\nSource: made up\n",
    "row labels": ",series,period,value\n0,Énergie,2024-01,1103.9\n1,Énergie,2024-02,1104.25\n",
    "missing mark": CLEAN + "Énergie,2024-03,NA\n",
    "json": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json columns": json.dumps({key: [record[key] for record in RECORDS] for key in RECORDS[0]}),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(ledger, write, either_parser, form):
    ledger.import_file(write(SAVED[form]))
    assert levels(ledger.as_of(), "Énergie") == EXPECTED


def test_parquet(ledger, tmp_path):
    pl.DataFrame(RECORDS).with_columns(known_at=date(2024, 3, 1)).write_parquet(tmp_path / "x.parquet")
    ledger.import_file(tmp_path / "x.parquet")
    assert levels(ledger.as_of("2024-03-01"), "Énergie") == EXPECTED


def test_excel_keeps_every_digit_and_names_a_sheet_that_it_skips(ledger, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "x.xlsx", {"default_date_format": "mmm-yy"}) as book:
        book.add_worksheet("Notes").write(0, 0, "Made up")
        sheet = book.add_worksheet()
        sheet.write_row(1, 1, ["series", "period", "value"])
        sheet.write_row(2, 1, ["0012", date(2024, 1, 1), 0.123456789012345])
        sheet.write_row(3, 1, ["0012", date(2024, 2, 1), 120])
    receipt = ledger.import_file(tmp_path / "x.xlsx")
    assert levels(ledger.as_of(), "0012") == {"2024-01": "0.123456789012345", "2024-02": "120"}
    assert any("Notes" in note for note in receipt.notes)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("103.90", "103.90"),
        ("-.25", "-0.25"),
        ("+7", "7"),
        ("123456789012.345678", "123456789012.345678"),
        ("1.5E-3", "0.0015"),
        ("\u22122", "-2"),
        ("103.900000000000000000", "103.900000000000000"),
        ("0.000000000000000000000123", "0.000000000000000000000123"),
    ],
)
def test_numbers_come_back_as_written(ledger, record, written, read):
    record(f"NA,2024,{written}")
    assert levels(ledger.as_of(), "NA") == {"2024": read}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("X,2024-01,1\n\nX,2024-02,1O3.9", r"bad\.csv, line 4, column 'value': '1O3\.9' is not a number"),
        ('"X\n",2024-01,1\nX,2024-02,.-5', r"line 4, column 'value': '\.-5'"),
        ("X,2024-01,NaN", "'NaN' is not a number"),
        ("X,2024-01,1.2.3", "is not a number"),
        ("X,2024-01,1234567890.1234567891", "more than 18 significant digits"),
        ("X,2024-01,1e999", "exponent"),
        ("X,2024-13,1", r"line 2, column 'period': '2024-13' is not a period: month must be in 1\.\.12"),
        ("X,2023-02-29,1", "'2023-02-29' is not a period"),
        ("X,2024-01,1\nX", "line 3, column 'period': the cell is empty"),
        (",2024-01,1", "column 'series': the cell is empty"),
        ("X\x1b[2J,2024-01,1", "control"),
        ("X,2024-01,1\nX,2024-01,2", r"line 3: X 2024-01 is 2 here, but 1 at .*line 2"),
        ("X,2024-01,1,103.9", r"line 2, column 4: '103\.9' is under no heading"),
        ('X,2024-01,"1\nX,2024-02,2', "line 2: a quote"),
        ('X,2024-01,"1,234"', r"'1,234' could be 1\.234 or 1234\. Say which with --decimal"),
        ('X,2024-01,103.456\nX,2024-02,"103,9"', "'103.456' could be"),
        ('X,2024-01,1.5\nX,2024-02,1.25\nX,2024-03,"1,5"', "line 4.*decimal comma"),
        ("X,03/04/2024,1", "'03/04/2024' could have the day or the month first"),
        ("X,13/04/2024,1\nX,04/13/2024,1", "Use one order"),
    ],
)
def test_bad_rows_are_named_and_nothing_is_recorded(ledger, write, either_parser, rows, message):
    with pytest.raises(InvalidInputError, match=message):
        ledger.import_file(write(CLEAN), write(f"series,period,value\n{rows}\n", "bad.csv"))
    assert ledger.as_of().seq == 1


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a text"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
        (b"PK\x03\x04broken", "workbook"),
        (b"PAR1broken", "Parquet"),
        (b'[{"series": "X",]', "not JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (b"series,month,value\nX,soon,1", "For observations, the columns are series, period, value"),
        (b"geo,time,index\nXX,soon,1", "For observations, the columns are"),
        (b"series,period,value,Value\nX,2024,1,2", "two columns are headed 'value'"),
        (b"series,period,value,knownat\nX,2024,1,2024-01-01", "Did you mean 'known_at'"),
        (b"series,period,value,status\nX,2024,,withdrawm", "Did you mean 'withdrawn'"),
        (b"series;period;value\nX;2024;1.234", "could be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused_with_the_cause(ledger, write, contents, message):
    with pytest.raises(LedgerError, match=message):
        ledger.import_file(write(contents))


def test_options_settle_what_a_file_leaves_open(ledger, write):
    path = write("period;value\n03/04/2024;1.234\n")
    ledger.import_file(path, series="X", decimal="comma", date_order="mdy", frequency="quarterly")
    assert levels(ledger.as_of(), "X") == {"2024-Q1": "1234"}


def test_a_one_row_correction_takes_the_frequency_that_the_ledger_holds(ledger, record):
    record("M,2024-01,1", "D,2024-01-02,1")
    record("M,2024-04-01,2", "D,2024-04-01,2", "D,2024-05-01,3")
    assert list(levels(ledger.as_of(), "M")) == ["2024-01", "2024-04"]
    assert list(levels(ledger.as_of(), "D")) == ["2024-01-02", "2024-04-01", "2024-05-01"]
    with pytest.raises(InvalidInputError, match="--frequency"):
        record("M,2024-05-31,3")


def test_flags_are_kept(ledger, record):
    record("X,2024-01,1,e", "X,2024-02,2,")
    assert cells(ledger.as_of().levels("X"), "status") == ["published e", "published"]


def test_market_data_gives_a_series_for_each_field(ledger, write):
    prices = "Instrument;Date;Close;Free Float Cap\nA;13.02.2024;10,5;1.234\nA;01.03.2024;11;\n"
    ledger.import_file(write(prices), known_at="period")
    assert levels(ledger.as_of(), "A:close") == {"2024-02-13": "10.5", "2024-03-01": "11"}
    assert levels(ledger.as_of(), "A:free_float_cap") == {"2024-02-13": "1234"}
    ledger.import_file(write("instrument,date,close,status\nA,2024-03-01,,withdrawn\n"))
    assert levels(ledger.as_of(), "A:close") == {"2024-02-13": "10.5"}


@pytest.mark.parametrize("seed", range(4))
def test_a_long_history_in_any_order_is_recorded_and_corrected(
    ledger, write, either_parser, monkeypatch, seed
):
    monkeypatch.setattr(value_admission, "ROWS_AN_EVENT", 25)
    chance = random.Random(seed)
    prices = {(name, f"2024-01-{day}"): chance.randrange(1, 999) for day in range(10, 30) for name in "DBCA"}
    order = [list(prices), sorted(prices), sorted(prices, reverse=True), chance.sample(list(prices), 80)][
        seed
    ]

    def imported(keys, **options):
        rows = "".join(f"{name},{day},{prices[name, day]}\n" for name, day in keys)
        receipt = ledger.import_file(write("instrument,date,close\n" + rows), **options)
        return cells(receipt, "new", "revised", "unchanged")[0]

    assert imported([*order, order[0]], known_at="period") == ("80", "0", "0")
    for key in order[::16]:
        prices[key] += 1
    assert imported(order[::8], known_at="2024-02-01") == ("0", "5", "5")
    view = ledger.as_of()
    found = {
        (name, day): int(close) for name in "ABCD" for day, close in levels(view, f"{name}:close").items()
    }
    assert found == prices


def test_a_close_is_above_zero_unless_it_is_being_withdrawn(ledger, write):
    text = "instrument,date,close,price,status\nA,2024-01-02,0,1,withdrawn\nA,2024-01-03,1,-1,\n"
    with pytest.raises(InvalidInputError, match=r"line 4, column 'close': '0\.0' is not a price above zero"):
        ledger.import_file(write(text + "A,2024-01-04,0.0,1,\n"))
    ledger.import_file(write(text))
    assert levels(ledger.as_of(), "A:price") == {"2024-01-03": "-1"}


def test_a_feed_that_stamps_every_row(ledger, write):
    rows = [
        f"X,2024-01,{n},2024-02-01T{n // 3600:02}:{n // 60 % 60:02}:{n % 60:02}+01:00" for n in range(4000)
    ]
    ledger.import_file(write("series,period,value,known_at\n" + "\n".join(rows)))
    assert levels(ledger.as_of("2024-02-01T00:00:05Z"), "X") == {"2024-01": "3605"}
