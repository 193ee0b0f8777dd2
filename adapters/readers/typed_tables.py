"""Parquet and JSON as text cells, so that every format is checked by the same rules."""

import json
from datetime import time
from typing import Any

import polars as pl

from indexledger.adapters.readers import limits
from indexledger.adapters.readers.grid import Grid, Places, check_shape, text_frame
from indexledger.domain.errors import InvalidInputError, quoted


def read_parquet(data: bytes, name: str) -> Grid:
    try:
        lazy = pl.scan_parquet(data)
        check_shape(name, lazy.select(pl.len()).collect().item(), len(lazy.collect_schema()))
        return frame_grid(lazy.collect(), name)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InvalidInputError(f"{name} can't be read as Parquet: {str(error).splitlines()[0]}") from None


def frame_grid(frame: pl.DataFrame, name: str) -> Grid:
    # pandas stores its row labels under such a name.
    columns = [column for column in frame if not column.name.startswith("__index_level_")]
    cells = [
        pl.concat([pl.Series([column.name]), _column_text(column, name)]).alias(str(at))
        for at, column in enumerate(columns)
    ]
    return Grid(pl.DataFrame(cells), Places(name, "row", first=0))


def _column_text(column: pl.Series, name: str) -> pl.Series:
    dtype = column.dtype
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


def parse_json(data: bytes, name: str) -> Any:
    """One document, or a list of JSON Lines. Numbers stay as they were written."""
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
    """From a list of objects, an object that holds one such list, or an object of columns."""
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
    keys = list(dict.fromkeys(key for record in document for key in record))
    check_shape(name, len(document), len(keys))
    rows = [[None if (cell := record.get(key)) is None else str(cell) for key in keys] for record in document]
    try:
        return Grid(text_frame([keys, *rows], name), place)
    except UnicodeEncodeError:
        raise InvalidInputError(f"{name}: a text in it is not valid Unicode") from None
