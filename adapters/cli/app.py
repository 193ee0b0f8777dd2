"""The Typer application, and the decorator that gives each command the options that its kind shares."""

import functools
import inspect
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, TypeVar

import typer
from typer.core import TyperCommand, TyperGroup
from typer.exceptions import TyperException

from indexledger import Ledger, LedgerError, Levels, Table, __version__
from indexledger.adapters.cli import options
from indexledger.adapters.cli.output import say, show
from indexledger.adapters.cli.progress import ProgressBar
from indexledger.adapters.passwords import without_passwords

CommandT = TypeVar("CommandT", bound=Callable[..., Table | None])
_STOPPED = 3


class _BareFlags:
    """Typer's help writes <bool> after a flag, as if it took a value."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        for parameter in ctx.command.get_params(ctx):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        super().format_help(ctx, formatter)  # type: ignore[misc]


class _Command(_BareFlags, TyperCommand):
    pass


class _Commands(_BareFlags, TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except TyperException as misuse:
            # It quotes what was typed, as when a URL is given without --ledger.
            misuse.message = without_passwords(misuse.message)
            raise


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Example: indexledger demo",
)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"indexledger {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A ledger of price and financial indices that answers: what was this figure on that day?"""


def command(
    name: str, kind: Literal["read", "write", "ledger", "location"], example: str, *, group: typer.Typer = app
) -> Callable[[CommandT], CommandT]:
    """Register a command. Its first parameter is, by kind: a `View`; a `Ledger`, with the write options as
    keywords; a `Ledger`; or the ledger's location, not yet opened. A parameter of its own named `format` or
    `output` takes the place of that shared option.
    """

    def register(function: CommandT) -> CommandT:
        declared = list(inspect.signature(function).parameters.values())[1:]
        own = [parameter for parameter in declared if parameter.kind is not parameter.VAR_KEYWORD]
        names = {parameter.name for parameter in own}
        shared = [
            *(options.READ if kind == "read" else options.WRITE if own != declared else ()),
            *(parameter for parameter in options.COMMON if parameter.name not in names),
        ]

        @functools.wraps(function)
        def run(*, ledger: str | None, verbose: bool, **given: Any) -> None:
            format: Any = "table" if "format" in names else given.pop("format")
            output = None if "output" in names else given.pop("output")
            if verbose:
                logging.basicConfig(format="%(message)s")
                logging.getLogger("indexledger").setLevel(logging.INFO)
            location = ledger if ledger is not None else os.environ.get("INDEXLEDGER") or None
            with _plain_failures() as bar:
                with bar:
                    result = _call(function, kind, location, bar, given)
                if result is not None:
                    show(result, format, output, dry_run=given.get("dry_run", False))
                if given.get("strict") and isinstance(result, Levels) and result.stopped:
                    sys.exit(_STOPPED)

        run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        group.command(name, cls=_Command, epilog=f"Example: indexledger {example}")(run)
        return function

    return register


def _call(
    function: Callable[..., Table | None],
    kind: str,
    location: str | None,
    bar: ProgressBar,
    given: dict[str, Any],
) -> Table | None:
    if kind == "location":
        return function(location, **given)
    with Ledger.open(options.DEFAULT_LEDGER if location is None else location, progress=bar.update) as ledger:
        if kind != "read":
            return function(ledger, **given)
        view = ledger.as_of(
            given.pop("as_of"), at_seq=given.pop("at_seq"), recorded_by=given.pop("recorded_by")
        )
        return function(view, **given)


@contextmanager
def _plain_failures() -> Iterator[ProgressBar]:
    bar = ProgressBar()
    try:
        yield bar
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
