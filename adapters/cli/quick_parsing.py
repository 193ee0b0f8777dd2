"""Reads a plainly correct command line without Typer, whose checks take longer than a short command.

Anything else, such as a request for help or a mistake, is left to Typer.
"""

import getopt
from collections.abc import Sequence
from typing import Any

from indexledger._commands.declaration import Parameter, Shape
from indexledger.adapters.cli import options


def parse_quickly(offered: Sequence[Parameter], typed: Sequence[str]) -> dict[str, Any] | None:
    """Return each parameter's value by name, as Typer would give it, or None if there is any doubt."""
    flags = {options.flag_of(each): each for each in offered if not each.is_positional}
    # getopt would take the start of a flag for the whole of it.
    if any(word.startswith("-") and word.partition("=")[0] not in flags for word in typed):
        return None
    given = {each.name: options.default_of(each) for each in offered}
    positional = [each for each in offered if each.is_positional]
    try:
        takes = [flag[2:] if each.shape is Shape.FLAG else f"{flag[2:]}=" for flag, each in flags.items()]
        pairs, words = getopt.gnu_getopt(list(typed), "", takes)
        values = [(flags[flag], text) for flag, text in pairs] + list(zip(positional, words, strict=False))
        if extra := words[len(positional) :]:
            if not (positional and positional[-1].is_variadic):
                return None
            values += [(positional[-1], word) for word in extra]
        for each, text in values:
            value = _value(each, text)
            if each.is_variadic or each.shape in (Shape.TEXTS, Shape.PATHS, Shape.PAIRS):
                value = [*given[each.name], value] if isinstance(given[each.name], list) else [value]
            given[each.name] = value
    except (getopt.GetoptError, ValueError):
        return None
    return None if any(value is ... for value in given.values()) else given


def _value(parameter: Parameter, text: str) -> object:
    is_wrong_choice = parameter.choices and text not in parameter.choices
    has_own_check = parameter is options.OUTPUT or parameter.help.bounds != (None, None)
    if is_wrong_choice or has_own_check or parameter.shape is Shape.NUMBER or not text.isprintable():
        raise ValueError
    if parameter.shape is Shape.WHOLE_NUMBER:
        return int(text if text.isascii() and text.isdigit() else "")
    return True if parameter.shape is Shape.FLAG else text
