"""The Typer application, made from the declared commands."""

import inspect
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from indexledger import __version__
from indexledger.adapters.cli.invocation import UsageError
from indexledger.adapters.cli.offers import GROUPS, HEADINGS, Offer, offers
from indexledger.adapters.cli.typer_options import for_typer, typer_name
from indexledger.adapters.passwords import without_passwords

_CONTEXT_SETTINGS: dict[str, Any] = {"help_option_names": ["-h", "--help"]}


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
    found = [] if tuple(typed) == ("--version",) else list(offers(typed)) or list(offers(None))
    groups = {"": app}
    for offer in sorted(found, key=lambda each: list(HEADINGS).index(each.area)):
        group, heading = offer.name.rpartition(" ")[0], HEADINGS[offer.area]
        if group not in groups:
            help, example = GROUPS[group]
            groups[group] = typer.Typer(
                no_args_is_help=True, help=help, epilog=f"Example: indexledger {example}"
            )
            app.add_typer(groups[group], name=group, rich_help_panel=heading)
        _add(offer, groups[group], None if group else heading)
    return app


def _add(offer: Offer, app: typer.Typer, heading: str | None) -> None:
    """Register the command with Typer, under its last word."""

    def run(**typed: Any) -> None:
        try:
            offer.run({each.name: typed[typer_name(each)] for each in offer.parameters})
        except UsageError as misuse:
            raise typer.BadParameter(str(misuse)) from None

    signature = inspect.Signature(list(map(for_typer, offer.parameters)))
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {key: each.annotation for key, each in signature.parameters.items()}
    word, epilog = offer.name.rpartition(" ")[2], f"Example: indexledger {offer.example}"
    app.command(word, cls=_Command, help=offer.help, epilog=epilog, rich_help_panel=heading)(run)
