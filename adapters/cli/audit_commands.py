"""Commands that show the log, and prove that it is whole."""

from typing import Annotated

import typer

from indexledger import Ledger, Table, View
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import command
from indexledger.adapters.cli.output import say


@command("log", "read", "log PCEPILFE --last 10")
def log(
    view: View,
    id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Only the events that touch this id.")
    ] = None,
    last: Annotated[int | None, options.text("--last", "N", "Only the last N events.")] = None,
) -> Table:
    """Show who recorded what, and why. CSV and JSON add the hashes and source digests."""
    return view.log(id, last=last)


@command("verify", "ledger", "verify --ledger ledger.db")
def verify(
    ledger: Ledger,
    at_seq: options.AtSeq = None,
    recorded_by: options.RecordedBy = None,
    as_of: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> Table:
    """Check every stored byte against the hash chain, and name the first event that was changed."""
    if as_of is not None:
        say("note: events are checked whenever they became known, so --as-of leaves none out")
    if recorded_by is not None:
        at_seq = ledger.as_of(at_seq=at_seq, recorded_by=recorded_by).seq
    return ledger.verify(at_seq=at_seq)
