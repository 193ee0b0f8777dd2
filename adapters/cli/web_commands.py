"""Commands that serve a ledger, and say who may use it."""

import logging
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from indexledger import Ledger, LedgerError, Table
from indexledger.adapters.cli.app import app, command
from indexledger.adapters.cli.options import DEFAULT_LEDGER, text
from indexledger.adapters.cli.output import say

token = typer.Typer(
    no_args_is_help=True,
    help="Say who may use the console and the HTTP API.",
    epilog="Example: indexledger token create data-desk --role publisher",
)
app.add_typer(token, name="token")

_Name = Annotated[
    str, typer.Argument(metavar="NAME", help="The actor that the token's writes are recorded as.")
]


class _Messages(logging.Handler):
    """One line each, with no traceback, password or control character."""

    def emit(self, record: logging.LogRecord) -> None:
        say(f"{record.levelname.lower()}: {record.getMessage().strip()}")


@command("serve", "location", "serve --port 8000 --key ledger.key")
def serve(
    location: str | None,
    port: Annotated[int, typer.Option(min=0, max=65_535, metavar="N", help="0 picks a free one.")] = 8_000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="On any but loopback, every request needs a token.")
    ] = "127.0.0.1",
    names: Annotated[
        list[str] | None,
        text("--allow-host", "NAME", "A name that clients or a proxy reach it by. They then need tokens."),
    ] = None,
    require_token: Annotated[
        bool, typer.Option("--require-token", help="Also for reads on loopback.")
    ] = False,
    key: Annotated[Path | None, text("--key", "FILE", "The private key that signs evidence packs.")] = None,
    tls_cert: Annotated[
        Path | None, text("--tls-cert", "FILE", "Serve HTTPS with this PEM certificate.")
    ] = None,
    tls_key: Annotated[Path | None, text("--tls-key", "FILE", "The certificate's private key.")] = None,
    max_upload: Annotated[int, typer.Option(min=1, metavar="MB", help="The largest import.")] = 100,
    rate: Annotated[
        int, typer.Option(min=1, metavar="N", help="Requests a second, for each caller.")
    ] = 1_000,
    format: Annotated[str | None, typer.Option(hidden=True)] = None,
    output: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Serve the console and the HTTP API: to this machine alone, and read-only without a token."""
    if format or output:
        raise typer.BadParameter("`serve` prints no result, so it takes neither --format nor --output")
    if (tls_cert is None) != (tls_key is None):
        raise typer.BadParameter("give both --tls-cert and --tls-key")
    try:
        from indexledger.adapters.web import server
        from indexledger.adapters.web.settings import Settings
    except ModuleNotFoundError as missing:
        raise LedgerError(
            f"`serve` needs {missing.name}. In the project's folder: pip install '.[web]'"
        ) from None

    _route_messages()
    # No progress bar: the threads of many requests would share it.
    with Ledger.open(DEFAULT_LEDGER if location is None else location) as ledger:
        if key is not None:
            # A trial signature, so that a wrong key is refused now and not at an auditor's first download.
            for note in ledger.checkpoint(key=key, at_seq=1).notes:
                say(f"note: {note}")
        settings = Settings(
            host=host,
            names=tuple(names or ()),
            require_token=require_token,
            key=None if key is None else key.read_bytes(),
            largest_upload=max_upload * 10**6,
            rate=rate,
        )
        server.serve(ledger, settings, port, (tls_cert, tls_key) if tls_cert and tls_key else None, say)


def _route_messages() -> None:
    """With --verbose, uvicorn also tells of each request."""
    level = logging.getLogger("indexledger").getEffectiveLevel()
    for logger in map(logging.getLogger, ("indexledger.web", "uvicorn")):
        logger.handlers, logger.propagate = [_Messages()], False
        logger.setLevel(level)


@command("create", "write", "token create data-desk --role publisher", group=token)
def create_token(
    ledger: Ledger,
    name: _Name,
    role: Annotated[
        Literal["reader", "publisher", "reviewer"],
        typer.Option(help="All may read. A publisher imports and publishes, and a reviewer decides reviews."),
    ],
    **write: Any,
) -> Table:
    """Make a token, and print it this once. Only its hash is kept."""
    return ledger.create_token(name, role=role, **write)


@command("revoke", "write", "token revoke data-desk --reason 'it was pasted into a chat'", group=token)
def revoke_token(ledger: Ledger, name: _Name, **write: Any) -> Table:
    """End a token, on running servers too."""
    return ledger.revoke_token(name, **write)


@command("list", "ledger", "token list", group=token)
def list_tokens(ledger: Ledger) -> Table:
    """List the tokens, with their roles and states."""
    return ledger.tokens()
