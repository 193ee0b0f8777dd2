"""One run of a command: its arguments, the ledger that it opens, and how its result is shown."""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from indexledger import Document, InvalidInputError, Ledger, LedgerError, Receipt, Table, View
from indexledger._commands.declaration import Command, Shape, parameters_of
from indexledger.adapters.arguments import heading_pairs, old_side
from indexledger.adapters.cli.options import DEFAULT_LEDGER
from indexledger.adapters.cli.output import say, show
from indexledger.adapters.cli.progress import ProgressBar

# The exit status when a level is late, held or stopped.
NEEDS_ATTENTION = 3


class UsageError(Exception):
    """The arguments don't go together. It is raised before anything is done, and the exit status is 2."""


class Invocation:
    """What was typed, by each parameter's Python name. The ledger is opened when it is first needed."""

    def __init__(self, command: Command | None, given: dict[str, Any]) -> None:
        self._command, self.given = command, given
        # None if neither --ledger nor $INDEXLEDGER names one.
        self.named_location: str | None = given["ledger"]
        if self.named_location is None:
            self.named_location = os.environ.get("INDEXLEDGER") or None
        self.location = DEFAULT_LEDGER if self.named_location is None else self.named_location
        self._bar, self._opened = ProgressBar(), ExitStack()
        # What to exit with once the result is shown.
        self.exit_status = 0

    @cached_property
    def ledger(self) -> Ledger:
        opened = Ledger.open(self.location, progress=self._bar.update, sign_with=self.signing_key)
        return self._opened.enter_context(opened)

    @property
    def signing_key(self) -> str | None:
        """The key that --sign-with or $INDEXLEDGER_KEY names, if this command can write."""
        if "sign_with" not in self.given:
            return None
        return self.given["sign_with"] or os.environ.get("INDEXLEDGER_KEY") or None

    @cached_property
    def view(self) -> View:
        """The ledger as --as-of, --at-seq and --recorded-by cut it."""
        given = self.given
        return self.ledger.as_of(given["as_of"], at_seq=given["at_seq"], recorded_by=given["recorded_by"])

    def call(self, method: Callable[..., Any] | None = None, **changed: Any) -> Any:
        """Call the declared command, or another unbound `method`, with the arguments that it takes."""
        assert self._command is not None
        function, given = method or self._command.function, self.given | changed
        variadic, keywords = list[str](), {}
        for each in parameters_of(function):
            value = given[each.name]
            if each.shape is Shape.OTHER_VIEW:
                seq = given[f"{each.name}_seq"]
                if each.default is ... and value is None and seq is None:
                    raise UsageError(f"give --{each.name}, --{each.name}-seq or both")
                value = old_side(self.ledger, self.view, value, seq)
            elif each.shape is Shape.PAIRS:
                value = _pairs(value or [])
            elif value is None and each.default is not ...:
                value = each.default
            if each.is_variadic:
                variadic = value or []
            else:
                keywords[each.name] = value
        return function(self.view if self._command.is_read else self.ledger, *variadic, **keywords)

    def run(self, work: Callable[["Invocation"], Table | None]) -> None:
        """Do the work and show its result. A failure ends in one sentence and an exit status."""
        if self.given["verbose"]:
            logging.basicConfig(format="%(message)s")
            logging.getLogger("indexledger").setLevel(logging.INFO)
        try:
            with self._bar, self._opened:
                result = work(self)
            if isinstance(result, Receipt) and result.needs_attention:
                self.exit_status = NEEDS_ATTENTION
            if result is not None:
                self.show(result)
        except LedgerError as refusal:
            say(f"error: {refusal}")
            sys.exit(1)
        except KeyboardInterrupt:
            say("interrupted: nothing was recorded")
            sys.exit(130)
        except BrokenPipeError:
            say("note: the output was closed before the end")
        except OSError as error:
            say(f"error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
            sys.exit(1)
        except MemoryError:
            say("error: out of memory. Work on fewer files, series or periods at a time")
            sys.exit(1)
        if self.exit_status:
            sys.exit(self.exit_status)

    def show(self, result: Table) -> None:
        """Print a result, or write it to --output."""
        format, output = self.given["format"], self.given["output"]
        if not isinstance(result, Document):
            show(result, format, output, dry_run=self.given.get("dry_run", False))
        elif output is not None:
            # The command has written the document there, so only its summary is left to show.
            show(result, format, None, dry_run=False)
        else:
            # As bytes, since a signature covers these exact ones whatever the terminal's encoding.
            sys.stdout.buffer.write(result.data)
            sys.stdout.buffer.flush()
            for note in result.notes:
                say(f"note: {note}")


def _pairs(given: list[str]) -> dict[str, str]:
    try:
        return heading_pairs(given)
    except InvalidInputError as misuse:
        raise UsageError(str(misuse)) from None
