"""Commands that show the log and its sources, and prove that it is whole."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import indexledger
from indexledger import InvalidInputError, Ledger, Table, View
from indexledger.adapters.cli import options
from indexledger.adapters.cli.app import command
from indexledger.adapters.cli.output import emit, say
from indexledger.adapters.cli.progress import ProgressBar

if TYPE_CHECKING:
    from indexledger import Document

_Keys = Annotated[list[Path], options.text("--key", "KEY", "A private key. Give two while changing keys.")]
_Output = Annotated[Path | None, options.text("--output", "FILE", "Write it here. Default: print it.")]


@command("log", "read", "log PCEPILFE --back-dated --last 10")
def log(
    view: View,
    id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Only the events that touch this id.")
    ] = None,
    type: Annotated[
        list[str] | None,
        options.text("--type", "TYPE", "Only this type, such as prices-corrected. Repeatable."),
    ] = None,
    actor: Annotated[
        list[str] | None, options.text("--actor", "NAME", "Only this actor's. Repeatable.")
    ] = None,
    since: Annotated[
        str | None, options.text("--since", "WHEN", "Only those recorded then or later.")
    ] = None,
    until: Annotated[
        str | None, options.text("--until", "WHEN", "Only those recorded then or earlier.")
    ] = None,
    back_dated: Annotated[
        bool, typer.Option("--back-dated", help="Only those with a known_at before they were recorded.")
    ] = False,
    last: Annotated[int | None, options.text("--last", "N", "Only the last N events.")] = None,
) -> Table:
    """Show who recorded what, and why. CSV and JSON add the hashes and source digests."""
    return view.log(id, type=type, actor=actor, since=since, until=until, back_dated=back_dated, last=last)


@command("sources", "read", "sources prices.csv")
def sources(
    view: View,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="Files or folders to look for.")
    ] = None,
) -> Table:
    """List the files that were recorded from, or say whether and when these exact files were."""
    return view.sources(*files or ())


@command("source", "read", "source prices.csv --output original.csv")
def source(
    view: View,
    which: Annotated[
        str, typer.Argument(metavar="SOURCE", help="Its import's seq, its name or its SHA-256.")
    ],
    output: _Output = None,
) -> Table | None:
    """Give back the exact bytes of a file that was imported with --keep-source."""
    if output is None and sys.stdout.isatty():
        raise InvalidInputError("a source's bytes could garble a terminal. Give --output FILE, or a pipe")
    return _printed_unless_written(view.source(which, output=output), output)


@command("verify", "location", "verify --checkpoint checkpoint.txt --public-key signing.pub")
def verify(
    location: str | None,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="An evidence pack or a proof. It needs no ledger.")
    ] = None,
    checkpoint: Annotated[
        list[Path] | None,
        options.text("--checkpoint", "FILE", "A checkpoint that it must extend. Repeatable."),
    ] = None,
    public_key: Annotated[
        list[Path] | None, options.text("--public-key", "KEY.pub", "A key that you trust. Repeatable.")
    ] = None,
    at_seq: options.AtSeq = None,
    recorded_by: options.RecordedBy = None,
    as_of: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> Table:
    """Check every stored byte, and name the first event that was changed. Or check a pack or a proof."""
    if file is not None:
        if (at_seq, recorded_by, as_of) != (None, None, None):
            raise typer.BadParameter("a pack or a proof states its own date and seq, so leave them out")
        if not public_key:
            raise InvalidInputError(
                "a pack or a proof needs --public-key, from a source that you trust. Name a ledger with "
                "--ledger"
            )
        return indexledger.verify_evidence(file, public_key=public_key, checkpoint=checkpoint)
    if as_of is not None:
        say("note: events are checked whenever they became known, so --as-of leaves none out")
    location = options.DEFAULT_LEDGER if location is None else location
    with ProgressBar() as bar, Ledger.open(location, progress=bar.update) as ledger:
        if recorded_by is not None:
            at_seq = ledger.as_of(at_seq=at_seq, recorded_by=recorded_by).seq
        return ledger.verify(at_seq=at_seq, checkpoint=checkpoint, public_key=public_key)


@command("keygen", "location", "keygen signing --name example.com/indices")
def keygen(
    location: str | None,
    key: Annotated[Path, typer.Argument(metavar="KEY", help="A new path. The public key goes to KEY.pub.")],
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The name on its signatures.")
    ] = "indexledger",
) -> None:
    """Make a signing key, and print its public key. An existing file is never overwritten."""
    emit(indexledger.keygen(key, name=name) + "\n")
    say(f"wrote {key}, which you keep secret, and {key}.pub, which you give to auditors")


@command("checkpoint", "ledger", "checkpoint --key signing --output checkpoint.txt")
def checkpoint(
    ledger: Ledger,
    key: _Keys,
    output: _Output = None,
    since: Annotated[
        list[Path] | None, options.text("--since", "FILE", "Sign only if the log extends this checkpoint.")
    ] = None,
    at_seq: options.AtSeq = None,
) -> Table | None:
    """Verify the log and sign its head. Whoever keeps the checkpoint can later expose a rewrite."""
    return _printed_unless_written(
        ledger.checkpoint(key=key, output=output, since=since, at_seq=at_seq), output
    )


@command("proof", "ledger", "proof june.txt --since may.txt --output proof.txt")
def proof(
    ledger: Ledger,
    checkpoint: Annotated[
        Path, typer.Argument(metavar="CHECKPOINT", help="The checkpoint that it leads to.")
    ],
    seq: Annotated[int | None, options.text("--seq", "N", "Prove that it includes this event.")] = None,
    since: Annotated[
        Path | None, options.text("--since", "FILE", "Prove that it extends this checkpoint.")
    ] = None,
    output: _Output = None,
) -> Table | None:
    """Write a short proof, which `verify` checks with no ledger."""
    return _printed_unless_written(ledger.proof(checkpoint, seq=seq, since=since, output=output), output)


@command("evidence", "read", "evidence MAIN --period 2024-03-13 --key signing --output pack.zip")
def evidence(
    view: View,
    id: options.Id,
    period: Annotated[str, options.text("--period", "PERIOD", "The level's period, or an adjustment's.")],
    key: _Keys,
    output: Annotated[Path, options.text("--output", "PACK.zip", "Where to write the pack.")],
) -> Table:
    """Write a signed zip with a level, its inputs and its proofs, which `verify` checks with no ledger."""
    return view.evidence(id, period=period, key=key, output=output)


def _printed_unless_written(document: "Document", output: Path | None) -> Table | None:
    if output is not None:
        return document
    # As bytes, since a signature covers these exact ones whatever the terminal's encoding.
    sys.stdout.buffer.write(document.data)
    sys.stdout.buffer.flush()
    for note in document.notes:
        say(f"note: {note}")
    return None
