import itertools

import pytest


@pytest.fixture
def contract(ledger, write):
    """Define a contract from TOML values, on a price of 1000 in January 2020. None leaves a key out."""
    numbers = itertools.count(1)

    def define(series_tables="", known_at="2020-01-01", **keys):
        regular = {"first_adjustment", "last_adjustment"} & keys.keys()
        usual = {
            "id": f'"C{next(numbers)}"',
            "series": '"X"',
            "base_price": 1000,
            "base_period": '"2020-01"',
            "adjustments": None if regular else '[{date = 2021-03-01, period = "2021-01"}]',
        }
        lines = "".join(f"{key} = {value}\n" for key, value in (usual | keys).items() if value is not None)
        return ledger.define(write(f"[[contract]]\n{lines}{series_tables}", "c.toml"), known_at=known_at)

    return define


@pytest.fixture
def escalated(ledger, contract):
    def escalate(*tables, **keys):
        (name,) = (row["id"] for row in contract(*tables, **keys) if row["kind"] == "contract")
        return ledger.as_of().escalate(name)

    return escalate
