"""docs/reference/audit.md runs each command once. These are the cases that it leaves out."""

import re

import typer

from indexledger.adapters.cli.app import load_app
from tests.helpers import ROOT


def test_a_printed_checkpoint_is_the_signed_bytes_whatever_the_terminals_encoding(cli, ledger, key):
    printed = cli("checkpoint", "--key", key, env={"PYTHONIOENCODING": "ascii"}, encoding="utf-8").stdout
    assert printed.encode() == ledger.checkpoint(key=key).data


def test_a_pack_is_not_verified_without_a_public_key(cli, ledger, record, key, tmp_path):
    record("X,2024-01,1,")
    ledger.as_of().evidence("X", period="2024-01", key=key, output=tmp_path / "pack.zip")
    assert "needs --public-key" in cli("verify", "pack.zip", exit=1).stderr


def test_the_page_of_records_names_only_commands_and_options_that_exist():
    root = typer.main.get_command(load_app())
    rows = [
        line
        for line in (ROOT / "docs/reference/records.md").read_text().splitlines()
        if line.startswith("| 8(")
    ]
    named = [words.split() for words in re.findall(r"`([a-z][^`.]*)`", "\n".join(rows))]
    assert len(named) > 20
    for name, *rest in named:
        command = root.commands[name]
        command = command.commands[rest[0]] if hasattr(command, "commands") else command
        assert {word for word in rest if word.startswith("--")} <= {o for p in command.params for o in p.opts}
