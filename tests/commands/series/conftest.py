import pytest


@pytest.fixture
def define_series(ledger, write):
    def define(id, keys="", known_at="2000-01-01"):
        return ledger.define(write(f'[[series]]\nid = "{id}"\n{keys}\n', "series.toml"), known_at=known_at)

    return define
