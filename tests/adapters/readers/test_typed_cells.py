"""Cells that a workbook or a Parquet file types itself."""

import io

import pandas as pd
import polars as pl
import pytest

from indexledger import InvalidInputError
from indexledger._commands import session
from indexledger.adapters.readers.parsing import workbooks
from tests.adapters.readers.reading import values_in
from tests.adapters.readers.samples import members_of, workbook, zipped
from tests.helpers import levels


def storing(number):
    parts, sheet = (
        members_of(workbook([["series", "period", "value"], ["X", 2024, 77]])),
        "xl/worksheets/sheet1.xml",
    )
    return zipped(parts | {sheet: parts[sheet].replace(b"<v>77<", f"<v>{number}<".encode())})


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("3.3000000000000003", "3.3"),
        ("-0.79999999999999993", "-0.8"),
        ("99.999999999999986", "100"),
        ("0.33333333333333331", "0.333333333333333"),
        ("123456789012345", "123456789012345"),
        ("1.2000000000000002E-7", "0.00000012"),
    ],
)
def test_a_workbooks_number_is_read_as_excel_shows_it(stored, shown):
    assert values_in(storing(stored)) == {"X 2024": shown}


def test_a_figure_that_has_been_through_excel_is_no_revision(ledger, record, write):
    record("X,2024,3.3")
    assert not ledger.import_file(write(storing("3.3000000000000003"))).recorded


@pytest.mark.parametrize("known_at", [None, "2025-01-15"])
def test_a_workbook_that_was_recorded_to_17_digits_is_still_a_repeat(ledger, write, monkeypatch, known_at):
    path = write(storing("3.3000000000000003"))
    with monkeypatch.context() as earlier_version:
        earlier_version.setattr(session, "VERSION", "0.0.1")
        earlier_version.setattr(workbooks, "_cell_text", lambda cell: str(cell).removesuffix(".0"))
        ledger.import_file(path, known_at=known_at)
    assert not ledger.import_file(path, known_at=known_at).recorded
    assert levels(ledger.as_of(), "X") == {"2024": "3.3000000000000003"}


def parquet_of(periods):
    """With the extension type that pandas gives a column of periods."""
    kind = pl.Extension("pandas.period", pl.Int64, f'{{"freq": "{periods.freqstr}"}}')
    column, buffer = pl.Series([period.ordinal for period in periods]).ext.to(kind), io.BytesIO()
    pl.DataFrame({"series": "X", "period": column, "value": 1}).write_parquet(buffer)
    return buffer.getvalue()


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("start", ["1969-12-24", "2024-02-26"])
@pytest.mark.parametrize("frequency", ["D", "B", "M", "Q", "Y"])
def test_pandas_periods_in_parquet_are_read_as_pandas_spells_them(frequency, start):
    periods = pd.period_range(start, periods=14, freq=frequency)
    assert list(values_in(parquet_of(periods))) == [f"X {period}".replace("Q", "-Q") for period in periods]


@pytest.mark.parametrize("frequency", ["Q-MAR", "Y-JUN", "2M", "W-SUN"])
def test_periods_that_are_not_the_calendars_are_refused(frequency):
    with pytest.raises(InvalidInputError, match=f"column 'period': .*frequency '{frequency}'"):
        values_in(parquet_of(pd.period_range("2024-01", periods=2, freq=frequency)))
