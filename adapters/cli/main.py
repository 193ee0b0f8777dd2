"""The entry point. Whatever goes wrong, the user gets a sentence and an exit code."""

import gc
import io
import os
import sys

from indexledger.adapters.cli.app import prepared


def main() -> None:
    """Run the command that the process was started with."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    try:
        # Start-up makes many objects and frees none.
        gc.disable()
        run = prepared(sys.argv[1:])
        gc.freeze()
        gc.enable()
        run()
    finally:
        _flush_or_discard()


def _flush_or_discard() -> None:
    """Python would otherwise report a closed pipe or a full disk again as it exits, with a traceback."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
