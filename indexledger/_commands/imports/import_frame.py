"""`import_frame`, which records a data frame by the rules for a file."""

from typing import Any

from indexledger._commands.declaration import PUBLISHERS, command
from indexledger._commands.imports.import_ import import_file
from indexledger._commands.state import LedgerState
from indexledger._results import Receipt
from indexledger.adapters.forked_polars import is_polars_stuck
from indexledger.adapters.paths import FileInMemory
from indexledger.adapters.readers.parsing.frames import frame_as_csv
from indexledger.domain.errors import InvalidInputError


@command(None, roles=PUBLISHERS)
def import_frame(self: LedgerState, frame: object, *, name: str = "<frame>", **options: Any) -> Receipt:
    """Record a pandas or Polars frame, in any layout that a file could have.

    `name` is recorded as the source. The options are those of `import_file`, except `decimal` and `encoding`.
    """
    if type(frame).__module__.startswith("polars") and is_polars_stuck():
        raise InvalidInputError("Polars can't run in this child of `fork`. Start the process with `spawn`")
    held = FileInMemory(name, frame_as_csv(frame, name))
    return import_file(self, held, decimal="point", encoding=None, **options)
