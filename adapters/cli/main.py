"""The entry point. Whatever goes wrong, the user gets a sentence and an exit code."""

import io
import os
import sys


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    from indexledger.adapters.cli import ledger_commands, reading_commands, writing_commands  # noqa: F401
    from indexledger.adapters.cli.app import app

    try:
        app(prog_name="indexledger")
    finally:
        _flush_or_discard()


def _flush_or_discard() -> None:
    """Python would otherwise report a closed pipe or a full disk again as it exits, with a traceback."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
