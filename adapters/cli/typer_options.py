"""Declared parameters as Typer's arguments and options."""

import inspect
import os
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from indexledger import Ledger, LedgerError
from indexledger._commands.declaration import Parameter, Shape
from indexledger._commands.parameters import ID_HELP
from indexledger.adapters.cli.options import DEFAULT_LEDGER, OUTPUT, SUFFIXES, default_of, flag_of

_TYPES: dict[Shape, Any] = {
    **dict.fromkeys((Shape.TEXT, Shape.PATH, Shape.OTHER_VIEW), str),
    **dict.fromkeys((Shape.TEXTS, Shape.PATHS, Shape.PAIRS), list[str]),
    Shape.WHOLE_NUMBER: int,
    Shape.NUMBER: float,
    Shape.FLAG: bool,
}


def typer_name(parameter: Parameter) -> str:
    """Return the keyword under which Typer hands over the parameter's value."""
    return (parameter.is_positional and parameter.help.cli_name) or parameter.name


def for_typer(parameter: Parameter) -> inspect.Parameter:
    """Return the parameter as Typer reads it from a signature."""
    help, default = parameter.help, default_of(parameter)
    kind: Any = Literal[parameter.choices] if parameter.choices else _TYPES[parameter.shape]
    if parameter.is_variadic:
        kind = list[kind]
    if parameter.is_positional:
        complete = _complete_id if help is ID_HELP else None
        info = typer.Argument(metavar=help.metavar, help=help.text, autocompletion=complete)
    else:
        info = typer.Option(
            flag_of(parameter),
            metavar=help.metavar,
            help=help.text,
            show_default=bool(default) and default is not ...,
            rich_help_panel=help.panel,
            hidden=not help.text,
            min=help.bounds[0],
            max=help.bounds[1],
            callback=_check_output if parameter is OUTPUT else None,
        )
    return inspect.Parameter(
        typer_name(parameter),
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if default is ... else default,
        annotation=Annotated[kind | None if default is None else kind, info],
    )


def _complete_id(ctx: typer.Context, incomplete: str) -> list[str]:
    location = ctx.params.get("ledger") or os.environ.get("INDEXLEDGER") or DEFAULT_LEDGER
    try:
        with Ledger.open(location) as ledger:
            ids = ledger.as_of().list(incomplete).column("id")
    except LedgerError:
        return []
    return [name for name in ids if name.startswith(incomplete)]


def _check_output(ctx: typer.Context, given: str | None) -> str | None:
    """Refuse a bad --output before the command runs, so that no write is recorded and left unreported."""
    if given is not None:
        path, suffixes = Path(given), (*SUFFIXES, ".svg") if ctx.command.name == "levels" else SUFFIXES
        if path.suffix.lower() not in suffixes:
            raise typer.BadParameter(f"it must end in one of {', '.join(suffixes)}")
        if path.is_dir() or not os.access(path.absolute().parent, os.W_OK):
            raise typer.BadParameter(f"{path} can't be written. Check its folder")
    return given
