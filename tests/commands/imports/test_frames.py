from datetime import date

import pandas as pd
import polars as pl
import pytest

from indexledger import InvalidInputError
from tests.helpers import levels

MONTHS = pd.period_range("2024-01", periods=3, freq="M")
# 1.234 could be a thousand and more in a file. In a frame it is a number already.
VALUES = [1.234, float("nan"), 2.345]
LONG = {"series": ["NA"] * 3, "period": ["2024-01", "2024-02", "2024-03"], "value": VALUES}
FIRSTS = [date(2024, month, 1) for month in (1, 2, 3)]


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (pd.DataFrame(LONG), {}),
        (pd.DataFrame(LONG).iloc[[2, 0, 1]], {}),
        (pd.DataFrame(LONG).set_index(["series", "period"]), {}),
        (pd.DataFrame({"NA": VALUES}, MONTHS), {}),
        (pd.DataFrame({"NA": VALUES}, MONTHS.to_timestamp(), dtype="float32"), {}),
        (pd.Series(VALUES, MONTHS, name="NA"), {}),
        (pd.Series(VALUES, MONTHS), {"series": "NA"}),
        (pl.DataFrame(LONG), {}),
        (pl.LazyFrame({"date": FIRSTS, "NA": VALUES}), {}),
    ],
)
def test_a_frame_is_recorded_like_a_file_and_a_repeat_records_nothing(ledger, frame, options):
    assert ledger.import_frame(frame, name="warehouse", known_at="2024-04-15", **options).recorded
    assert levels(ledger.as_of("2024-04-15"), "NA") == {"2024-01": "1.234", "2024-03": "2.345"}
    assert ledger.as_of().sources().column("source") == ["warehouse"]
    assert not ledger.import_frame(frame, known_at="2024-04-15", **options).recorded


def test_calendar_quarters_are_read_and_fiscal_ones_are_refused(ledger):
    ledger.import_frame(pd.DataFrame({"GDP": [7.5]}, pd.period_range("2024Q1", periods=1, freq="Q")))
    assert levels(ledger.as_of(), "GDP") == {"2024-Q1": "7.5"}
    with pytest.raises(InvalidInputError, match="Q-MAR"):
        ledger.import_frame(pd.DataFrame({"GDP": [7.5]}, pd.period_range("2024Q1", periods=1, freq="Q-MAR")))


def test_what_is_no_frame_or_has_no_instrument_is_refused(ledger):
    with pytest.raises(InvalidInputError, match="is a dict"):
        ledger.import_frame(LONG)
    prices = {
        "timestamp": ["2024-03-04"],
        **{field: [2] for field in ("open", "high", "low", "close", "volume")},
    }
    with pytest.raises(InvalidInputError, match="--instrument"):
        ledger.import_frame(pl.DataFrame(prices))
