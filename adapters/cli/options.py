"""Options that several commands share."""

import inspect
import os
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from indexledger import Ledger, LedgerError

DEFAULT_LEDGER = "ledger.db"
_SUFFIXES = (".csv", ".json", ".xlsx", ".parquet")


def _complete_id(ctx: typer.Context, incomplete: str) -> list[str]:
    try:
        with Ledger.open(
            ctx.params.get("ledger") or os.environ.get("INDEXLEDGER") or DEFAULT_LEDGER
        ) as ledger:
            return [
                name for name in ledger.as_of().list(incomplete).column("id") if name.startswith(incomplete)
            ]
    except LedgerError:
        return []


def _check_output(ctx: typer.Context, path: Path | None) -> Path | None:
    """Before the command runs, so that a write is not recorded and then left unreported."""
    if path is not None:
        suffixes = (*_SUFFIXES, ".svg") if ctx.command.name == "levels" else _SUFFIXES
        if path.suffix.lower() not in suffixes:
            raise typer.BadParameter(f"it must end in one of {', '.join(suffixes)}")
        if path.is_dir() or not os.access(path.absolute().parent, os.W_OK):
            raise typer.BadParameter(f"{path} can't be written. Check its folder")
    return path


def text(flag: str, metavar: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, show_default=False, rich_help_panel=panel)


def _shared(name: str, annotation: Any, default: object = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


Id = Annotated[
    str, typer.Argument(metavar="ID", help="An id that `list` shows.", autocompletion=_complete_id)
]
Period = Annotated[
    str | None, text("--period", "PERIOD", "One period: 2024, 2024-H1, 2024-Q1, 2024-03, 2024-03-12.")
]
Start = Annotated[str | None, text("--from", "PERIOD", "The first period.")]
End = Annotated[str | None, text("--to", "PERIOD", "The last period.")]
Frequency = Annotated[
    str | None,
    text("--frequency", "NAME", "daily, monthly, quarterly, half-yearly or annual. Default: the finest."),
]
AsOf = Annotated[str | None, text("--as-of", "WHEN", "See only what was known by then.", "When")]
AtSeq = Annotated[int | None, text("--at-seq", "N", "See only the commits complete at this seq.", "When")]
RecordedBy = Annotated[
    str | None, text("--recorded-by", "WHEN", "See only the commits recorded by then.", "When")
]

READ = (
    _shared("as_of", AsOf),
    _shared("at_seq", AtSeq),
    _shared("recorded_by", RecordedBy),
)
WRITE = (
    _shared(
        "known_at",
        Annotated[str | None, text("--known-at", "WHEN", "When it became known. Default: now.", "Record")],
    ),
    _shared(
        "actor", Annotated[str | None, text("--actor", "NAME", "Who. Default: the login name.", "Record")]
    ),
    _shared("reason", Annotated[str | None, text("--reason", "TEXT", "Why.", "Record")]),
    _shared(
        "dry_run",
        Annotated[
            bool,
            typer.Option("--dry-run", help="Check and report, but record nothing.", rich_help_panel="Record"),
        ],
        False,
    ),
)
_PANEL = "Ledger and output"
COMMON = (
    _shared(
        "ledger",
        Annotated[
            str | None,
            text("--ledger", "PATH|URL", f"Default: $INDEXLEDGER, else ./{DEFAULT_LEDGER}.", _PANEL),
        ],
    ),
    _shared(
        "format",
        Annotated[
            Literal["table", "csv", "json"], typer.Option(help="How to print.", rich_help_panel=_PANEL)
        ],
        "table",
    ),
    _shared(
        "output",
        Annotated[
            Path | None,
            typer.Option(
                metavar="FILE",
                help=f"Write {', '.join(_SUFFIXES)} instead.",
                callback=_check_output,
                rich_help_panel=_PANEL,
            ),
        ],
    ),
    _shared(
        "verbose",
        Annotated[
            bool, typer.Option("--verbose", help="Log to standard error, as JSON.", rich_help_panel=_PANEL)
        ],
        False,
    ),
)
