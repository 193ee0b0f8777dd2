"""Damaged files are read or refused, and our parsers agree with each other and with naive models."""

import csv
import gzip
import io
import random
import re
from contextlib import suppress
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexledger import LedgerError
from tests.files import samples
from tests.files.reading import PARSERS, facts_in, use_parser, values_in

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


def test_a_damaged_workbook_or_archive_records_all_or_nothing(ledger, write, seed=0):
    chance, buffer = random.Random(seed), io.BytesIO()
    pl.read_csv(samples.MARKET_DATA.encode()).write_parquet(buffer)
    parts = samples.members_of(samples.workbook(samples.PHILADELPHIA))
    packed = [samples.zipped(parts), samples.zipped({"a.csv": samples.FRED}), buffer.getvalue()]
    packed += [gzip.compress(samples.FRED.encode(), mtime=0), samples.OBSERVATIONS.encode("utf-16")]
    sheet = "xl/worksheets/sheet1.xml"
    for _ in range(ROUNDS):
        broken = samples.zipped(parts | {sheet: damaged(parts[sheet].decode(), chance)})
        for data in (broken, scrambled(chance.choice(packed), chance)):
            before, is_recorded = ledger.as_of().seq, False
            with suppress(LedgerError):
                is_recorded = ledger.import_file(write(data)).recorded
            assert (ledger.as_of().seq > before) == is_recorded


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
