"""The Typer application, made from the declared commands."""

import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup
from typer.exceptions import TyperException

from indexledger import __version__
from indexledger._commands.declaration import METHODS, Command, LazyMethod, Parameter, Shape, parameters_of
from indexledger._commands.parameters import AgainstSeq
from indexledger.adapters.cli import options
from indexledger.adapters.cli.extensions import EXTENSIONS
from indexledger.adapters.cli.invocation import Invocation
from indexledger.adapters.cli.standalone import STANDALONE
from indexledger.adapters.passwords import without_passwords

CONTEXT_SETTINGS: dict[str, Any] = {"help_option_names": ["-h", "--help"]}
# The heading in the help for each folder of `_commands`, in the help's order.
_HEADINGS = {
    "ledger": "The ledger",
    "imports": "The ledger",
    "series": "Series and contracts",
    "contracts": "Series and contracts",
    "indices": "Calculated indices",
    "day_end": "The day's end",
    "publication": "Publication and review",
    "judgement": "Judgement",
    "audit": "Audit",
    "feed": "Sharing",
    "access": "Sharing",
}
# The help and the example of each word that stands before several commands.
_GROUPS = {
    "review": ("Find errors in published levels, and decide whether to restate them.", "review scan"),
    "token": ("Say who may use the console and the HTTP API.", "token create data-desk --role publisher"),
}


class _BareFlags:
    """Typer's help writes <bool> after a flag, as if it took a value. This leaves that out."""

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


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"indexledger {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A ledger of price and financial indices that answers: what was this figure on that day?"""


def load_app(typed: Sequence[str] = ()) -> typer.Typer:
    """Build the application. If the `typed` words name a command, only that one is imported and built."""
    app = typer.Typer(
        cls=_Commands,
        callback=_root,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings=CONTEXT_SETTINGS,
        epilog="Example: indexledger demo",
    )
    first = next(iter(typed), "")
    standalone = {name: each for name, each in STANDALONE.items() if name == first}
    methods = [each for each in METHODS if _is_typed(each, typed)]
    if not (standalone or methods or first == "--version"):
        standalone, methods = STANDALONE, METHODS
    groups = {"": app}
    for area, heading in _HEADINGS.items():
        for name, (work, its_area, example) in standalone.items():
            if its_area == area:
                _add(app, name, heading, example, None, work)
        for command in (each.load() for each in methods if each.module.split(".")[-2] == area):
            if command.name is None:
                continue
            group, _, word = command.name.rpartition(" ")
            if group not in groups:
                help, example = _GROUPS[group]
                epilog = f"Example: indexledger {example}"
                groups[group] = typer.Typer(no_args_is_help=True, help=help, epilog=epilog)
                app.add_typer(groups[group], name=group, rich_help_panel=heading)
            panel = None if group else heading
            _add(groups[group], word, panel, command.example, command, EXTENSIONS.get(command.name))
    return app


def _is_typed(method: LazyMethod, typed: Sequence[str]) -> bool:
    """A command's module is named after it, so `review list` is found in review_list without an import."""
    words = typed[: 2 if typed and typed[0] in _GROUPS else 1]
    return method.module.rpartition(".")[2].rstrip("_") == "_".join(words).replace("-", "_")


def _add(
    app: typer.Typer,
    name: str,
    heading: str | None,
    example: str,
    command: Command | None,
    extension: Callable[..., Any] | None,
) -> None:
    """Add a declared command, an extension of one, or a command that only the command line has."""
    extra = parameters_of(extension) if extension else []
    offered: dict[str, Parameter] = {}
    for each in (*(parameters_of(command.function) if command else ()), *extra):
        offered[each.name] = each
        if each.shape is Shape.OTHER_VIEW:
            offered[f"{each.name}_seq"] = Parameter.of(f"{each.name}_seq", AgainstSeq, None)
    for each in (*(options.CLOCKS if command and command.is_read else ()), *options.COMMON):
        offered.setdefault(each.name, each)

    def work(invocation: Invocation) -> Any:
        if extension is None:
            return invocation.call()
        return extension(invocation, **{each.name: invocation.given[each.name] for each in extra})

    def run(**typed: Any) -> None:
        Invocation(command, {key: typed[options.typer_name(each)] for key, each in offered.items()}).run(work)

    signature = inspect.Signature([options.for_typer(each) for each in offered.values()])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {key: each.annotation for key, each in signature.parameters.items()}
    help = inspect.getdoc(command.function if command else extension)
    epilog = f"Example: indexledger {example}"
    app.command(name, cls=_Command, help=help, epilog=epilog, rich_help_panel=heading)(run)
