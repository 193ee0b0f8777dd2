"""The `source` command."""

from typing import Annotated

from indexledger._commands.audit.sources import kept_source
from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import OutputFile
from indexledger._commands.state import ViewState
from indexledger._documents import Document


@command("source", "source prices.csv --output original.csv", http=True)
def source(
    self: ViewState,
    which: Annotated[str | int, Help("Its import's seq, its name or its SHA-256.", "SOURCE")],
    *,
    output: OutputFile = None,
) -> Document:
    """Give back the exact bytes of a file that was imported with --keep-source."""
    return kept_source(self._knowledge.prefix, which, output)
