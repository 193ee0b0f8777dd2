"""Commands that hand a ledger's contents on."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal

import typer

from indexledger import Ledger, Table
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import command
from indexledger.adapters.cli.output import emit, say, show

_Ids = Annotated[
    list[str] | None,
    options.text("--id", "ID", "Only this id, with its fields and variants. Repeat for more."),
]
_Follow = Annotated[bool, typer.Option("--follow", help="Go on as commits come, until Ctrl-C.")]
_Patience = Annotated[
    float | None,
    options.text("--patience", "SECONDS", "How long to wait for a server that goes away. Following: 300."),
]


@command("backup", "ledger", "backup copy.db")
def backup(
    ledger: Ledger,
    target: Annotated[str, typer.Argument(metavar="TARGET", help="A new path, or a postgresql:// URL.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the ledger and the target, but copy nothing.")
    ] = False,
) -> Table:
    """Make a verified copy with the same hashes, on either store, while writers go on."""
    return ledger.backup(target, dry_run=dry_run)


@command("events", "ledger", "events --after 120 --changes --follow")
def events(
    ledger: Ledger,
    after: Annotated[int, options.text("--after", "SEQ", "Start after this seq. Default: 0.")] = 0,
    hash: Annotated[
        str | None, options.text("--hash", "HASH", "Refuse unless the event at --after has this hash.")
    ] = None,
    follow: _Follow = False,
    changes: Annotated[
        bool, typer.Option("--changes", help="Each commit's effect on values, in place of its events.")
    ] = False,
    types: Annotated[
        list[str] | None, options.text("--type", "TYPE", "Only this type of event. Repeat for more.")
    ] = None,
    ids: _Ids = None,
    limit: Annotated[int | None, options.text("--limit", "N", "At most N commits.")] = None,
    patience: _Patience = None,
    as_of: options.AsOf = None,
    at_seq: options.AtSeq = None,
    recorded_by: options.RecordedBy = None,
    format: Annotated[
        Literal["json", "csv", "table"], typer.Option(help="json is JSON Lines. The others leave out `data`.")
    ] = "json",
    output: Annotated[
        Path | None, options.text("--output", "FILE", "Write a table as .csv, .json, .xlsx or .parquet.")
    ] = None,
) -> None:
    """Print whole commits in order, with no gaps, as JSON Lines."""
    if recorded_by is not None:
        at_seq = ledger.as_of(at_seq=at_seq, recorded_by=recorded_by).seq
    feed = ledger.events(
        after,
        hash=hash,
        follow=follow,
        types=types or (),
        ids=ids or (),
        limit=limit,
        as_of=as_of,
        at_seq=at_seq,
        patience=patience,
    )
    if output or format != "json":
        show(feed.table(changes=changes), format, output, dry_run=False)
        return
    for note in feed.notes:
        say(f"note: {note}")
    printed = feed.seq
    with _until_stopped(follow):
        for commit in feed:
            lines = commit.json_lines(changes=changes)
            while batch := list(islice(lines, 5_000 if changes else 1)):
                emit("\n".join(batch) + "\n")
            printed = commit.seq
        printed = feed.seq
    say(f"at seq {printed}")


@command("export", "ledger", "export bi.db --follow")
def export(
    ledger: Ledger,
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="A SQLite path, a postgresql:// URL or a .parquet file.")
    ],
    table: Annotated[str, typer.Option(metavar="NAME", help="The table's name.")] = "levels",
    ids: _Ids = None,
    follow: _Follow = False,
    rebuild: Annotated[bool, typer.Option("--rebuild", help="Fill the table again from zero.")] = False,
    lag: Annotated[bool, typer.Option("--lag", help="Only report how far behind the table is.")] = False,
    patience: _Patience = None,
) -> Table:
    """Keep a plain table of every value, and when it stood, up to date for BI tools."""
    with _until_stopped(follow):
        return ledger.export(
            target, table=table, ids=ids or (), follow=follow, rebuild=rebuild, lag=lag, patience=patience
        )
    return ledger.export(target, table=table, lag=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}")


@contextmanager
def _until_stopped(follow: bool) -> Iterator[None]:
    """Ctrl-C, or a service manager's SIGTERM, is how following ends, and no failure."""
    outages = logging.getLogger("indexledger.feed")
    outages.handlers, outages.propagate = [_Notes()], False
    if follow:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        if not follow:
            raise
