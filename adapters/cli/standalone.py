"""The commands that are no method of an open ledger: `init`, `demo`, `keygen` and `serve`."""

import logging
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import indexledger
from indexledger import Ledger, LedgerError, Table
from indexledger._commands.declaration import FunctionT, Help
from indexledger._commands.parameters import Actor, DryRun, KnownAt, Reason
from indexledger.adapters.cli.invocation import Invocation, UsageError
from indexledger.adapters.cli.output import emit, say
from indexledger.adapters.passwords import without_passwords
from indexledger.adapters.paths import FilePath

# By name: the function, the folder of `_commands` whose heading it stands under in the help, and an example.
STANDALONE: dict[str, tuple[Callable[..., Any], str, str]] = {}


def _standalone(area: str, example: str) -> Callable[[FunctionT], FunctionT]:
    def register(function: FunctionT) -> FunctionT:
        STANDALONE[function.__name__] = function, area, example
        return function

    return register


@_standalone("ledger", "init --timezone Europe/London")
def init(
    run: Invocation,
    *,
    timezone: Annotated[str, Help("Where a bare date ends. It can't be changed.", "ZONE")] = "UTC",
    known_at: KnownAt = None,
    actor: Actor = None,
    reason: Reason = None,
    dry_run: DryRun = False,
) -> Table | None:
    """Make an empty ledger."""
    if dry_run:
        Ledger.check_create(run.location, timezone=timezone, known_at=known_at)
        say("dry run: the ledger can be made, and was not")
        return None
    with Ledger.create(
        run.location, timezone=timezone, known_at=known_at, actor=actor, reason=reason
    ) as made:
        return made.as_of().head()


@_standalone("ledger", "demo --ledger demo.db")
def demo(run: Invocation) -> None:
    """Make a ledger of made-up figures, and take a short tour of it."""
    emit(indexledger.demo(run.location))
    flag = "" if run.named_location is None else f" --ledger {shlex.quote(without_passwords(run.location))}"
    emit(f"\nEvery figure is made up. Try: indexledger vintages DEMO-PPI --triangle{flag}\n")


@_standalone("audit", "keygen signing --name example.com/indices")
def keygen(
    run: Invocation,
    key: Annotated[FilePath, Help("A new path. The public key goes to KEY.pub.", "KEY")],
    *,
    name: Annotated[str, Help("The name on its signatures.", "NAME")] = "indexledger",
    encrypt: Annotated[
        bool, Help("Under a passphrase: $INDEXLEDGER_PASSPHRASE, or else one you type.")
    ] = False,
) -> None:
    """Make a signing key, and print its public key. An existing file is never overwritten."""
    emit(indexledger.keygen(key, name=name, passphrase=_new_passphrase() if encrypt else None) + "\n")
    say(f"wrote {key}, which you keep secret, and {key}.pub, which you give to auditors")


def _new_passphrase() -> str:
    if given := os.environ.get("INDEXLEDGER_PASSPHRASE"):
        return given
    if not sys.stdin.isatty():
        raise LedgerError(
            "--encrypt needs a passphrase. Put it in $INDEXLEDGER_PASSPHRASE, or use a terminal"
        )
    import typer

    return str(typer.prompt("Passphrase", hide_input=True, confirmation_prompt=True, err=True))


@_standalone("access", "serve --port 8000 --key ledger.key")
def serve(
    run: Invocation,
    *,
    port: Annotated[int, Help("0 picks a free one.", "N", bounds=(0, 65_535))] = 8_000,
    host: Annotated[str, Help("On any but loopback, every request needs a token.", "ADDRESS")] = "127.0.0.1",
    allow_host: Annotated[
        Sequence[str], Help("A name that clients or a proxy reach it by. They then need tokens.", "NAME")
    ] = (),
    require_token: Annotated[bool, Help("Ask for a token even for reads on loopback.")] = False,
    key: Annotated[FilePath | None, Help("The private key that signs evidence packs.", "FILE")] = None,
    sign_with: Annotated[
        FilePath | None, Help("The server's enrolled key, which signs writes to a governed ledger.", "KEY")
    ] = None,
    tls_cert: Annotated[FilePath | None, Help("Serve HTTPS with this PEM certificate.", "FILE")] = None,
    tls_key: Annotated[FilePath | None, Help("The certificate's private key.", "FILE")] = None,
    max_upload: Annotated[int, Help("The largest import.", "MB", bounds=(1, None))] = 100,
    rate: Annotated[int, Help("Requests a second, for each caller.", "N", bounds=(1, None))] = 1_000,
    public_url: Annotated[
        str | None, Help("The address that browsers use, with any path prefix.", "URL")
    ] = None,
    oidc: Annotated[
        FilePath | None, Help("The settings for sign-in through OpenID Connect.", "FILE.toml")
    ] = None,
    session_secret: Annotated[
        FilePath | None, Help("A file of random bytes. Sign-ins hold on every server that has it.", "FILE")
    ] = None,
    format: Annotated[str | None, Help("")] = None,
    output: Annotated[str | None, Help("")] = None,
) -> None:
    """Serve the console and the HTTP API: to this machine alone, and read-only without a token."""
    if format or output:
        raise UsageError("`serve` prints no result, so it takes neither --format nor --output")
    if (tls_cert is None) != (tls_key is None):
        raise UsageError("give both --tls-cert and --tls-key")
    try:
        from indexledger.adapters.web import server
        from indexledger.adapters.web.settings import OpenIdSettings, Settings
    except ModuleNotFoundError as missing:
        from importlib.metadata import requires

        wanted = [
            each.partition(";")[0] for each in requires("indexledger") or () if 'extra == "web"' in each
        ]
        names = " ".join(f'"{each}"' for each in wanted if sys.platform != "win32" or "uvloop" not in each)
        raise LedgerError(f"`serve` needs {missing.name}. Run: pip install {names}") from None

    _route_messages()
    # It is opened with no progress bar, which the threads of many requests would share.
    with Ledger.open(run.location, sign_with=run.signing_key) as ledger:
        if key is not None:
            # A trial signature, so that a wrong key is refused now and not at an auditor's first download.
            for note in ledger.checkpoint(key=key, at_seq=1).notes:
                say(f"note: {note}")
        settings = Settings(
            host=host,
            names=tuple(allow_host or ()),
            require_token=require_token,
            key=None if key is None else Path(key).read_bytes(),
            largest_upload=max_upload * 10**6,
            rate=rate,
            public_url=(public_url or "").rstrip("/"),
            openid=None if oidc is None else OpenIdSettings.read(Path(oidc)),
            session_secret=None if session_secret is None else Path(session_secret).read_bytes(),
        )
        tls = (Path(tls_cert), Path(tls_key)) if tls_cert and tls_key else None
        server.serve(ledger, settings, port, tls, say)


class _Messages(logging.Handler):
    """Writes each of the server's messages as one line, with no traceback, password or control character."""

    def emit(self, record: logging.LogRecord) -> None:
        say(f"{record.levelname.lower()}: {record.getMessage().strip()}")


def _route_messages() -> None:
    """Send the server's messages to standard error. With --verbose, uvicorn also tells of each request."""
    level = logging.getLogger("indexledger").getEffectiveLevel()
    for logger in map(logging.getLogger, ("indexledger.web", "uvicorn")):
        logger.handlers, logger.propagate = [_Messages()], False
        logger.setLevel(level)
