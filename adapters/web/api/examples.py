"""Each route's example, and the types of its columns, for OpenAPI.

examples.json holds real requests and answers on made-up data. The tests write it, and fail
if an answer no longer has those columns and types.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any


def example_of(operation: str) -> dict[str, Any]:
    """Return an operation's `request` and, if its answer is JSON, its `answer` and its columns' `types`."""
    return _examples().get(operation, {})


@cache
def _examples() -> dict[str, dict[str, Any]]:
    return dict(json.loads(files(__package__).joinpath("examples.json").read_bytes()))


def with_typed_rows(schema: dict[str, Any], types: dict[str, str]) -> dict[str, Any]:
    """Return a table's schema, narrowed to the types of its columns. Any cell may be empty."""
    row = {"properties": {name: {"type": [kind, "null"]} for name, kind in types.items()}}
    return {"allOf": [schema, {"properties": {"rows": {"items": row}}}]} if types else schema
