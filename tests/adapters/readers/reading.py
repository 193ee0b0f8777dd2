"""Reading a file without a ledger, which is quick enough to do thousands of times."""

from datetime import date
from zoneinfo import ZoneInfo

from indexledger.adapters.readers.parsing import delimited
from indexledger.adapters.readers.parsing.archives import unpack_files
from indexledger.adapters.readers.reading import Options
from indexledger.adapters.readers.registry import read_file

PARSERS = ("strict", "fast", "categories")


def use_parser(monkeypatch, name):
    """The last two are otherwise for large files alone."""
    monkeypatch.setattr(delimited, "FAST_PATH_BYTES", 10**9 if name == "strict" else 0)
    monkeypatch.setattr(delimited, "CATEGORY_BYTES", 0 if name == "categories" else 10**9)
    monkeypatch.setattr(
        "indexledger.adapters.readers.parsing.grid._FEW_ROWS", 0 if name == "categories" else 10**9
    )


def facts_in(contents, **options):
    """Sorted rows of key, known_at, value and flag."""
    data = contents.encode() if isinstance(contents, str) else contents
    given = Options(ZoneInfo("UTC"), date(2025, 6, 1), lambda ids: {}, **options)
    tables = [
        reading.observations
        for _, inner in unpack_files(data, "file", [])
        for reading in read_file(inner, "file", given, [])
    ]
    return sorted(
        (rows.key_text(at), int(rows.known_at[at]), rows.value_text(at), rows.flags[rows.flag[at]])
        for rows in tables
        for at in range(len(rows))
    )


def values_in(contents, **options):
    return {key: value for key, _, value, _ in facts_in(contents, **options)}
