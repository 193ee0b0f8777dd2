"""Commands about the ledger as a whole."""

import shlex
from typing import Annotated, Any

import typer

import indexledger
from indexledger import Ledger, Table, View
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import command
from indexledger.adapters.cli.output import emit, say
from indexledger.adapters.passwords import without_passwords


@command("init", "location", "init --timezone Europe/London")
def init(
    location: str | None,
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="Where a bare date ends. It can't be changed.")
    ] = "UTC",
    **write: Any,
) -> Table | None:
    """Make an empty ledger."""
    location = options.DEFAULT_LEDGER if location is None else location
    if write.pop("dry_run"):
        Ledger.check_create(location, timezone=timezone, known_at=write["known_at"])
        say("dry run: the ledger can be made, and was not")
        return None
    with Ledger.create(location, timezone=timezone, **write) as ledger:
        return ledger.as_of().head()


@command("demo", "location", "demo --ledger demo.db")
def demo(location: str | None) -> None:
    """Make a ledger of made-up figures, and take a short tour of it."""
    emit(indexledger.demo(options.DEFAULT_LEDGER if location is None else location))
    flag = "" if location is None else f" --ledger {shlex.quote(without_passwords(location))}"
    emit(f"\nEvery figure is made up. Try: indexledger vintages DEMO-PPI --triangle{flag}\n")


@command("head", "read", "head --format json")
def head(view: View) -> Table:
    """Show the log's position: its last seq and hash."""
    return view.head()
