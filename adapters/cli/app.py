"""The Typer application, made from the declared commands."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from indexledger import __version__
from indexledger._commands.declaration import METHODS, Command, Parameter, Shape, parameters_of
from indexledger._commands.parameters import AgainstSeq
from indexledger.adapters.cli import options
from indexledger.adapters.cli.extensions import EXTENSIONS
from indexledger.adapters.cli.invocation import Invocation
from indexledger.adapters.cli.quick_parsing import parse_quickly
from indexledger.adapters.cli.standalone import STANDALONE
from indexledger.adapters.passwords import without_passwords

_CONTEXT_SETTINGS: dict[str, Any] = {"help_option_names": ["-h", "--help"]}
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
    "governance": "Governed ledgers",
    "audit": "Audit",
    "feed": "Sharing",
    "access": "Sharing",
}
# The help and the example of each word that stands before several commands.
_GROUPS = {
    "review": ("Find errors in published levels, and decide whether to restate them.", "review scan"),
    "person": (
        "Enrol people, and replace their keys.",
        "person add desk --role publisher --public-key desk.pub",
    ),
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
        except Exception as misuse:
            # Typer's message for wrong usage quotes what was typed, as when a URL is given without --ledger.
            if isinstance(message := vars(misuse).get("message"), str):
                vars(misuse)["message"] = without_passwords(message)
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


class _Offer:
    """A command as the command line offers it: declared, declared and extended, or standalone."""

    def __init__(
        self,
        name: str,
        area: str,
        example: str,
        command: Command | None,
        extension: Callable[..., Any] | None,
    ) -> None:
        self.name, self.area, self.example = name, area, example
        self.help = inspect.getdoc(command.function if command else extension)
        self._command, self._extension = command, extension
        self._extra = parameters_of(extension) if extension else []
        offered: dict[str, Parameter] = {}
        for each in (*(parameters_of(command.function) if command else ()), *self._extra):
            offered[each.name] = each
            if each.shape is Shape.OTHER_VIEW:
                offered[f"{each.name}_seq"] = Parameter.of(f"{each.name}_seq", AgainstSeq, None)
        if "actor" in offered:
            offered["sign_with"] = options.SIGN_WITH
        for each in (*(options.CLOCKS if command and command.is_read else ()), *options.COMMON):
            offered.setdefault(each.name, each)
        self.parameters = list(offered.values())

    def run(self, given: dict[str, Any]) -> None:
        """Run the command with each parameter's value, by name."""
        extension, extra = self._extension, {each.name: given[each.name] for each in self._extra}
        Invocation(self._command, given).run(lambda run: extension(run, **extra) if extension else run.call())

    def add_to(self, app: typer.Typer, heading: str | None) -> None:
        """Register the command with Typer, under its last word."""

        def run(**typed: Any) -> None:
            self.run({each.name: typed[options.typer_name(each)] for each in self.parameters})

        signature = inspect.Signature(list(map(options.for_typer, self.parameters)))
        run.__signature__ = signature  # type: ignore[attr-defined]
        run.__annotations__ = {key: each.annotation for key, each in signature.parameters.items()}
        word, epilog = self.name.rpartition(" ")[2], f"Example: indexledger {self.example}"
        app.command(word, cls=_Command, help=self.help, epilog=epilog, rich_help_panel=heading)(run)


def prepared(typed: Sequence[str]) -> Callable[[], None]:
    """Import the command that the words name, and return a function that runs it."""
    offer = next(_offers(typed), None)
    given = parse_quickly(offer.parameters, typed[len(offer.name.split()) :]) if offer else None

    def run() -> None:
        if offer and given is not None:
            try:
                return offer.run(given)
            except typer.BadParameter:
                # Wrong usage is found before anything is done. Typer finds it again, and shows the usage.
                pass
        load_app(typed)(list(typed), prog_name="indexledger")
        return None

    return run


def load_app(typed: Sequence[str] = ()) -> typer.Typer:
    """Build the application. If the `typed` words name a command, only that one is imported and built."""
    app = typer.Typer(
        cls=_Commands,
        callback=_root,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings=_CONTEXT_SETTINGS,
        epilog="Example: indexledger demo",
    )
    offers = [] if tuple(typed) == ("--version",) else list(_offers(typed)) or list(_offers(None))
    groups = {"": app}
    for offer in sorted(offers, key=lambda each: list(_HEADINGS).index(each.area)):
        group, heading = offer.name.rpartition(" ")[0], _HEADINGS[offer.area]
        if group not in groups:
            help, example = _GROUPS[group]
            groups[group] = typer.Typer(
                no_args_is_help=True, help=help, epilog=f"Example: indexledger {example}"
            )
            app.add_typer(groups[group], name=group, rich_help_panel=heading)
        offer.add_to(groups[group], None if group else heading)
    return app


def _offers(typed: Sequence[str] | None) -> Iterator[_Offer]:
    """Yield the command that the words name, or with None every command.

    A command's module is named after it, so `review list` is found in review_list without any other import.
    """
    words = None if typed is None else " ".join(typed[: 2 if typed and typed[0] in _GROUPS else 1])
    for name, (work, area, example) in STANDALONE.items():
        if words in (None, name):
            yield _Offer(name, area, example, None, work)
    for method in METHODS:
        *_, area, module = method.module.split(".")
        if words is None or module.rstrip("_") == words.replace(" ", "_").replace("-", "_"):
            command = method.load()
            if command.name is not None and words in (None, command.name):
                yield _Offer(command.name, area, command.example, command, EXTENSIONS.get(command.name))
