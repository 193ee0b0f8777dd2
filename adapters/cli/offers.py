"""The commands as the command line offers them, each with all of its arguments and options."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from indexledger._commands.declaration import METHODS, Command, Parameter, Shape, parameters_of
from indexledger._commands.parameters import AgainstSeq
from indexledger.adapters.cli import options
from indexledger.adapters.cli.extensions import EXTENSIONS
from indexledger.adapters.cli.invocation import Invocation
from indexledger.adapters.cli.standalone import STANDALONE

# The heading in the help for each folder of `_commands`, in the help's order.
HEADINGS = {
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
GROUPS = {
    "review": ("Find errors in published levels, and decide whether to restate them.", "review scan"),
    "person": (
        "Enrol people, and replace their keys.",
        "person add desk --role publisher --public-key desk.pub",
    ),
    "token": ("Say who may use the console and the HTTP API.", "token create data-desk --role publisher"),
}


class Offer:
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


def offers(typed: Sequence[str] | None) -> Iterator[Offer]:
    """Yield the command that the words name, or with None every command.

    A command's module is named after it, so `review list` is found in review_list without any other import.
    """
    words = None if typed is None else " ".join(typed[: 2 if typed and typed[0] in GROUPS else 1])
    for name, (work, area, example) in STANDALONE.items():
        if words in (None, name):
            yield Offer(name, area, example, None, work)
    for method in METHODS:
        *_, area, module = method.module.split(".")
        if words is None or module.rstrip("_") == words.replace(" ", "_").replace("-", "_"):
            command = method.load()
            if command.name is not None and words in (None, command.name):
                yield Offer(command.name, area, command.example, command, EXTENSIONS.get(command.name))
