import gzip
import tracemalloc
import zipfile

import pytest

from indexledger import InvalidInputError
from indexledger.adapters.readers.layouts.definition_files import read_definitions
from indexledger.adapters.readers.parsing import archives, limits
from tests.adapters.readers import samples
from tests.adapters.readers.reading import PARSERS, facts_in, use_parser
from tests.adapters.readers.samples import members_of, workbook, zipped

TABLE = samples.OBSERVATIONS.encode()


@pytest.mark.parametrize(
    ("limit", "contents"),
    [
        ("LARGEST_FILE", TABLE),
        ("LARGEST_UNPACKED", gzip.compress(TABLE)),
        ("LARGEST_UNPACKED", zipped({"a.csv": TABLE})),
        ("LARGEST_UNPACKED", workbook(samples.PHILADELPHIA)),
        ("LARGEST_JSON", '[{"series": "X"}]'),
        ("MOST_FILES", zipped({f"{name}.csv": TABLE for name in "abcde"})),
        ("MOST_COLUMNS", TABLE),
        ("MOST_CELLS", TABLE),
        ("MOST_SHEET_CELLS", workbook(samples.PHILADELPHIA)),
        ("LONGEST_CELL", TABLE),
        ("LONGEST_LINE", TABLE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_past_a_limit_is_refused(ledger, write, monkeypatch, limit, contents):
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(InvalidInputError, match=r"the limit of 4\b"):
        ledger.import_file(write(contents))


@pytest.mark.parametrize("parser", PARSERS)
def test_a_long_cell_is_placed(monkeypatch, parser):
    use_parser(monkeypatch, parser)
    with pytest.raises(InvalidInputError, match="line 3: a cell is past the limit of 32,768 bytes"):
        facts_in(f"series,period,value\nX,2024,1\n{'x' * 32_769},2024,1\n")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_huge_cell_is_refused_before_polars_is_given_it(monkeypatch, line_end):
    monkeypatch.setattr(limits, "HEADER_ROWS", 1)
    monkeypatch.delattr("polars.scan_csv")
    with pytest.raises(InvalidInputError, match=r"line 3: .*16,777,216 bytes. A cell may have 32,768"):
        facts_in(line_end.join(["series,period,value", "X,2024,1", "x" * 2**24 + ",2024,1"]))


def test_a_large_gzip_is_measured_before_it_is_kept(monkeypatch):
    monkeypatch.setattr(archives, "_UNMEASURED_BYTES", 10)
    monkeypatch.setattr(limits, "LARGEST_UNPACKED", 2**25)
    assert facts_in(gzip.compress(TABLE)) == facts_in(TABLE)
    packed = gzip.compress(b"1" * 2**20) * 33
    tracemalloc.start()
    try:
        with pytest.raises(InvalidInputError, match="past the limit of 33,554,432 bytes"):
            facts_in(packed)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("parser", PARSERS)
@pytest.mark.parametrize("above", ["A title", "", "two,cells"])
def test_a_header_too_far_down_is_refused_with_the_limit(monkeypatch, parser, above):
    use_parser(monkeypatch, parser)
    assert facts_in(f"{above}\n".encode() * 49 + TABLE) == facts_in(TABLE)
    rows = [above.split(",")] * 50 + [["series", "period", "value"], ["X", 2024, 1]]
    for contents in (f"{above}\n".encode() * 50 + TABLE, workbook(rows)):
        with pytest.raises(InvalidInputError, match=r"limit (of|is) 49 rows above"):
            facts_in(contents)


@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "[[{}]]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a.#" ', "'\"'"])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(line, part):
    text = "[[index]]\n" + line.format(".".join([part] * 30_000))
    with pytest.raises(InvalidInputError, match="line 2: a dotted key is nested past the limit of 16"):
        read_definitions(text.encode(), "file")


@pytest.mark.parametrize("value", ['"{}"', "'{}'", '"""\n\\"""{}""""', "'''\n''{}'''", "1 # {}"])
def test_dots_in_a_text_or_a_comment_are_no_key(value):
    text = "[[index]]\ntitle = " + value.format("a." * 100)
    assert [stated.kind for stated in read_definitions(text.encode(), "file")] == ["index"]


def test_a_stray_cell_in_the_last_corner_of_a_sheet_is_refused_before_it_takes_all_memory():
    parts, sheet = members_of(workbook(samples.PHILADELPHIA)), "xl/worksheets/sheet1.xml"
    with pytest.raises(InvalidInputError, match="column 16,384 and row 1,048,576"):
        facts_in(zipped(parts | {sheet: parts[sheet].replace(b'r="C4"', b'r="XFD1048576"')}))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TABLE)))), "more than 3 times over"),
        (zipped({"a.csv": TABLE}, zipfile.ZIP_BZIP2), "not packed by the usual method"),
        (zipped({"a.csv": TABLE}, zipfile.ZIP_STORED).replace(b"1103.9", b"1103.8"), "damaged"),
        (zipped({"a.pdf": "x"}), "no file named as data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_that_cant_be_trusted_is_refused(contents, message):
    with pytest.raises(InvalidInputError, match=message):
        facts_in(contents)


@pytest.mark.parametrize("parser", PARSERS)
@pytest.mark.parametrize("contents", ["", "\n" * 100, "\x1a", "\ufeff", "sep=;\n", ",,\n,,"])
def test_a_file_with_no_cells_is_empty(monkeypatch, parser, contents):
    use_parser(monkeypatch, parser)
    with pytest.raises(InvalidInputError, match="is empty"):
        facts_in(contents)
