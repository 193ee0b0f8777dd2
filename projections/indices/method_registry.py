"""The name of each index method, and the module that implements it.

Definitions and inputs call the methods, and the methods read definitions and inputs. So each caller declares
the part of `Method` that it needs as a protocol, and finds the implementation here by name.
"""

from importlib import import_module
from typing import Any

# Each module is under `projections/methods`, and has a `METHOD`.
METHODS = {
    "equity": "equity.method",
    "elementary": "cpi.elementary_method",
    "weighted": "cpi.weighted_method",
    "on-the-run": "bonds.on_the_run_method",
    "bond": "bonds.bond_method",
    "inflation-hedged": "bonds.inflation_hedged_method",
}


def load_method(name: str) -> Any:
    """Return the method of that name. Its module is imported on first use, to keep start-up quick."""
    return import_module(f"indexledger.projections.methods.{METHODS[name]}").METHOD
