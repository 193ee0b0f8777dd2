import json
import os
import re
import shutil
import subprocess
import sys
import threading
from typing import Annotated

import pytest

from indexledger._commands.declaration import METHODS, Help, parameters_of
from indexledger._commands.parameters import FilePath
from indexledger.adapters.web.parameters import Parameters, declared_by
from tests.helpers import ROOT

ASK_EVERY_WAY = """
import json
from types import SimpleNamespace
from pathlib import Path
from indexledger import Ledger, keygen
from tests.adapters.web.conftest import serving

keygen("key")
with Ledger.open("ledger.db") as ledger, serving(ledger, SimpleNamespace(key=Path("key"), tokens={})) as site:
    served = site.anyone.get("/api/v1/count?topic=prices-published.v1&at_seq=2").json()["rows"]
    print(json.dumps([ledger.as_of().count()["events"], served]))
"""


def test_the_architecture_pages_command_works_in_python_in_a_shell_and_over_http(ledger, record, tmp_path):
    record("X,2024-01,1,")
    record("X,2024-02,2,")
    page = (ROOT / "docs/design/architecture.md").read_text().partition("### A new command")[2]
    module, imported, listed = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    package = shutil.copytree(ROOT / "indexledger", tmp_path / "indexledger")
    (package / "_commands/audit/count.py").write_text(module)
    view = (package / "_view.py").read_text().replace("if TYPE_CHECKING:\n", f"if TYPE_CHECKING:\n{imported}")
    (package / "_view.py").write_text(view.replace("    def __repr__", f"{listed}    def __repr__"))

    def run(*arguments):
        env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True, check=True
        ).stdout

    # The ledger's creation, and two imports.
    assert json.loads(run("-c", ASK_EVERY_WAY)) == [3, [{"events": 1}]]
    typed = run("-m", "indexledger", "count", "--topic", "prices-published.v1", "--format", "csv")
    assert typed.split() == ["events", "2"]


def test_a_parameter_that_cannot_be_offered_is_an_error_and_never_dropped():
    def unexplained(self, *, limit: int = 0): ...

    def untypable(self, *, stop: Annotated[threading.Event | None, Help("Ends it.")] = None): ...

    def with_a_path(self, *, output: Annotated[FilePath | None, Help("Where to write.")] = None): ...

    with pytest.raises(TypeError, match="`limit` has no help"):
        parameters_of(unexplained)
    with pytest.raises(TypeError, match="`stop` has a type that only Python can offer"):
        parameters_of(untypable)
    with pytest.raises(TypeError, match="`output` is a path, which HTTP must not offer"):
        Parameters(declared_by(with_a_path))


def test_each_command_is_in_a_module_named_after_it():
    for method in METHODS:
        typed = re.sub("[ -]", "_", method.load().name or method.name)
        assert method.module.rpartition(".")[2].rstrip("_") == typed


def test_reading_levels_loads_no_heavy_library(ledger, record, cli):
    record("X,2024-01,1,")
    imported = cli("levels", "X", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    packages = set(re.findall(r"\| +(\w+)$", imported, re.MULTILINE))
    assert "numpy" in packages
    assert (
        packages & {"polars", "QuantLib", "psycopg", "cryptography", "pydantic", "eventsourcing", "typer"}
        == set()
    )
