"""Typer checks each value with pydantic, whose import is much of a short command. Most need no check."""

from functools import partial
from typing import Annotated, Any, Literal, get_args, get_origin

from indexledger.adapters.cli.app import CONTEXT_SETTINGS


def spare_plain_values(command: Any) -> None:
    """Skip pydantic for the plain values of a command and those beneath it. Typer checks the rest."""
    annotations = getattr(command.callback, "__annotations__", {})
    # With --help, which is made on demand.
    for parameter in command.get_params(command.context_class(command, **CONTEXT_SETTINGS)):
        if parameter.nargs == 1 and not parameter.multiple:
            annotation = annotations.get(parameter.name)
            kind = get_args(annotation)[0] if get_origin(annotation) is Annotated else annotation
            parameter.process_value = partial(_processed, parameter, kind, parameter.process_value)
    for beneath in getattr(command, "commands", {}).values():
        spare_plain_values(beneath)


def _processed(parameter: Any, kind: Any, in_full: Any, ctx: Any, value: object) -> object:
    if value is None:
        is_plain = not parameter.required
    elif isinstance(value, bool):
        is_plain = getattr(parameter, "is_flag", False)
    elif get_origin(kind) is Literal:
        is_plain = value in get_args(kind)
    else:
        is_plain = kind in (str, str | None) and isinstance(value, str) and value.isprintable()
    if not is_plain:
        return in_full(ctx, value)
    return parameter.callback(ctx, parameter, value) if parameter.callback else value
