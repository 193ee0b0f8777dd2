import pytest

from indexledger import keygen


@pytest.fixture
def key(tmp_path):
    keygen(tmp_path / "key")
    return tmp_path / "key"


@pytest.fixture
def public(key):
    return key.with_name("key.pub")


@pytest.fixture
def other_key(tmp_path):
    keygen(tmp_path / "other")
    return tmp_path / "other"
