"""Spans as a Parquet file, written a batch at a time."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from indexledger.adapters.database_files import refuse_as_output
from indexledger.domain.errors import StorageError
from indexledger.domain.values.arrays import Ints, distinct
from indexledger.domain.values.decimals import MOST_DIGITS, decimal_of, plain
from indexledger.domain.values.instants import END_OF_TIME
from indexledger.domain.values.observations import Observations
from indexledger.domain.values.periods import Period
from indexledger.projections.series.validity_spans import ValiditySpans

_ROWS_PER_PART = 2**18
_INSTANT = pl.Datetime("us", "UTC")
_SCHEMA: dict[str, pl.DataType | type[pl.DataType]] = {
    "series": pl.String,
    "period": pl.String,
    "value": pl.Float64,
    "known_from": _INSTANT,
    "known_to": _INSTANT,
    "seq": pl.Int64,
    "period_start": pl.Date,
    "value_text": pl.String,
    "status": pl.String,
    "base": pl.String,
}


def write_parquet(path: Path, batches: Iterable[ValiditySpans], about: dict[str, str]) -> int:
    """Write the spans to a file atomically, and return the number of rows."""
    refuse_as_output(path)
    try:
        with tempfile.TemporaryDirectory(".draft", ".", path.absolute().parent) as folder:
            parts, count = [pl.LazyFrame(schema=_SCHEMA)], 0
            for frame in (frame for spans in batches for frame in _frames(spans)):
                frame.write_parquet(part := Path(folder, str(len(parts))), compression="lz4")
                parts.append(pl.scan_parquet(part, glob=False))
                count += frame.height
            pl.concat(parts).sink_parquet(whole := Path(folder, "whole"), metadata=about)
            with whole.open("r+b") as written:
                os.fsync(written.fileno())
            whole.replace(path)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise StorageError(f"can't write {path}: {getattr(error, 'strerror', None) or error}") from None
    return count


def _frames(spans: ValiditySpans) -> Iterator[pl.DataFrame]:
    rows = np.flatnonzero(spans.facts.has_value())
    return (_frame(spans, rows[at : at + _ROWS_PER_PART]) for at in range(0, len(rows), _ROWS_PER_PART))


def _frame(spans: ValiditySpans, rows: Ints) -> pl.DataFrame:
    facts = spans.facts[rows]
    codes = distinct(facts.period)
    periods, positions = [Period(code) for code in codes.tolist()], np.searchsorted(codes, facts.period)
    ends = pl.Series(spans.known_to[rows], dtype=pl.Int64)
    columns = (
        pl.Series(facts.ids, dtype=pl.String).gather(facts.series),
        pl.Series([str(period) for period in periods], dtype=pl.String).gather(positions),
        pl.Series(facts.floats()),
        pl.Series(facts.known_at).cast(_INSTANT),
        ends.replace(END_OF_TIME, None).cast(_INSTANT),
        pl.Series(spans.seq[rows], dtype=pl.Int64),
        pl.Series([period.first_day for period in periods], dtype=pl.Date).gather(positions),
        _texts(facts),
        pl.Series([label.status for label in spans.labels], dtype=pl.String).gather(spans.label[rows]),
        pl.Series([label.base for label in spans.labels], dtype=pl.String).gather(spans.label[rows]),
    )
    return pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True)))


def _texts(facts: Observations) -> pl.Series:
    """Return the values as text, exactly as `plain` writes them."""
    exponents = distinct(facts.exponent).tolist()
    if exponents[-1] > 0 or exponents[0] < -MOST_DIGITS:
        return pl.Series([plain(value) for value in facts.decimals() if value is not None], dtype=pl.String)
    parts, places = [], []
    for exponent in exponents:
        places.append(np.flatnonzero(facts.exponent == exponent))
        digits = pl.Series(facts.coefficient[places[-1]]).cast(pl.Decimal(38, 0))
        parts.append((digits * pl.Series([decimal_of(1, exponent)])).cast(pl.String))
    return pl.concat(parts).gather(np.argsort(np.concatenate(places), kind="stable"))
