"""Damaged files are read or refused, and our parsers agree with each other and with naive models."""

import csv
import gzip
import io
import itertools
import os
import random
import re
import signal
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexledger import InvalidInputError, Ledger, LedgerError
from indexledger.adapters.readers.parsing import typed_tables
from tests.adapters.readers import samples
from tests.adapters.readers.reading import PARSERS, facts_in, use_parser, values_in
from tests.helpers import levels

ROUNDS = 25
REPLIES = {
    "FRED reply": samples.fred_reply(
        ("2024-01-01", "1.5", "2024-02-15", "2024-03-13"), ("2024-01-01", ".", "2024-03-14", "9999-12-31")
    ).replace('"date"', '"series": "X", "date"'),
    "BLS reply": samples.bls_reply(("2024", "M01", "1.5", "P"), ("2023", "M13", "-", "")),
}
TEXTS = {
    **samples.TEXT_TABLES,
    **REPLIES,
    "BLS report": "\n".join(",".join(map(str, row)) for row in samples.BLS_REPORT),
    "Philadelphia": "\n".join(",".join(map(str, row)) for row in samples.PHILADELPHIA),
    "a row for each series": "series,2023,2024\nA,1.5,2\nB,,3\n",
}
PIECES = [
    *',;\t|"\n\r .:-+~=#\\/[]{}eE0\u00a0\u00e9\u0663\ufeff\U0001f4c8',
    *[
        "",
        '""',
        "\r\n",
        "null",
        "[]",
        "{}",
        "true",
        "NaN",
        "1e400",
        "9" * 30,
        "0000",
        "9999-12-31",
        "2024-W01",
    ],
    *["2024", "2024-01-01", "31/12/99", "Q5", "M13", "D", "withdrawn", "date", "year", "series", "known_at"],
    *["notes", "Source: x", "sep=;", "value", "X_20240101", "TIME_PERIOD", "\\ud800", "$1", "24:00"],
]


def damaged(text, chance):
    tokens = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(tokens) + 1)
        end = at + chance.choice([0, 1, 1, 1, 2, 8, 40, 1000])
        tokens[at:end] = chance.choice(
            [
                [chance.choice(PIECES)],
                [chance.choice(PIECES)],
                [],
                tokens[at:end] * 2,
                tokens[:1],
                tokens[-2:],
            ]
        )
    return "".join(tokens).encode()


def scrambled(data, chance):
    octets = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        octets[chance.randrange(len(octets))] = chance.randrange(256)
    return bytes(octets[: chance.choice([len(octets)] * 4 + [chance.randrange(len(octets))])])


def outcome(data):
    try:
        return facts_in(data)
    except LedgerError:
        return "refused"


@pytest.mark.parametrize("layout", TEXTS)
def test_every_parser_reads_or_refuses_a_damaged_file_alike(monkeypatch, layout, seed=0):
    chance = random.Random(f"{layout}{seed}")
    for _ in range(ROUNDS):
        data, outcomes = damaged(TEXTS[layout], chance), []
        for parser in PARSERS:
            use_parser(monkeypatch, parser)
            outcomes.append(outcome(data))
        assert outcomes == outcomes[:1] * len(PARSERS), data


VALUES = {str(year): f"{year - 1900}.5" for year in range(2001, 2009)}
ROWS = [("series", "period", "value"), *(("X", int(year), float(value)) for year, value in VALUES.items())]
TEXT = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def imported(tmp_path, write):
    """The levels that a file leaves in a new ledger, or None if it is refused and records nothing."""
    numbers = itertools.count()

    def import_alone(data):
        with Ledger.create(tmp_path / f"{next(numbers)}.db") as ledger:
            try:
                ledger.import_file(write(data))
            except InvalidInputError:
                assert ledger.as_of().seq == 1
                return None
            return levels(ledger.as_of(), "X")

    return import_alone


def test_a_damaged_workbook_is_refused_or_gives_what_its_cells_still_hold(imported, seed=0):
    chance, parts = random.Random(seed), samples.members_of(samples.workbook(ROWS))
    outcomes = []
    for _ in range(4 * ROUNDS):
        sheet = damaged(parts[SHEET].decode(), chance)
        outcomes.append(read := imported(samples.zipped(parts | {SHEET: sheet})))
        if read is not None:
            cells = {
                (column, row): text
                for column, row, text in re.findall(r'<c r="(\w)(\d+)"[^<>]*><v>([^<]*)</v>', sheet.decode())
            }
            held = {
                cells.get(("B", row)): text for (at, row), text in cells.items() if at == "C" and row != "1"
            }
            assert read == held, sheet
    assert None in outcomes and VALUES in outcomes


