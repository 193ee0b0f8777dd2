"""A pandas or Polars frame as CSV in memory, so that it is read, digested and kept like any file."""

import re
import sys
from typing import Any

import polars as pl

from indexledger.adapters.readers.parsing.typed_tables import frame_grid
from indexledger.domain.errors import InvalidInputError, quoted

_CALENDAR_PERIODS = re.compile(r"period\[(D|B|M|Q-DEC|[AY]-DEC)\]")


def frame_as_csv(frame: object, name: str) -> bytes:
    """Return a frame's headings and cells as UTF-8 CSV. `name` stands for it in messages."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame | pandas.Series):
        return _from_pandas(pandas.DataFrame(frame), name)
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame_grid(frame.lazy().collect(), name).stored.write_csv(include_header=False).encode()
    raise InvalidInputError(f"{name} is a {type(frame).__name__}. Give a pandas or Polars frame")


def _from_pandas(frame: Any, name: str) -> bytes:
    index = frame.index
    if index.names == [None] and index.dtype.kind not in "iu":
        is_dates = index.dtype.kind == "M" or str(index.dtype).startswith("period")
        frame = frame.rename_axis("date" if is_dates else "")
    # Whole numbers with no name only count the rows.
    frame = frame.reset_index(drop=frame.index.names == [None], allow_duplicates=True)
    if frame.columns.tolist()[-1:] == [0]:
        frame = frame.rename(columns={0: "value"})
    for heading, dtype in (*frame.dtypes.items(), ("headings", frame.columns.dtype)):
        if str(dtype).startswith("period") and not _CALENDAR_PERIODS.fullmatch(str(dtype)):
            raise InvalidInputError(
                f"{name}, column {quoted(str(heading))}: its type is {dtype}, and only days and calendar "
                "months, quarters and years are read. Make them dates, with to_timestamp()"
            )
    text: str = frame.to_csv(index=False, lineterminator="\n")
    return text.encode(errors="backslashreplace")
