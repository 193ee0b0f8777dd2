"""What the command line adds to a few declared commands, such as `levels --plot`.

An extension's parameters are offered beside the command's own, and replace any of the same name.
"""

import logging
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal

from attrs import evolve

from indexledger import InvalidInputError, Ledger, verify_evidence
from indexledger._commands.declaration import FunctionT, Help
from indexledger._commands.parameters import Changes, Cluster, Jobs, OutputFile, RecordedBy
from indexledger.adapters.cli.invocation import NEEDS_ATTENTION, Invocation, UsageError
from indexledger.adapters.cli.output import emit, say
from indexledger.adapters.database_files import refuse_as_output
from indexledger.adapters.paths import FilePath

EXTENSIONS: dict[str, Callable[..., Any]] = {}


def _extends(name: str) -> Callable[[FunctionT], FunctionT]:
    def register(function: FunctionT) -> FunctionT:
        EXTENSIONS[name] = function
        return function

    return register


@_extends("levels")
def _levels(
    run: Invocation,
    *,
    plot: Annotated[bool, Help("Draw them in the terminal. `--output chart.svg` draws to a file.")] = False,
    strict: Annotated[bool, Help("Exit 3 if a bad input or a due rebalance ends the levels early.")] = False,
) -> Any:
    found, period = None, run.given["period"]
    if strict and period is not None and run.given["start"] is run.given["end"] is None:
        # A period past the stop has no level, which `period` would refuse without saying so as data.
        found = run.call(period=None, start=period, end=period)
    if found is None or not found.stopped:
        found = run.call()
    if strict and found.stopped:
        run.exit_status = NEEDS_ATTENTION
    if not plot:
        return found
    from indexledger.adapters.cli.plot import Plot

    return Plot.of(found)


@_extends("define")
def _define(
    run: Invocation,
    *,
    example: Annotated[
        str | None, Help("Print a ready definition to edit. Any other word lists them.", "NAME")
    ] = None,
) -> Any:
    if bool(run.given["paths"]) == (example is not None):
        raise UsageError("give either a file or --example")
    return run.call() if example is None else emit(Ledger.example(example))


@_extends("rebalance")
def _rebalance(
    run: Invocation, *, preview: Annotated[bool, Help("List the members, and record nothing.")] = False
) -> Any:
    given = run.given
    if not preview:
        return run.call()
    if given["redo"]:
        raise UsageError("to try --redo without recording it, use --dry-run")
    view = run.ledger.as_of(given["known_at"])
    return view.preview_rebalance(given["id"], through=given["through"], backtest=given["backtest"])


@_extends("publish")
def _publish(
    run: Invocation,
    id: Annotated[str | None, Help("The index, with its variants.", "[ID]")] = None,
    *,
    all: Annotated[bool, Help("Every index's due rebalances and new levels, and then a scan.")] = False,
    jobs: Jobs = 1,
    cluster: Cluster = None,
) -> Any:
    if all == (id is not None):
        raise UsageError("give either an index or --all")
    if not all and (jobs != 1 or cluster is not None):
        raise UsageError("--jobs and --cluster share out whole indices, so they need --all")
    return run.call(Ledger.publish_all if all else None)


@_extends("review notice")
def _notice(
    run: Invocation,
    *,
    format: Annotated[
        Literal["text", "html"] | None, Help("Default: html for a .html file, else text.")
    ] = None,
    output: OutputFile = None,
) -> None:
    suffix = ".txt" if output is None else Path(output).suffix.lower()
    if suffix not in (".txt", ".html", ".htm"):
        raise UsageError("--output must end in .html or .txt")
    written = run.call(format=format or ("text" if suffix == ".txt" else "html"))
    if output is None:
        emit(written)
    else:
        refuse_as_output(Path(output))
        Path(output).write_text(written, "utf-8")
        say(f"wrote {output}")
    say(f"at seq {run.view.seq}")


@_extends("source")
def _source(run: Invocation) -> Any:
    if run.given["output"] is None and sys.stdout.isatty():
        raise InvalidInputError("a source's bytes could garble a terminal. Give --output FILE, or a pipe")
    return run.call()


@_extends("evidence")
def _evidence(run: Invocation, *, output: Annotated[FilePath, Help("Where to write it.", "PACK.zip")]) -> Any:
    return run.call()


@_extends("audit")
def _audit(run: Invocation) -> Any:
    found = run.call()
    # The tables are in the folder, so only the overview is left to print.
    run.given["output"] = None
    if run.given["format"] != "table":
        return found
    return evolve(found, sections={title: found.sections[title] for title in ("Checks", "Exceptions")})


@_extends("verify")
def _verify(
    run: Invocation,
    file: Annotated[
        FilePath | None, Help("An evidence pack or a proof. It needs no ledger.", "[FILE]")
    ] = None,
    *,
    recorded_by: RecordedBy = None,
    as_of: Annotated[
        str | None, Help("It has no effect: every event is checked.", "WHEN", panel="When")
    ] = None,
) -> Any:
    given = run.given
    if file is None:
        if as_of is not None:
            say("note: events are checked whenever they became known, so --as-of leaves none out")
        return run.call(at_seq=_last_seq(run))
    if (given["at_seq"], recorded_by, as_of) != (None, None, None):
        raise UsageError("a pack or a proof states its own date and seq, so leave them out")
    if not given["public_key"]:
        raise InvalidInputError(
            "a pack or a proof needs --public-key, from a source that you trust. Name a ledger with --ledger"
        )
    return verify_evidence(
        file,
        public_key=given["public_key"],
        checkpoint=given["checkpoint"],
        tsa_certificate=given["tsa_certificate"],
    )


@_extends("events")
def _events(
    run: Invocation,
    *,
    after: Annotated[int, Help("Start after this seq. Default: 0.", "SEQ")] = 0,
    changes: Changes = False,
    recorded_by: RecordedBy = None,
    format: Annotated[
        Literal["json", "csv", "table"], Help("json is JSON Lines. The others leave out `data`.")
    ] = "json",
    output: Annotated[
        FilePath | None, Help("Write a table as .csv, .json, .xlsx or .parquet.", "FILE")
    ] = None,
) -> Any:
    feed = run.call(at_seq=_last_seq(run))
    if output or format != "json":
        return feed.table(changes=changes)
    for note in feed.notes:
        say(f"note: {note}")
    printed = feed.seq
    with _until_stopped(run.given["follow"]):
        for commit in feed:
            lines = commit.json_lines(changes=changes)
            while batch := list(islice(lines, 5_000 if changes else 1)):
                emit("\n".join(batch) + "\n")
            printed = commit.seq
        printed = feed.seq
    return say(f"at seq {printed}")


@_extends("export")
def _export(run: Invocation) -> Any:
    with _until_stopped(run.given["follow"]):
        return run.call()
    return run.ledger.export(run.given["target"], table=run.given["table"], lag=True)


def _last_seq(run: Invocation) -> int | None:
    """Return the seq that --at-seq or --recorded-by names. Only the latter needs the log to be read."""
    at_seq: int | None = run.given["at_seq"]
    recorded_by = run.given["recorded_by"]
    return at_seq if recorded_by is None else run.ledger.as_of(at_seq=at_seq, recorded_by=recorded_by).seq


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}")


@contextmanager
def _until_stopped(follow: bool) -> Iterator[None]:
    """Treat Ctrl-C, or a service manager's SIGTERM, as the normal end of following."""
    outages = logging.getLogger("indexledger.feed")
    outages.handlers, outages.propagate = [_Notes()], False
    if follow:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        if not follow:
            raise
