"""Every layout gives the clean file's result, however it was saved. Doubts are refused."""

import csv
import io
import re
from datetime import date

import pytest

from indexledger import InvalidInputError
from tests.adapters.readers import samples
from tests.adapters.readers.reading import PARSERS, facts_in, use_parser, values_in
from tests.adapters.readers.samples import workbook, zipped
from tests.helpers import cells, levels

DECIMAL = re.compile(r"(?<![\w.(])-?\d+\.\d+")


def saved(rows, delimiter=",", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **dialect).writerows(rows)
    return text.getvalue()


def with_numbers(rows, marks):
    def spelled(match):
        whole, places = match[0].split(".")
        return f"{float(whole):,.0f}.{places}".translate(str.maketrans(".,", marks))

    return [[DECIMAL.sub(spelled, cell) for cell in row] for row in rows]


def typed(cell):
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return date.fromisoformat(cell)
    return float(cell) if re.fullmatch(r" *-?([1-9]\d*|\d+\.\d*[1-9]) *", cell) else cell


WAYS = {
    "UTF-16 with tabs": lambda rows: saved(rows, "\t").encode("utf-16"),
    "marked and quoted": lambda rows: saved(rows, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "German": lambda rows: saved(with_numbers(rows, ",."), ";"),
    "thousands": lambda rows: saved(with_numbers(rows, ".,")),
    "padded": lambda rows: saved([[f" {cell}\u00a0" for cell in row] for row in rows]),
    "headings": lambda rows: saved([[cell.title().replace("_", " ") for cell in rows[0]], *rows[1:]]),
    "titled": lambda rows: saved([["Prix inventés"], [], *rows, [], ["Source: made up", " 2024"]]).encode(
        "cp1252"
    ),
    "empty rows": lambda rows: saved([line for row in rows for line in ([*row, "", ""], ["", ""])]),
    "every column": lambda rows: saved([row + [""] * 16_000 for row in rows]),
    "Excel": lambda rows: workbook([[], *([None, *map(typed, row)] for row in rows)]),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("layout", samples.TEXT_TABLES)
def test_a_layout_reads_the_same_however_it_was_saved(layout, way):
    text = samples.TEXT_TABLES[layout]
    rows = list(csv.reader(text.splitlines(), delimiter="\t" if "\t" in text else ","))
    assert facts_in(WAYS[way](rows)) == facts_in(text) != []


@pytest.mark.parametrize(
    "text",
    [
        "X,date\n1.5,2024-01-01\n2,2024-02-01\n",
        "date,X,Remarks\n2024-01-01,1.5,checked\n2024-02-01,2,\n",
        "series,2024-01,2024-02,Notes\nX,1.5,2,checked\n",
        "series,period,value\nX,2024M01,$1.5\nX,févr. 2024,$2\n* made up, twice\n",
        "series_id,year,period,value\nX,2024.0,M01,1.5\nX,2024.0,M02,2\n",
    ],
)
def test_other_shapes_of_one_table(text):
    assert values_in(text) == {"X 2024-01": "1.5", "X 2024-02": "2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,vlaue\n2024,1\n", "--series"),
        ("date,X\n2024,1\n2O25,1\n", "line 3.*'2O25' is not a period"),
        ("series,period,value\nX,2024,1\nSource: A,2024,x,3\n", "under no heading"),
        ("date,X\n2023,$1\n2024,£1\n", "not a number"),
        ("date,X\n2024,(0.5)\n", "put a minus sign in front"),
        ("date,X\n1/1/2024,1\n2/1/2024,2\n3/1/2024,3\n", "--date-order"),
        ("date,Цена\n2024,1\n".encode("cp1251"), "line 1: .*--encoding"),
        ("date,É\n2024,1\n".encode() + b"\xe9", "line 3: .*--encoding"),
    ],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(InvalidInputError, match=message):
        facts_in(text)


@pytest.mark.parametrize("spelling", ["{month}/1/{year}", "01.{month:02}.{year}"])
@pytest.mark.parametrize(("step", "last"), [(1, "2001-12"), (3, "2001-Q4")])
def test_years_of_firsts_of_months_settle_their_own_order(spelling, step, last):
    days = [
        spelling.format(month=month, year=year)
        for year in ("98", "99", "00", "01")
        for month in range(1, 13, step)
    ]
    read = values_in("DATE,X\n" + "".join(f"{day},{at}\n" for at, day in enumerate(days, 1)))
    assert read[f"X {last}"] == str(len(days))


def test_another_code_page_is_named(ledger, write):
    path = write("series,period,value\nŁódź,2024,1\n".encode("cp1250"))
    with pytest.raises(InvalidInputError, match="'hex' is not an encoding"):
        ledger.import_file(path, encoding="hex")
    ledger.import_file(
        path, write("series,period,value\nŁódź,2023,2\n".encode("utf-8-sig")), encoding="windows-1250"
    )
    assert levels(ledger.as_of(), "Łódź") == {"2023": "2", "2024": "1"}


def test_words_about_an_instrument_are_no_fields(ledger, write):
    receipt = ledger.import_file(write("instrument,date,name,close\nA,2024-01-02,Acme 2,1\n"))
    assert cells(ledger.as_of().list(), "id") == ["A:close"]
    assert "ignored the column 'name'" in receipt.notes[0]


@pytest.mark.parametrize(
    "cell", [("=1/0", "#DIV/0!"), ("=X", "#NAME?"), ("=A9", "#REF!"), ("=1", "#NUM!"), True]
)
def test_an_excel_error_is_refused_and_not_read_as_a_gap(cell):
    with pytest.raises(InvalidInputError, match=r"row 3, column 'X': '(#.*|True)' is not a number"):
        facts_in(workbook([["date", "X"], [2023, 1], [2024, cell]]))


def test_a_formula_gives_its_result_and_is_refused_without_one():
    rows = [["date", "X"], [2022, ("=NA()", "#N/A")], [2023, ("=1+1", 2)]]
    assert values_in(workbook(rows)) == {"X 2023": "2"}
    with pytest.raises(InvalidInputError, match=r"'=1\+2' is not a number"):
        facts_in(workbook([*rows, [2024, ("=1+2", "")]]))


@pytest.mark.parametrize("parser", PARSERS)
def test_map_renames_joins_and_skips_columns(monkeypatch, parser):
    use_parser(monkeypatch, parser)
    text = "Prices\nGeo,Item,Year,Quarter,Index,Value,Status\nXX,01,2024,2,1.5,9,draft\n"
    mapping = {"series": "geo+item", "period": "Year+Quarter", "value": "INDEX", "skip": "status"}
    ((key, _, value, flag),) = facts_in(text, map=mapping)
    assert (key, value, flag) == ("XX.01 2024-Q2", "1.5", "")


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"value": "Indx"}, "Did you mean 'Index'"),
        ({"Index": "value"}, "heading comes second: --map 'value=Index'"),
    ],
)
def test_a_mistaken_map_is_explained(mapping, message):
    with pytest.raises(InvalidInputError, match=message):
        facts_in("series,period,Index\nX,2024,1\n", map=mapping)


def test_a_folder_and_the_zip_files_in_it_are_one_commit(ledger, write, tmp_path):
    (tmp_path / "in" / "deeper").mkdir(parents=True)
    write(samples.ONS, "in/deeper/ons.csv")
    write("litter", "in/~$open.xlsx")
    write(
        zipped({"X_README.txt": "Made up", "../X.txt": samples.ALFRED, "__MACOSX/._X.txt": "\0"}), "in/x.zip"
    )
    bad = write("series,period,value\nY,2024,oops\n", "in/z.csv")
    with pytest.raises(InvalidInputError, match=r"z\.csv, line 2"):
        ledger.import_file(tmp_path / "in")
    assert ledger.as_of().seq == 1
    bad.rename(bad.with_suffix(".bak"))
    receipt = ledger.import_file(tmp_path / "in")
    assert cells(receipt, "file", "new") == [("ons.csv", "3"), ("x.zip/../X.txt", "2")]
    assert all(any(name in note for note in receipt.notes) for name in ("z.bak", "X_README.txt"))
