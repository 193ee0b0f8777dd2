"""Commands that hand a ledger's contents on."""

from typing import Annotated

import typer

from indexledger import Ledger, Table
from indexledger.adapters.cli.app import command


@command("backup", "ledger", "backup copy.db")
def backup(
    ledger: Ledger,
    target: Annotated[str, typer.Argument(metavar="TARGET", help="A new path, or a postgresql:// URL.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the ledger and the target, but copy nothing.")
    ] = False,
) -> Table:
    """Make a verified copy with the same hashes, while writers go on. It also moves a ledger between stores."""
    return ledger.backup(target, dry_run=dry_run)
