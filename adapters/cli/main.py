"""The entry point. Whatever goes wrong, the user gets a sentence and an exit code."""

import importlib
import io
import os
import sys

from typer import Typer

from indexledger.adapters.cli.app import app

# Each registers its commands as it is imported, in the order of the help.
_COMMANDS = (
    "ledger_commands",
    "import_command",
    "reading_commands",
    "index_commands",
    "publication_commands",
    "sealing_commands",
    "audit_commands",
    "sharing_commands",
    "web_commands",
)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    try:
        load_app()(prog_name="indexledger")
    finally:
        _flush_or_discard()


def load_app() -> Typer:
    for name in _COMMANDS:
        importlib.import_module(f"indexledger.adapters.cli.{name}")
    return app


def _flush_or_discard() -> None:
    """Python would otherwise report a closed pipe or a full disk again as it exits, with a traceback."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
