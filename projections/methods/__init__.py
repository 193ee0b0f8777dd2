"""The index methods. Each one reads its inputs here and hands them to its arithmetic in the domain."""

from typing import Any

from indexledger.projections.indices.method_registry import load_method
from indexledger.projections.methods.method import Method


def method_named(name: str) -> Method[Any]:
    """Return the method that a definition's `method` key names."""
    method: Method[Any] = load_method(name)
    return method
