"""The entry point. Whatever goes wrong, the user gets a sentence and an exit code."""

import gc
import importlib
import io
import os
import sys
from copy import copy

from typer import Typer
from typer.main import get_command

from indexledger.adapters.cli.app import app
from indexledger.adapters.cli.plain_values import spare_plain_values

# Each registers its commands as it is imported. They stand under this heading of the help, in this order.
_COMMANDS = {
    "ledger_commands": "The ledger",
    "import_command": "The ledger",
    "sealing_commands": "The ledger",
    "reading_commands": "Series and contracts",
    "index_commands": "Calculated indices",
    "publication_commands": "Publication and review",
    "audit_commands": "Audit",
    "sharing_commands": "Sharing",
    "web_commands": "Sharing",
}


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    try:
        # Start-up makes many objects and frees none.
        gc.disable()
        wanted = get_command(load_app(only=next(iter(sys.argv[1:]), None)))
        spare_plain_values(wanted)
        gc.freeze()
        gc.enable()
        wanted(prog_name="indexledger")
    finally:
        _flush_or_discard()


def load_app(only: str | None = None) -> Typer:
    """Typer builds every command that it has before it runs one, so it is given `only` that one."""
    for module, heading in _COMMANDS.items():
        commands, groups = len(app.registered_commands), len(app.registered_groups)
        importlib.import_module(f"indexledger.adapters.cli.{module}")
        for command in app.registered_commands[commands:]:
            command.rich_help_panel = heading
        for group in app.registered_groups[groups:]:
            group.rich_help_panel = heading
        if named := [command for command in app.registered_commands if command.name == only]:
            narrowed = copy(app)
            narrowed.registered_commands, narrowed.registered_groups = named, []
            return narrowed
    return app


def _flush_or_discard() -> None:
    """Python would otherwise report a closed pipe or a full disk again as it exits, with a traceback."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
