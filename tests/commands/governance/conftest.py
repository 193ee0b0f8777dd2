from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from indexledger import Ledger, keygen

ROLES = {
    "desk": "publisher",
    "compliance": "reviewer",
    "audit": "reviewer",
    "keeper": "admin",
    "web": "server",
}


@pytest.fixture
def govern(ledger, location, write, tmp_path):
    """Govern a ledger with a published index, and open it with each person's key.

    IX holds half in each of A and B: 0.5 shares of A and 1.25 of B. Its made-up levels are 100, 101 and 102.
    """
    with ExitStack() as stack:

        def opened(key):
            return stack.enter_context(Ledger.open(location, sign_with=tmp_path / key))

        def make(policy="manual"):
            closes = [
                f"A,2024-03-0{day},{close}\nB,2024-03-0{day},40\n"
                for day, close in ((1, 100), (4, 102), (5, 104))
            ]
            members = write("index,effective,instrument\nIX,2024-03-01,A\nIX,2024-03-01,B\n")
            ledger.import_file(write("instrument,date,close\n" + "".join(closes)), members, known_at="period")
            definition = (
                '[[index]]\nid = "IX"\nmethod = "equity"\ncalendar = "XNYS"\nbase_period = 2024-03-01\n'
            )
            definition += f'restatement = {{ policy = "{policy}" }}\n'
            ledger.define(write(definition, "ix.toml"), known_at="2024-02-28")
            ledger.publish("IX", known_at="period")
            for name, role in ROLES.items():
                ledger.add_person(name, role=role, public_key=keygen(tmp_path / name).encode())
            firm = SimpleNamespace(
                **{name: opened(name) for name in ROLES}, opened=opened, definition=definition
            )
            firm.keeper.govern()
            return firm

        yield make


@pytest.fixture
def firm(govern):
    return govern()
