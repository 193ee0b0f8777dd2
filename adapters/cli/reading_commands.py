"""Commands that ask about series."""

from typing import Annotated, Literal

import typer

from indexledger import Ledger, Table, View
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import command


@command("list", "read", "list 'consumer prices'")
def list_ids(
    view: View,
    search: Annotated[
        str | None, typer.Argument(metavar="[TEXT]", help="Only ids and titles that hold this.")
    ] = None,
) -> Table:
    """List what the ledger holds."""
    return view.list(search)


@command("levels", "read", "levels PCEPILFE --period 2008-09 --as-of 2009-08-03")
def levels(
    view: View,
    id: options.Id,
    period: options.Period = None,
    start: options.Start = None,
    end: options.End = None,
    frequency: options.Frequency = None,
    version: Annotated[
        Literal["latest", "first"], typer.Option(help="`first` gives first prints.")
    ] = "latest",
    which: Annotated[
        Literal["published", "calculated"] | None,
        typer.Option("--view", help="For an index. Default: published where there is one, else calculated."),
    ] = None,
    change: Annotated[
        Literal["period", "year"] | None,
        typer.Option(help="Add the percentage change on the period or the year."),
    ] = None,
) -> Table:
    """Show levels as they were known on any date."""
    return view.levels(
        id,
        period=period,
        start=start,
        end=end,
        frequency=frequency,
        version=version,
        view=which,
        change=change,
    )


@command("vintages", "read", "vintages PCEPILFE --period 2008-09")
def vintages(
    view: View,
    id: options.Id,
    period: options.Period = None,
    start: options.Start = None,
    end: options.End = None,
    frequency: options.Frequency = None,
    triangle: Annotated[bool, typer.Option("--triangle", help="A row a period, a column a release.")] = False,
) -> Table:
    """Show each change to one period or, without --period, the releases."""
    return view.vintages(id, period=period, start=start, end=end, frequency=frequency, triangle=triangle)


@command("diff", "ledger", "diff PCEPILFE --as-of 2004-08-03 --against 2004-06-28")
def diff(
    ledger: Ledger,
    id: options.Id,
    against: Annotated[str | None, options.text("--against", "WHEN", "The date of the old side.")] = None,
    against_seq: Annotated[int | None, options.text("--against-seq", "N", "The seq of the old side.")] = None,
    period: options.Period = None,
    start: options.Start = None,
    end: options.End = None,
    frequency: options.Frequency = None,
    as_of: options.AsOf = None,
    at_seq: options.AtSeq = None,
    recorded_by: options.RecordedBy = None,
) -> Table:
    """Show the periods that differ between two dates, or between two positions of the log."""
    if against is None and against_seq is None:
        raise typer.BadParameter("give --against, --against-seq or both")
    new = ledger.as_of(as_of, at_seq=at_seq, recorded_by=recorded_by)
    old = ledger.as_of(against or as_of, at_seq=new.seq if against_seq is None else against_seq)
    return new.diff(id, against=old, period=period, start=start, end=end, frequency=frequency)
