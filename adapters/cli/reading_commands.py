"""Commands that ask about series."""

from functools import partial
from typing import Annotated, Any, Literal

import typer

from indexledger import Ledger, Table, View
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import command
from indexledger.adapters.cli.plot import Plot


@command("list", "read", "list 'consumer prices'")
def list_ids(
    view: View,
    search: Annotated[
        str | None, typer.Argument(metavar="[TEXT]", help="Only ids and titles that hold this.")
    ] = None,
    kind: Annotated[
        Literal["index", "contract", "series", "quotes"] | None, typer.Option(help="Only this kind.")
    ] = None,
    limit: Annotated[int | None, options.text("--limit", "N", "Only the first N.")] = None,
) -> Table:
    """List what the ledger holds."""
    return view.list(search, kind=kind, limit=limit)


@command("levels", "read", "levels PCEPILFE --period 2008-09 --as-of 2009-08-03")
def levels(
    view: View,
    id: options.Id,
    period: options.Period = None,
    start: options.Start = None,
    end: options.End = None,
    frequency: options.Frequency = None,
    version: Annotated[
        Literal["latest", "first", "final"],
        typer.Option(
            help="`first` gives first prints, and `final` the levels whose revision window has closed."
        ),
    ] = "latest",
    which: Annotated[
        Literal["published", "calculated"] | None,
        typer.Option("--view", help="For an index. Default: published where there is one, else calculated."),
    ] = None,
    change: Annotated[
        Literal["period", "year"] | None,
        typer.Option(help="Add the percentage change on the period or the year."),
    ] = None,
    base: Annotated[str | None, options.text("--base", "NAME", "One of its bases, such as 2010=100.")] = None,
    link_period: Annotated[
        str | None,
        options.text("--link-period", "PERIOD", "Extend it from another base or series, joined here."),
    ] = None,
    link_series: Annotated[
        str | None,
        options.text(
            "--link-series", "ID", "Extend it from this series, by default at the last period both have."
        ),
    ] = None,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw them in the terminal. `--output chart.svg` draws to a file.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit 3 if a bad input or a due rebalance ends the levels early.")
    ] = False,
) -> Table:
    """Show levels as they were known on any date."""
    ask = partial(
        view.levels,
        id,
        frequency=frequency,
        version=version,
        view=which,
        change=change,
        base=base,
        link_period=link_period,
        link_series=link_series,
    )
    found = None
    if strict and period is not None and start is end is None:
        # A period past the stop has no level, which `period` would refuse without saying so as data.
        found = ask(start=period, end=period)
    if found is None or not found.stopped:
        found = ask(period=period, start=start, end=end)
    return Plot.of(found) if plot else found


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


@command("revisions", "read", "revisions PPI --from 2022 --summary")
def revisions(
    view: View,
    id: options.Id,
    period: options.Period = None,
    start: options.Start = None,
    end: options.End = None,
    frequency: options.Frequency = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="The mean and largest revisions of levels and growth rates.")
    ] = False,
) -> Table:
    """List each revision, judged by the series' revision policy."""
    return view.revisions(id, period=period, start=start, end=end, frequency=frequency, summary=summary)


@command("rebasings", "read", "rebasings PCEPILFE")
def rebasings(view: View, id: options.Id) -> Table:
    """List a series' changes of base, announced or inferred, with their factors."""
    return view.rebasings(id)


@command("rebase", "write", "rebase D7BT --to 2020")
def rebase(
    ledger: Ledger,
    id: options.Id,
    to: Annotated[
        str, options.text("--to", "PERIOD", "The period whose level, or average, becomes --level.")
    ],
    level: Annotated[str, options.text("--level", "N", "The level that the period gets.")] = "100",
    **write: Any,
) -> Table:
    """Rebase a series or an index from now on. Its history, and later levels, are rescaled."""
    return ledger.rebase(id, to=to, level=level, **write)


@command("escalate", "read", "escalate office-lease --as-of 2024-06-01")
def escalate(view: View, id: options.Id) -> Table:
    """Show a contract's price adjustments, each from the index values known on its own date."""
    return view.escalate(id)
