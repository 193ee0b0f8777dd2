"""Commands that define, rebalance and explain."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from indexledger import Ledger, Table, View
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import command
from indexledger.adapters.cli.options import text
from indexledger.adapters.cli.output import emit


@command("define", "location", "define --example inflation-sensitive-equity > index.toml")
def define(
    location: str | None,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE.toml...", help="The definitions.", readable=False)
    ] = None,
    example: Annotated[
        str | None, text("--example", "NAME", "Print a ready definition to edit. Any other word lists them.")
    ] = None,
    **write: Any,
) -> Table | None:
    """Record series policies, indices and contracts. Defining one again, changed, makes a new version."""
    if bool(files) == (example is not None):
        raise typer.BadParameter("give either a file or --example")
    if example is not None:
        emit(Ledger.example(example))
        return None
    with Ledger.open(options.DEFAULT_LEDGER if location is None else location) as ledger:
        return ledger.define(*files or (), **write)


@command("rebalance", "write", "rebalance INFL --through 2024-07-31")
def rebalance(
    ledger: Ledger,
    id: options.Id,
    through: Annotated[str | None, text("--through", "DATE", "The last day. Default: today.")] = None,
    preview: Annotated[bool, typer.Option("--preview", help="List the members, and record nothing.")] = False,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Use all that is known now, and mark the levels.")
    ] = False,
    redo: Annotated[
        str | None,
        text(
            "--redo",
            "DATE",
            "Supersede that day's rebalance, and later ones up to --through. Needs --reason.",
        ),
    ] = None,
    **write: Any,
) -> Table:
    """Run an index's rules, and record each rebalance that is due from what was known on its own day."""
    if preview and redo:
        raise typer.BadParameter("to try --redo without recording it, use --dry-run")
    if preview:
        return ledger.as_of(write["known_at"]).preview_rebalance(id, through=through, backtest=backtest)
    return ledger.rebalance(id, through=through, backtest=backtest, redo=redo, **write)


@command("constituents", "read", "constituents INFL --on 2024-01-19")
def constituents(
    view: View,
    id: options.Id,
    on: Annotated[str | None, text("--on", "DATE", "After this day's close. Default: the last.")] = None,
    pro_forma: Annotated[
        bool, typer.Option("--pro-forma", help="The holdings that are announced and not yet effective.")
    ] = False,
    candidates: Annotated[
        bool, typer.Option("--candidates", help="Why each candidate is in or out.")
    ] = False,
) -> Table:
    """Show what an index holds."""
    return view.constituents(id, on=on, pro_forma=pro_forma, candidates=candidates)


@command("explain", "ledger", "explain INFL --period 2024-03-14")
def explain(
    ledger: Ledger,
    id: options.Id,
    period: Annotated[str, text("--period", "PERIOD", "The level's period, or an adjustment's date.")],
    instrument: Annotated[
        str | None, text("--instrument", "ID", "Only this stock, bond or item, and why it is in or out.")
    ] = None,
    against: Annotated[str | None, text("--against", "WHEN", "Show what has changed it since then.")] = None,
    against_seq: Annotated[
        int | None, text("--against-seq", "N", "Or since this seq, as after a replacement or a void.")
    ] = None,
    which: Annotated[
        Literal["published", "calculated"] | None,
        typer.Option("--view", help="For an index. Default: a published level, from the inputs that it had."),
    ] = None,
    as_of: options.AsOf = None,
    at_seq: options.AtSeq = None,
    recorded_by: options.RecordedBy = None,
) -> Table:
    """Show how a level came about, down to the events behind its inputs."""
    view = ledger.as_of(as_of, at_seq=at_seq, recorded_by=recorded_by)
    old = against if against_seq is None else ledger.as_of(against or as_of, at_seq=against_seq)
    return view.explain(id, period=period, instrument=instrument, against=old, view=which)


@command("check", "read", "check --from 2024-01")
def check(
    view: View,
    id: Annotated[str | None, typer.Argument(metavar="[ID]", help="Only this index or instrument.")] = None,
    start: options.Start = None,
    end: options.End = None,
) -> Table:
    """List doubts about the data, such as a jump with no corporate action or a repeated dividend."""
    return view.check(id, start=start, end=end)


@command("rebalances", "read", "rebalances INFL")
def rebalances(view: View, id: options.Id) -> Table:
    """List an index's recorded rebalances, with how many members joined and left."""
    return view.rebalances(id)
