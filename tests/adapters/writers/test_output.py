"""Text that is written out can't run as a formula, and numbers stay numbers."""

import csv
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from python_calamine import CalamineWorkbook

from indexledger.adapters.writers.files import write_result
from tests.adapters.readers.samples import members_of

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(1)", " =1+1", "\t=1+1", "\uff1d1+1", "{=1+1}"]
FORMULAS += ["a;=1+1", 'a;"=1+1"', "a\t=1+1", "a\r=1+1", "a\n@SUM(1)"]


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_of_a_csv_starts_a_formula_whatever_the_list_separator(tmp_path, separator):
    write_result(tmp_path / "x.csv", ["n", "=heading"], [(1, text) for text in FORMULAS], {})
    with (tmp_path / "x.csv").open(newline="") as file:
        found = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert len(found) > len(FORMULAS)
    assert [cell for cell in found if cell.lstrip(' "').startswith(tuple("=+-@\uff1d"))] == []


def test_negative_numbers_and_plain_text_are_left_alone(tmp_path):
    write_result(tmp_path / "x.csv", "abc", [(Decimal("-1.50"), -2, "up; -1 before")], {})
    assert (tmp_path / "x.csv").read_text() == "a,b,c\n-1.50,-2,up; -1 before\n"


def test_a_workbook_holds_text_as_text(tmp_path):
    texts = [*FORMULAS, "0012", "MAR1", "http://example.com"]
    write_result(tmp_path / "x.xlsx", ["=heading"], [(text,) for text in texts], {"reason": "=1+1"})
    sheets = [
        part for name, part in members_of((tmp_path / "x.xlsx").read_bytes()).items() if "sheets/" in name
    ]
    assert len(sheets) == 2
    assert not any(b"<f" in sheet or b"hyperlink" in sheet for sheet in sheets)
    rows = CalamineWorkbook.from_path(tmp_path / "x.xlsx").get_sheet_by_index(0).to_python()
    assert [cell for (cell,) in rows] == ["=heading", *texts]


def test_a_column_of_mixed_kinds_is_written_whole(tmp_path):
    rows = [(Decimal("1.50"), float("inf")), ("none", 1.5), (date(2024, 1, 2), None)]
    write_result(tmp_path / "x.parquet", "ab", rows, {})
    assert pl.read_parquet(tmp_path / "x.parquet")["a"].to_list() == ["1.50", "none", "2024-01-02"]
    write_result(tmp_path / "x.xlsx", "ab", rows, {})
    assert CalamineWorkbook.from_path(tmp_path / "x.xlsx").get_sheet_by_index(0).to_python()[1] == [
        1.5,
        "inf",
    ]


def test_redirected_output_is_utf_8_whatever_the_code_page(cli, record):
    record("Łódź,2024,1")
    for command in ("list --format csv", "list"):
        assert "Łódź" in cli(*command.split(), env={"PYTHONIOENCODING": "cp1252"}, encoding="utf-8").stdout
