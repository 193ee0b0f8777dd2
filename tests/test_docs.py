"""Each page's examples run in order, in a new folder.

A `console` block holds commands and what they print on standard output, with `...` for anything. A command
whose output starts with `error:` must be refused with that message. A `pycon` block is a doctest, and a
block marked `file=NAME` is written to that file.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_console(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for step in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, expected = step.split("\n", 1)
        done = subprocess.run(
            command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
        )
        is_refusal = expected.startswith("error:")
        assert done.returncode == is_refusal, f"{command}\n{done.stderr}"
        printed = done.stderr if is_refusal else done.stdout
        assert not expected or doctest.OutputChecker().check_output(expected, printed, FLAGS), (
            f"{command}\n{printed}"
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run_and_the_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("INDEXLEDGER", raising=False)
    text, names = page.read_text(), {"__name__": "example"}
    for language, name, block in BLOCK.findall(text):
        if name:
            Path(name).write_text(block)
        elif language == "console":
            run_console(block)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert doctest.DocTestRunner(optionflags=FLAGS).run(example, clear_globs=False).failed == 0
            names = example.globs
    links = re.findall(r"\]\((?!http|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