@pytest.mark.parametrize(
    "whole",
    [samples.workbook(ROWS), samples.zipped({"a.csv": TEXT}), gzip.compress(TEXT.encode(), mtime=0)],
    ids=["xlsx", "zip", "gzip"],
)
def test_a_file_with_checksums_whose_bytes_are_damaged_is_refused_or_read_whole(imported, whole, seed=0):
    chance = random.Random(seed)
    assert imported(whole) == VALUES
    outcomes = [imported(scrambled(whole, chance)) for _ in range(ROUNDS)]
    assert None in outcomes
    assert [read for read in outcomes if read not in (None, VALUES)] == []


def test_a_damaged_parquet_file_prints_no_panic(capfd, seed=0):
    """Parquet has no checksums, so a damaged figure can't be noticed."""
    chance, buffer, refusals = random.Random(seed), io.BytesIO(), []
    pl.read_csv(TEXT.encode()).write_parquet(buffer, compression="uncompressed")
    assert values_in(buffer.getvalue()) == {f"X {year}": value for year, value in VALUES.items()}
    for _ in range(12 * ROUNDS):
        try:
            facts_in(scrambled(buffer.getvalue(), chance))
        except InvalidInputError as refusal:
            refusals.append(str(refusal))
    assert any("can't be read as Parquet: it is damaged" in refusal for refusal in refusals)
    assert capfd.readouterr().err == ""


def test_a_parquet_file_that_aborts_its_reader_is_refused_and_the_next_is_read(monkeypatch, capfd):
    buffer = io.BytesIO()
    pl.read_csv(TEXT.encode()).write_parquet(buffer)
    with monkeypatch.context() as patch, pytest.raises(InvalidInputError, match="damaged, or too large"):
        patch.setattr(typed_tables, "_parquet_cells", abort)
        facts_in(buffer.getvalue())
    assert len(facts_in(buffer.getvalue())) == len(VALUES)
    assert capfd.readouterr().err == ""


def abort(data, name):
    """As polars does when a damaged length asks for more memory than there is."""
    os.kill(os.getpid(), signal.SIGKILL)


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.integers(1 - 10**18, 10**18 - 1) | st.integers(-(10**7), 10**7), st.integers(0, 9))
    ),
    st.sampled_from([".", ".,", ". ", ".'", ",", ",.", ",\u202f"]),
    st.sampled_from(",;\t"),
)
def test_a_number_is_read_exactly_or_refused_as_doubtful(pairs, marks, delimiter):
    numbers = [Decimal(digits).scaleb(-places) for digits, places in pairs]
    spelled = [f"{number:,f}".translate({ord("."): marks[0], ord(","): marks[1:]}) for number in numbers]
    text = io.StringIO()
    rows = [(f"S{at}", 2024, cell) for at, cell in enumerate(spelled)]
    csv.writer(text, delimiter=delimiter).writerows([("series", "period", "value"), *rows])
    expected = {f"S{at} 2024": f"{number:f}" for at, number in enumerate(numbers)}
    assert values_in(text.getvalue(), decimal="point" if marks[0] == "." else "comma") == expected
    # Alone, 1.234 between commas or tabs is what it seems.
    if marks != ",." or delimiter == ";":
        assert outcome(text.getvalue()) == "refused" or values_in(text.getvalue()) == expected


@settings(max_examples=60)
@given(
    st.lists(st.dates(date(1950, 1, 1), date(2030, 12, 31)), min_size=1, max_size=4, unique=True),
    st.sampled_from(
        [
            *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y"],
            *["%d %B %Y", "%B %d, %Y", "%a, %d %b %Y", "%d%b%Y", "%Y-%m-%d 00:00:00", "%m/%d/%Y 12:00 AM"],
        ]
    ),
)
def test_a_date_is_read_as_written_or_refused_as_doubtful(days, spelling):
    text = "instrument\tdate\tclose\n" + "".join(f"A\t{day:{spelling}}\t1\n" for day in days)
    is_doubtful = re.match("%[dm][/.]", spelling) and all(day.day <= 12 for day in days)
    if is_doubtful and any(day.day != day.month for day in days):
        with pytest.raises(LedgerError, match="--date-order"):
            values_in(text)
    else:
        assert set(values_in(text)) == {f"A:close {day}" for day in days}
