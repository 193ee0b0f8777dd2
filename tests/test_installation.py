"""Installed outside the checkout, the package is whole."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import attrs
import pytest

from tests.helpers import ROOT


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_from_an_installation(origin, tmp_path):
    copy, target = tmp_path / "copy", tmp_path / "installed"
    shutil.copytree(
        ROOT, copy, symlinks=True, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    )
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", copy)
        (source,) = (tmp_path / "dist").glob("*.whl")
    else:
        for arguments in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
            run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments, cwd=copy)
        source = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, source)
    modules = {
        path.relative_to(copy)
        for folder in ("adapters", "domain", "projections")
        for path in (copy / folder).rglob("*.py")
    }
    assert [module for module in modules if not (target / "indexledger" / module).exists()] == []
    shutil.rmtree(copy)
    # -S leaves out the checkout's editable install; the dependencies are borrowed by path.
    env = os.environ | {
        "PYTHONPATH": f"{target}{os.pathsep}{Path(attrs.__file__).parents[1]}",
        "INDEXLEDGER": "",
    }
    assert "Both answers are right" in run(
        sys.executable, "-S", target / "bin/indexledger", "demo", cwd=tmp_path, env=env
    )
    assert sorted(path.name for path in target.iterdir() if "dist-info" not in path.name) == [
        "bin",
        "indexledger",
    ]
    assert (target / "indexledger/py.typed").exists()
