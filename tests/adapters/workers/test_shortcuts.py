"""Each quick way for large inputs, against a plain one."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from indexledger import Ledger, StorageError
from indexledger.adapters.readers.parsing import numbers
from indexledger.adapters.storage.codec import columns
from indexledger.domain.log.events import Event, PricesCorrected, ValuesStated
from indexledger.domain.values.observations import Observations
from indexledger.projections.log import append_only
from indexledger.projections.log import prefix as prefixes
from indexledger.projections.log.pending_events import with_pending
from indexledger.projections.series import sorting

_DATES = np.arange(100) * 3 + 7
_RANDOM = np.random.default_rng(1)
LONG_COLUMNS = {
    "the same dates for each series": np.tile(_DATES, 60),
    "one date out of step": np.where(np.arange(6000) == 4321, 7, np.tile(_DATES, 60)),
    "a cycle cut short": np.tile(_DATES, 60)[:-50],
    "a cycle with a repeat in it": np.tile([5, 5, 9, 7], 1500),
    "steps that repeat and drift": np.arange(6000) // 100,
    "runs that rise and fall": np.repeat(_RANDOM.integers(-60, 60, 60), 100),
    **{
        f"steps of {step}": np.tile([10**15, 10**15 + step], 3000)
        for step in (127, 128, 2**15, 2**31 - 1, 2**31)
    },
    "the widest": np.tile([1 - 10**18, 10**18 - 1], 3000),
}


@pytest.mark.parametrize("by_dictionary", [False, True])
@pytest.mark.parametrize("name", LONG_COLUMNS)
def test_a_long_column_is_stored_as_the_format_says_and_comes_back(name, by_dictionary):
    column, planes = LONG_COLUMNS[name], []
    description = columns.encode(column, planes, by_dictionary=by_dictionary)
    read = columns.Decoder(b"".join(planes), 0).column(description, len(column), np.int64)
    assert read.tolist() == column.tolist()
    if not by_dictionary:
        steps = [0, *np.diff(column).tolist()]
        zigzag = [2 * step if step >= 0 else -2 * step - 1 for step in steps]
        width = (max(zigzag).bit_length() + 7) // 8
        assert planes == [bytes(each >> 8 * plane & 255 for each in zigzag) for plane in range(width)]


def test_sorting_in_blocks_is_a_stable_sort(monkeypatch):
    monkeypatch.setattr(sorting, "_ROWS_A_BLOCK", 64)
    series = np.random.default_rng(2).choice([0, 1, 3, 4], 1000)
    rows = Observations.of("ABCDE", series=series, period=np.arange(1000), exponent=-2)
    ordered, origin = sorting.by_series(rows)
    expected = sorted(range(1000), key=series.__getitem__)
    assert origin.tolist() == ordered.period.tolist() == expected
    assert ordered.series.tolist() == sorted(series.tolist())
    assert sorting.are_in_order(ordered)
    for at in (63, 64, 998):
        assert not sorting.are_in_order(ordered[np.r_[:at, at + 1, at, at + 2 : 1000]])


def test_a_long_log_chooses_the_events_that_a_loop_would(ledger, record, monkeypatch):
    monkeypatch.setattr(prefixes, "_LONGEST_TAIL", 4)
    random, seen = np.random.default_rng(3), []
    for year in random.permutation(range(2000, 2016)).tolist():
        record(f"{random.choice(list('ABC'))},{year},1,", known_at="period", correction=year % 3 == 0)
        seen.append(ledger._session.prefix())
    cut, last = seen[-1].at_seq(9), seen[-1].head
    seen += [cut, with_pending(cut, [last.event()], last.provenance(), 0)]
    middle = seen[-1].entries[5].header
    for prefix in seen:
        for kind in (Event, ValuesStated, PricesCorrected):
            for ids, periods in ((None, None), ({"A"}, None), ({"B", "C"}, (0, middle.period_to))):
                for known_by in (middle.known_from, 2**62):
                    assert prefix.select(kind, ids, known_by, periods) == [
                        entry
                        for entry in prefix.entries
                        if isinstance(entry.event(), kind)
                        and entry.header.known_from <= known_by
                        and (ids is None or ids & {*entry.ids()})
                        and (periods is None or entry.header.period_from <= periods[1])
                    ]


@pytest.mark.parametrize("others", [[], ["1e3", "1e-30"]])
def test_an_export_writes_each_value_as_it_was_stated(ledger, record, tmp_path, others):
    stated = ["1.50", "-0.05", "0", "0.000", "7", "-123456789012345678", "0.123456789012345678", *others]
    record(*(f"A,{2000 + at},{text}," for at, text in enumerate(stated)))
    ledger.export(tmp_path / "values.parquet")
    written = pl.read_parquet(tmp_path / "values.parquet")["value_text"].to_list()
    assert written == [format(Decimal(text), "f") for text in stated]


def test_levels_starts_without_the_libraries_that_it_does_not_need(record, location):
    record("A,2024,1.5,")
    command = "-X", "importtime", "-m", "indexledger", "levels", "A", "--format", "csv", "--ledger", location
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    assert "2024,1.5" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert imported.isdisjoint({"pydantic", "eventsourcing", "polars", "rich", "distributed"})


def test_a_closed_ledger_says_so(location):
    (ledger := Ledger.create(location)).close()
    with pytest.raises(StorageError, match="it is closed"):
        ledger.as_of()


def test_a_sequence_that_is_added_to_behaves_as_a_list(monkeypatch):
    monkeypatch.setattr(append_only, "_LONGEST_TAIL", 3)
    ours, plain = (), []
    for size in (2, 3, 1, 2, 1, 1):
        more = list(range(len(plain), len(plain) + size))
        ours, plain = append_only.appended(ours, more), plain + more
        assert list(ours) == plain == [ours[at] for at in range(-len(plain), 0)]
        ends = [None, *range(-len(plain) - 1, len(plain) + 2)]
        for part in (slice(start, stop, step) for start in ends for stop in ends for step in (None, -1)):
            assert list(ours[part]) == plain[part]


def test_numbers_read_by_way_of_floats_keep_every_digit():
    random = np.random.default_rng(4)
    digits = [f"{number:014}" for number in random.integers(0, 10**14, 20_000).tolist()]
    texts = [f"{text[: at % 15]}.{text[at % 15 :]}" for at, text in enumerate(digits)]
    texts += ["9" * 15, "-.5", "+5.", "-0.0", "007"]
    coefficients, places = numbers._read_short(pl.Series(texts))
    assert coefficients.tolist() == [int(text.replace(".", "")) for text in texts]
    assert places.tolist() == [len(text.partition(".")[2]) for text in texts]
    for text in ("1e3", "inf", "nan", ".", "-", "1.2.3", "1-2", ".-5", "--1", "9" * 16):
        assert numbers._read_short(pl.Series(["1", None, text])) is None
