"""The index methods. Each module here reads one method's inputs and hands them to its arithmetic."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from indexledger.projections.methods.method import Method

# Each module has a `METHOD`, and is imported when an index first needs it.
METHODS = {
    "equity": "equity.method",
    "elementary": "cpi.elementary_method",
    "weighted": "cpi.weighted_method",
    "on-the-run": "bonds.on_the_run_method",
    "bond": "bonds.bond_method",
    "inflation-hedged": "bonds.inflation_hedged_method",
}


def method_named(name: str) -> "Method[Any]":
    method: Method[Any] = import_module(f"{__name__}.{METHODS[name]}").METHOD
    return method
