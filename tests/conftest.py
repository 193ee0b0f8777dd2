import itertools
import os
import subprocess
import sys
import textwrap

import pytest
from hypothesis import HealthCheck, Phase, settings

from indexledger import Ledger

# Shrinking a state machine over real files takes minutes, so a failure is shown as it was found.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def postgres():
    from scripts.local_postgres import LocalPostgres

    with LocalPostgres(durable=False) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def both_stores(request):
    """A test that uses this runs twice, the second time with `location` on a real server."""
    return request.param


@pytest.fixture
def location(request, tmp_path):
    """Where the test's ledger goes."""
    if "both_stores" in request.fixturenames and request.getfixturevalue("both_stores") == "postgresql":
        return request.getfixturevalue("postgres").new_location()
    return str(tmp_path / "ledger.db")


@pytest.fixture
def ledger(location):
    with Ledger.create(location) as opened:
        yield opened


@pytest.fixture
def write(tmp_path):
    """Write text, dedented, or bytes to a new file."""
    numbers = itertools.count(1)

    def write_file(contents, name=None):
        path = tmp_path / (name or f"file-{next(numbers)}.csv")
        if isinstance(contents, str):
            contents = textwrap.dedent(contents).lstrip("\n").encode()
        path.write_bytes(contents)
        return path

    return write_file


@pytest.fixture
def record(ledger, write):
    """Import rows of series, period, value and status."""

    def record_rows(*rows, **options):
        return ledger.import_file(write("series,period,value,status\n" + "\n".join(rows) + "\n"), **options)

    return record_rows


@pytest.fixture
def cli(tmp_path, location):
    """Run the command line as a process, and check that it ends as expected, with no traceback."""

    def run(*arguments, exit=0, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        done = subprocess.run(
            [sys.executable, "-m", "indexledger", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"INDEXLEDGER": location, "COLUMNS": "200", **options.pop("env", {})},
            text=True,
            timeout=120,
            **options,
        )
        assert "Traceback" not in done.stderr
        assert done.returncode == exit, done.stderr
        return done

    return run
