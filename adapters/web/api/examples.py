"""Each route's example, and the types of its columns, for OpenAPI.

examples.json holds real requests and answers on made-up data. The tests write it, and fail
if an answer no longer has those columns and types.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any

_TYPES = {str: "string", bool: "boolean", int: "number", float: "number"}


@cache
def example_of(operation: str) -> dict[str, Any]:
    """Return an operation's `request` and, if its answer is JSON, its `answer` and its columns' `types`."""
    found: dict[str, Any] = json.loads(files(__package__).joinpath("examples.json").read_bytes())
    return found.get(operation, {})  # type: ignore[no-any-return]


def column_types(answer: dict[str, Any]) -> dict[str, str]:
    """Return the JSON type of each column that has a value. A report's columns are mixed, so it has none."""
    rows = () if "sections" in answer else answer.get("rows", ())
    return {name: _TYPES[type(cell)] for row in rows for name, cell in row.items() if cell is not None}


def with_typed_rows(schema: dict[str, Any], types: dict[str, str]) -> dict[str, Any]:
    """Return a table's schema, narrowed to the types of its columns. Any cell may be empty."""
    row = {"properties": {name: {"type": [kind, "null"]} for name, kind in types.items()}}
    return {"allOf": [schema, {"properties": {"rows": {"items": row}}}]} if types else schema
