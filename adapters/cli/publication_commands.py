"""Commands that publish levels and review them."""

from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from indexledger import Ledger, Table, View
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import app, command
from indexledger.adapters.cli.options import text
from indexledger.adapters.cli.output import emit, say
from indexledger.adapters.database_files import refuse_as_output

review = typer.Typer(
    no_args_is_help=True,
    help="Find errors in published levels, and decide whether to restate them.",
    epilog="Example: indexledger review scan",
)
app.add_typer(review, name="review")

_Index = Annotated[str | None, typer.Argument(metavar="[ID]", help="Only this index.")]
_Review = Annotated[str, typer.Argument(metavar="REVIEW", help="Such as R1.")]
_Jobs = Annotated[int, text("--jobs", "N", "Share the indices among N processes.", "Where")]
_Cluster = Annotated[
    str | None, text("--cluster", "ADDRESS", "Share them among the workers of this Dask scheduler.", "Where")
]


@command("publish", "write", "publish INFL --through 2024-03-15 --known-at period")
def publish(
    ledger: Ledger,
    id: Annotated[str | None, typer.Argument(metavar="[ID]", help="The index, with its variants.")] = None,
    through: Annotated[str | None, text("--through", "PERIOD", "The last period. Default: all.")] = None,
    all: Annotated[
        bool, typer.Option("--all", help="The day's end: every due rebalance and new level, and a scan.")
    ] = False,
    jobs: _Jobs = 1,
    cluster: _Cluster = None,
    **write: Any,
) -> Table:
    """Record calculated levels as published.

    `--known-at period` publishes each from what was known on its own day.
    """
    if all == (id is not None):
        raise typer.BadParameter("give either an index or --all")
    if id is None:
        return ledger.publish_all(through=through, jobs=jobs, cluster=cluster, **write)
    if jobs != 1 or cluster is not None:
        raise typer.BadParameter("--jobs and --cluster share out whole indices, so they need --all")
    return ledger.publish(id, through=through, **write)


@command("scan", "write", "review scan", group=review)
def scan(ledger: Ledger, jobs: _Jobs = 1, cluster: _Cluster = None, **write: Any) -> Table:
    """Recalculate the published levels, open a review for each error, and apply its policy."""
    return ledger.scan(jobs=jobs, cluster=cluster, **write)


@command("list", "read", "review list --state open", group=review)
def list_reviews(
    view: View,
    id: _Index = None,
    state: Annotated[
        str | None, text("--state", "STATE", "open, restated, declined, immaterial or superseded.")
    ] = None,
) -> Table:
    """List the reviews."""
    return view.reviews(id, state=state)


@command("show", "read", "review show R1", group=review)
def show(view: View, name: _Review) -> Table:
    """Show a review's levels, its causes, every affected index, and the factors to weigh."""
    return view.review(name)


@command("notice", "read", "review notice R1 --output notice.html", group=review)
def notice(
    view: View,
    name: _Review,
    expected: Annotated[
        str | None,
        text(
            "--expected", "DATE", "When an open review would be republished. Default: in two business days."
        ),
    ] = None,
    format: Annotated[
        Literal["text", "html"] | None, typer.Option(help="Default: html for a .html file, else text.")
    ] = None,
    output: Annotated[Path | None, text("--output", "FILE", "Write it here. Default: print it.")] = None,
) -> None:
    """Write the notice of a review for the users of its index."""
    is_page = output is not None and output.suffix.lower() in (".html", ".htm")
    if output is not None and not is_page and output.suffix.lower() != ".txt":
        raise typer.BadParameter("it must end in .html or .txt", param_hint="--output")
    written = view.notice(name, format=format or ("html" if is_page else "text"), expected=expected)
    if output is None:
        emit(written)
    else:
        refuse_as_output(output)
        output.write_text(written, "utf-8")
        say(f"wrote {output}")
    say(f"at seq {view.seq}")


@command("decide", "write", "review decide R1 restate --reason 'a fund tracks it'", group=review)
def decide(
    ledger: Ledger,
    name: _Review,
    decision: Annotated[Literal["restate", "decline"], typer.Argument(metavar="restate|decline")],
    **write: Any,
) -> Table:
    """Decide an open review. It needs --reason, and someone who recorded none of its causes."""
    return ledger.decide(name, decision, **write)


@command("reproduce", "read", "reproduce")
def reproduce(view: View, id: _Index = None, jobs: _Jobs = 1, cluster: _Cluster = None) -> Table:
    """Recalculate every published level from the log as it stood, and fail if one differs."""
    return view.reproduce(id, jobs=jobs, cluster=cluster)


@command("report", "read", "report --from 2024-Q1 --to 2024-Q1")
def report(view: View, start: options.Start = None, end: options.End = None) -> Table:
    """Report errors, restatements, judgements and methodology changes, for oversight."""
    return view.report(start=start, end=end)


# Last, so that they follow these in the help.
import_module("indexledger.adapters.cli.judgement_commands")
