"""Spans as a Parquet file, written a batch at a time."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl

from indexledger.domain.decimals import plain
from indexledger.domain.errors import StorageError
from indexledger.domain.instants import END_OF_TIME
from indexledger.domain.periods import Period
from indexledger.projections.spans import Spans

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
}


def write_parquet(path: Path, batches: Iterable[Spans], about: dict[str, str]) -> int:
    """It appears whole or not at all. Gives the number of rows."""
    try:
        with tempfile.TemporaryDirectory(".draft", ".", path.absolute().parent) as folder:
            parts, count = [pl.LazyFrame(schema=_SCHEMA)], 0
            for spans in batches:
                frame = _frame(spans)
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


def _frame(spans: Spans) -> pl.DataFrame:
    has_value = spans.facts.has_value()
    facts = spans.facts[has_value]
    codes, positions = np.unique(facts.period, return_inverse=True)
    periods = [Period(code) for code in codes.tolist()]
    ends = pl.Series(spans.known_to[has_value], dtype=pl.Int64)
    columns = (
        pl.Series(facts.ids, dtype=pl.String).gather(facts.series),
        pl.Series([str(period) for period in periods], dtype=pl.String).gather(positions),
        pl.Series(facts.floats()),
        pl.Series(facts.known_at).cast(_INSTANT),
        ends.replace(END_OF_TIME, None).cast(_INSTANT),
        pl.Series(spans.seq[has_value], dtype=pl.Int64),
        pl.Series([period.first_day for period in periods], dtype=pl.Date).gather(positions),
        pl.Series([plain(value) for value in facts.decimals() if value is not None], dtype=pl.String),
    )
    return pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True)))
