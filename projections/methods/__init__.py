"""The index methods. Each module here reads one method's inputs and hands them to its arithmetic."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from indexledger.projections.methods.method import Method

# Each module has a `METHOD`, and is imported when an index first needs it.
METHODS = {
    "equity": "equity",
    "elementary": "elementary",
    "weighted": "weighted",
    "on-the-run": "on_the_run",
    "bond": "bond",
    "inflation-hedged": "inflation_hedged",
}


def method_named(name: str) -> "Method[Any]":
    method: Method[Any] = import_module(f"{__name__}.{METHODS[name]}").METHOD
    return method
