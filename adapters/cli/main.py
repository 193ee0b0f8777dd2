"""The entry point. Whatever goes wrong, the user gets a sentence and an exit code."""

import gc
import io
import os
import sys
from contextlib import suppress

from indexledger.adapters.cli.invocation import UsageError
from indexledger.adapters.cli.offers import offers
from indexledger.adapters.cli.quick_parsing import parse_quickly


def main() -> None:
    """Run the command that the process was started with."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    try:
        # Start-up makes many objects and frees none.
        gc.disable()
        typed = sys.argv[1:]
        offer = next(offers(typed), None)
        given = parse_quickly(offer.parameters, typed[len(offer.name.split()) :]) if offer else None
        gc.freeze()
        gc.enable()
        if offer and given is not None:
            # Typer finds any wrong usage again below, and shows it with the command's usage.
            with suppress(UsageError):
                return offer.run(given)
        from indexledger.adapters.cli.app import load_app

        load_app(typed)(typed, prog_name="indexledger")
    finally:
        _flush_or_discard()


def _flush_or_discard() -> None:
    """Python would otherwise report a closed pipe or a full disk again as it exits, with a traceback."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
