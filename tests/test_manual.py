"""The manual as a whole: its generated pages, the commands that it only shows, and its site."""

import re
import shlex
import subprocess
import sys

import pytest

from indexledger.adapters.cli import options
from indexledger.adapters.cli.offers import offers
from scripts import make_reference
from tests.helpers import ROOT


@pytest.mark.parametrize("name", make_reference.PAGES)
def test_a_generated_page_is_current(name):
    stored = (make_reference.REFERENCE / name).read_text("utf-8")
    assert stored == make_reference.PAGES[name](), "run .venv/bin/python scripts/make_reference.py"


def test_the_page_of_keys_has_every_key_that_the_source_reads():
    source = "".join(
        path.read_text() for folder in ("domain", "projections") for path in (ROOT / folder).rglob("*.py")
    )
    read = set(re.findall(r'(?:\.need|\bkeys\.(?:get|tables?))\(\s*"(\w+)"', source))
    listed = set(re.findall(r"(\w+)` \|", (make_reference.REFERENCE / "definition-keys.md").read_text()))
    assert {"base_period", "threshold_bp", "swaps"} <= read
    assert read - listed == set()


def test_the_commands_that_are_shown_and_not_run_exist_with_their_options():
    flags = {offer.name: set(map(options.flag_of, offer.parameters)) for offer in offers(None)}
    shown, unknown = [], []
    for page in (ROOT / "docs").rglob("*.md"):
        for block in re.findall(r"^```sh\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL):
            shown += re.findall(r"^indexledger (.*)", block.replace("\\\n", ""), re.MULTILINE)
    for line in shown:
        words = shlex.split(line, comments=True)
        name = words[0] if words[0] in flags else " ".join(words[:2])
        if name not in flags or {word for word in words if word.startswith("--")} - flags[name]:
            unknown.append(line)
    assert len(shown) > len(flags)
    assert unknown == []


def test_the_site_builds_with_no_broken_link_or_unlisted_page(tmp_path):
    command = ["mkdocs", "build", "--strict", "--config-file", ROOT / ".mkdocs.yml", "--site-dir", tmp_path]
    done = subprocess.run([sys.executable, "-m", *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = {path: path.read_text("utf-8") for path in tmp_path.rglob("index.html")}
    assert len(pages) == len(list((ROOT / "docs").rglob("*.md")))
    # A block that MkDocs did not recognise would leave its fence in the page.
    assert [path for path, html in pages.items() if "```" in html] == []
