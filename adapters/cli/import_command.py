"""The command that records files."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from indexledger import Ledger, Table
from indexledger.adapters.cli.app import command
from indexledger.adapters.cli.options import text


@command("import", "write", "import prices.csv --known-at period --reason 'price history'")
def import_files(
    ledger: Ledger,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Recorded together, or not at all.", readable=False),
    ],
    series: Annotated[str | None, text("--series", "ID", "The series, for a file that names none.")] = None,
    instrument: Annotated[
        str | None, text("--instrument", "ID", "The instrument, for a file that names none.")
    ] = None,
    frequency: Annotated[
        str | None, text("--frequency", "NAME", "The periods that the file's dates stand for.")
    ] = None,
    base: Annotated[
        str | None, text("--base", "BASE", "The base that the values are on, such as 2015=100.")
    ] = None,
    map: Annotated[
        list[str] | None,
        text(
            "--map",
            "NAME=HEADING",
            "Read this heading as NAME, as in value=Index. May be repeated.",
        ),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The decimal mark, if in doubt.")
    ] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="How to read 03/04/2024.")] = None,
    encoding: Annotated[
        str | None, text("--encoding", "NAME", "A code page other than Windows-1252, such as cp1250.")
    ] = None,
    correction: Annotated[
        bool, typer.Option("--correction", help="The source is correcting an error.")
    ] = False,
    published: Annotated[
        bool, typer.Option("--published", help="These are an index's earlier official levels.")
    ] = False,
    keep_source: Annotated[
        bool, typer.Option("--keep-source", help="Store the files themselves too.")
    ] = False,
    replace: Annotated[
        bool,
        typer.Option("--replace", help="Overrule what is recorded for the same known_at. Needs --reason."),
    ] = False,
    **write: Any,
) -> Table:
    """Record CSV, TSV, Excel, Parquet or JSON files, also in folders, zip or gzip. Layouts are recognised.

    A file's own dates of knowledge come first. `--known-at period` dates each row at the end of its period.
    """
    return ledger.import_file(
        *files,
        series=series,
        instrument=instrument,
        frequency=frequency,
        base=base,
        map=_pairs(map or []),
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        correction=correction,
        published=published,
        keep_source=keep_source,
        replace=replace,
        **write,
    )


def _pairs(given: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in (pair for several in given for pair in re.split(r",(?=\s*\w+=)", several)):
        name, _, title = (part.strip() for part in pair.partition("="))
        if not (name and title):
            raise typer.BadParameter(f"{pair!r} is not NAME=HEADING, as in value=Index", param_hint="--map")
        if name in pairs:
            raise typer.BadParameter(f"{name!r} is given twice. Join headings with +", param_hint="--map")
        pairs[name] = title
    return pairs
