"""Converts Parquet and JSON to text cells, so that every format is checked by the same rules."""

import atexit
import json
import os
import re
from contextlib import closing, nullcontext
from datetime import time
from functools import cache, partial
from typing import Any

import polars as pl

from indexledger.adapters.readers.parsing import limits
from indexledger.adapters.readers.parsing.grid import Grid, Places, check_shape, records_frame
from indexledger.adapters.workers.processes import Processes, WorkerDiedError
from indexledger.domain.errors import InvalidInputError, quoted

_SMALL_PARQUET_BYTES = 2**20


def read_parquet(data: bytes, name: str) -> Grid:
    """Return a Parquet file as a grid. A worker process reads it, as a damaged file can crash polars."""
    # A folder of small files shares one worker. A large file's worker ends, and so frees its memory.
    is_small = len(data) <= _SMALL_PARQUET_BYTES
    with nullcontext(_shared_worker(os.getpid())) if is_small else closing(Processes(1)) as worker:
        try:
            (cells,) = worker.map(partial(_parquet_cells, data), [name])
        except WorkerDiedError:
            cells = _unreadable_parquet(name, "it is damaged, or too large for the memory")
    if isinstance(cells, InvalidInputError):
        raise cells
    return Grid(cells, Places(name, "row", first=0), is_padded=False)


@cache
def _shared_worker(process_id: int) -> Processes:
    """Return this process's worker for small files. A child of `fork` gets its own."""
    worker = Processes(1)
    atexit.register(lambda: worker.close() if os.getpid() == process_id else None)
    return worker


def _parquet_cells(data: bytes, name: str) -> pl.DataFrame | InvalidInputError:
    try:
        lazy = pl.scan_parquet(data)
        check_shape(name, lazy.select(pl.len()).collect().item(), len(lazy.collect_schema()))
        return frame_grid(lazy.collect(), name).stored
    except InvalidInputError as refusal:
        return refusal
    except pl.exceptions.PanicException:
        return _unreadable_parquet(name, "it is damaged")
    except (pl.exceptions.PolarsError, OSError) as error:
        return _unreadable_parquet(name, str(error).partition("\n")[0])


def _unreadable_parquet(name: str, cause: str) -> InvalidInputError:
    return InvalidInputError(f"{name} can't be read as Parquet: {cause}. Download or save it again")


def frame_grid(frame: pl.DataFrame, name: str) -> Grid:
    """Return a data frame as a grid of text, with the columns' names as its first row."""
    # pandas stores its row labels under such a name.
    columns = [column for column in frame if not column.name.startswith("__index_level_")]
    cells = [
        pl.concat([pl.Series([column.name]), _column_text(column, name)]).alias(str(at))
        for at, column in enumerate(columns)
    ]
    return Grid(pl.DataFrame(cells), Places(name, "row", first=0))


def _column_text(column: pl.Series, name: str) -> pl.Series:
    dtype = column.dtype
    if isinstance(dtype, pl.BaseExtension):
        if dtype.ext_name() != "pandas.period":
            raise InvalidInputError(
                f"{name}, column {quoted(column.name)}: its type, {quoted(dtype.ext_name())}, is not text, "
                "a number, a date or a period"
            )
        return _period_text(column, dtype.ext_metadata() or "", name)
    if dtype.is_nested():
        raise InvalidInputError(f"{name}, column {quoted(column.name)}: its cells are lists or records")
    if dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if isinstance(dtype, pl.Datetime):
        if dtype.time_zone:
            return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z")
        # pandas has no type for dates, and writes them as midnights.
        if (column.dt.time() == time.min).all():
            return column.dt.date().cast(pl.String)
    return column.cast(pl.String)


def _period_text(column: pl.Series, metadata: str, name: str) -> pl.Series:
    """Return pandas periods as text. pandas stores each as a count of periods since the start of 1970."""
    frequency = stated[1] if (stated := re.search(r'"freq":\s*"([^"]*)"', metadata)) else ""
    count = column.ext.storage().cast(pl.Int64)

    def year(periods_a_year: int) -> pl.Series:
        return (count // periods_a_year + 1970).cast(pl.String)

    match frequency:
        case "Y-DEC" | "A-DEC":
            return year(1)
        case "Q-DEC":
            return year(4) + "-Q" + (count % 4 + 1).cast(pl.String)
        case "M":
            return year(12) + "-" + (count % 12 + 1).cast(pl.String).str.zfill(2)
        case "D":
            return count.cast(pl.Date).cast(pl.String)
        case "B":
            # 1 January 1970 was a Thursday, three weekdays after a Monday.
            return ((count + 3) // 5 * 7 + (count + 3) % 5 - 3).cast(pl.Date).cast(pl.String)
    raise InvalidInputError(
        f"{name}, column {quoted(column.name)}: its periods have the frequency {quoted(frequency)}, and only "
        "days and calendar months, quarters and years are read. Make them dates, with to_timestamp()"
    )


def parse_json(data: bytes, name: str) -> Any:
    """Return a JSON document, or a list of them for JSON Lines. Numbers stay as the text written."""
    if len(data) > limits.LARGEST_JSON:
        raise InvalidInputError(
            f"{name} is past the limit of {limits.LARGEST_JSON:,} bytes for JSON. Use CSV"
        )

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise InvalidInputError(f"{name}: an object has one key twice: {quoted(str(pairs))}")
        return found

    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=without_repeats
    )
    text, end, documents = data.decode().rstrip(), 0, []
    try:
        while end < len(text):
            while text[end].isspace():
                end += 1
            document, end = decoder.raw_decode(text, end)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InvalidInputError(f"{name}, line {error.lineno}: this is not JSON: {error.msg}") from None
    except RecursionError:
        raise InvalidInputError(f"{name}: the JSON is nested too deeply to be a table") from None
    return documents[0] if len(documents) == 1 else documents


def json_grid(document: Any, name: str) -> Grid:
    """Return a grid from a list of objects, an object that holds one such list, or an object of columns."""
    if isinstance(document, dict):
        lists = [value for value in document.values() if isinstance(value, list)]
        tables = [value for value in lists if value and isinstance(value[0], dict)]
        if len(tables) == 1:
            document = tables[0]
        elif len(lists) == len(document) and len(set(map(len, lists))) == 1:
            document = [dict(zip(document, row, strict=True)) for row in zip(*lists, strict=True)]
        else:
            document = [document]
    place = Places(name, "record", first=0)
    for number, record in enumerate(document, 1):
        if not isinstance(record, dict) or any(isinstance(cell, dict | list) for cell in record.values()):
            raise InvalidInputError(
                f"{place(number)}: this is not an object of plain values, one for each column"
            )
    try:
        return Grid(records_frame(document, name), place)
    except UnicodeEncodeError:
        raise InvalidInputError(f"{name}: a text in it is not valid Unicode") from None
