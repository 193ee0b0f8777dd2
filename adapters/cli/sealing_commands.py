"""Commands that close the books, or take back an import."""

from typing import Annotated, Any

import typer

from indexledger import Ledger, Table
from indexledger.adapters.cli.app import command


@command("seal", "write", "seal 2024-06-30 --reason 'half-year audit'")
def seal(
    ledger: Ledger,
    through: Annotated[str, typer.Argument(metavar="WHEN", help="A date or a time.")],
    **write: Any,
) -> Table:
    """Close the books: refuse, from now on, any fact known at or before WHEN. This can't be undone."""
    return ledger.seal(through, **write)


@command("void", "write", "void 7 --reason 'wrong file'")
def void(
    ledger: Ledger,
    seq: Annotated[int, typer.Argument(metavar="SEQ", help="Any seq of the import.")],
    **write: Any,
) -> Table:
    """Take back a mistaken, unsealed import. Reads pinned before the void still see it."""
    return ledger.void(seq, **write)
