import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import httpx
import pytest

from indexledger import Ledger, keygen
from indexledger.adapters.web.server import Server
from indexledger.adapters.web.settings import Settings
from tests.adapters.web import sample


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    keygen(folder / "key")
    with Ledger.create(folder / "ledger.db") as ledger:
        yield SimpleNamespace(ledger=ledger, tokens=sample.fill(ledger, folder), key=folder / "key")


@contextmanager
def serving(ledger, original, **settings):
    """A real server on loopback. `site.reader` and the like are clients with that role's token."""
    server = Server(ledger, Settings(**{"key": original.key.read_bytes(), "rate": 1e6, **settings}), port=0)
    thread = threading.Thread(target=server.serve_until_stopped)
    thread.start()
    headers = {role: {"Authorization": f"Bearer {token}"} for role, token in original.tokens.items()}
    try:
        with ExitStack() as stack:
            # There is no TLS here, and loading its certificates would take most of a test's time.
            options = {"base_url": server.url, "timeout": 60, "trust_env": False, "verify": False}
            clients = {
                role: stack.enter_context(httpx.Client(headers=own, **options))
                for role, own in {"anyone": {}, **headers}.items()
            }
            yield SimpleNamespace(
                **clients, url=server.url, ledger=ledger, tokens=original.tokens, server=server
            )
    finally:
        server.stop()
        thread.join()


@pytest.fixture(scope="session")
def shared(original):
    """For tests that record nothing."""
    with serving(original.ledger, original) as site:
        yield site


@pytest.fixture
def serve(original, location):
    """Start a server of one's own, on a copy of the sample."""
    with ExitStack() as stack:
        original.ledger.backup(location)
        ledger = stack.enter_context(Ledger.open(location))
        yield lambda **settings: stack.enter_context(serving(ledger, original, **settings))


@pytest.fixture
def site(serve):
    return serve()
