"""Commands that record a person's judgement."""

from typing import Annotated, Any, Literal

import typer

from indexledger import Ledger, Table, View
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import command
from indexledger.adapters.cli.options import text


def _id(help: str) -> Any:
    return typer.Argument(metavar="ID", help=help)


@command("override", "write", "override AAPL:close --period 2024-03-14 --value 173.00 --reason 'bad tick'")
def override(
    ledger: Ledger,
    id: options.Id,
    period: Annotated[str, text("--period", "PERIOD", "The value's period.")],
    value: Annotated[str, text("--value", "NUMBER", "The value to use.")],
    **write: Any,
) -> Table:
    """Make every index use this value in place of any that is imported, until it is lifted."""
    return ledger.override(id, period=period, value=value, **write)


@command("disregard", "write", "disregard AAPL:close --period 2024-03-14 --reason 'no real trade'")
def disregard(
    ledger: Ledger,
    id: Annotated[str, _id("A series with --period, or a corporate action.")],
    period: options.Period = None,
    **write: Any,
) -> Table:
    """Make every index treat a value or a corporate action as missing, until it is lifted."""
    return ledger.disregard(id, period=period, **write)


@command("suspend", "write", "suspend INFL --reason 'the exchange is closed'")
def suspend(ledger: Ledger, id: options.Id, **write: Any) -> Table:
    """Stop publishing an index, until that is lifted."""
    return ledger.suspend(id, **write)


@command("lift", "write", "lift AAPL:close --period 2024-03-14 --reason 'the vendor has corrected it'")
def lift(
    ledger: Ledger,
    id: Annotated[str, _id("A series with --period, a corporate action, or an index.")],
    period: options.Period = None,
    **write: Any,
) -> Table:
    """End an override, a disregard or a suspension."""
    return ledger.lift(id, period=period, **write)


@command("discontinue", "write", "discontinue INFL --after 2024-06-28 --reason 'no users'")
def discontinue(
    ledger: Ledger,
    id: options.Id,
    after: Annotated[
        str | None, text("--after", "PERIOD", "Its last period. Default: the last published.")
    ] = None,
    **write: Any,
) -> Table:
    """End an index for good. Its published levels are still scanned."""
    return ledger.discontinue(id, after=after, **write)


@command("note", "write", "note R1 'A fund asks when levels will be restated' --kind complaint")
def note(
    ledger: Ledger,
    id: Annotated[str, _id("An index or a review.")],
    words: Annotated[str, typer.Argument(metavar="TEXT", help="What to record.")],
    kind: Annotated[Literal["note", "complaint"], typer.Option(help="What it is.")] = "note",
    **write: Any,
) -> Table:
    """Attach a note or a complaint to an index or a review."""
    return ledger.note(id, words, kind=kind, **write)


@command("judgements", "read", "judgements AAPL:close")
def judgements(
    view: View,
    id: Annotated[str | None, typer.Argument(metavar="[ID]", help="Only this input or index.")] = None,
) -> Table:
    """List overrides beside the imported values, and suspensions and notes."""
    return view.judgements(id)
