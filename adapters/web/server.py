"""Starting the HTTP server, and stopping it cleanly."""

import gc
import logging
import re
import socket
import ssl
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from urllib.parse import unquote

import uvicorn

from indexledger import InvalidInputError, Ledger
from indexledger.adapters.web.app import create_app
from indexledger.adapters.web.service import Service
from indexledger.adapters.web.settings import Settings, is_loopback

_MOST_CONNECTIONS = 1_000
_GRACE_SECONDS = 10


class Server(uvicorn.Server):
    """A server that listens at `url` once it is made, and answers while `serve_until_stopped` runs."""

    def __init__(
        self, ledger: Ledger, settings: Settings, port: int, tls: tuple[Path, Path] | None = None
    ) -> None:
        self.service = Service(ledger, settings)
        logging.getLogger("uvicorn.access").addFilter(_hide_secrets)
        config = uvicorn.Config(
            create_app(self.service),
            log_config=None,
            ws="none",
            proxy_headers=False,
            server_header=False,
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
            ssl_certfile=tls and tls[0],
            ssl_keyfile=tls and tls[1],
        )
        try:
            config.load()
        except (ssl.SSLError, OSError) as cause:
            raise InvalidInputError(
                f"--tls-cert and --tls-key must be a PEM certificate and its key: {cause}"
            ) from None
        super().__init__(config)
        self._socket = _listen(settings.host, port)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.url = f"{'https' if tls else 'http'}://{host}:{self._socket.getsockname()[1]}"

    def serve_until_stopped(self) -> None:
        """Answer requests until `stop` is called or a signal arrives."""
        with self._socket:
            self.run([self._socket])

    def stop(self) -> None:
        """Begin to shut down. Streams never end by themselves, so they are stopped first."""
        self.service.stopping.set()
        self.should_exit = True

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Stop on a signal. That is the usual way to stop, so it is not raised again as uvicorn would."""
        self.force_exit = self.should_exit
        self.stop()


def serve(
    ledger: Ledger, settings: Settings, port: int, tls: tuple[Path, Path] | None, say: Callable[[str], None]
) -> None:
    """Serve a ledger until interrupted, passing its address and any warnings to `say`."""
    if not (settings.is_open or settings.openid) and "active" not in ledger.tokens().column("state"):
        raise InvalidInputError(
            "with these options every request needs a token, and the ledger has none. "
            "Make one with `token create NAME --role reader`"
        )
    server = Server(ledger, settings, port, tls)
    say(f"serving at {server.url} until Ctrl-C")
    if settings.is_open:
        say("note: anyone on this machine may read. A write needs a token from `token create`")
    if not tls and not is_loopback(settings.host):
        say("note: tokens will cross the network unencrypted. Give --tls-cert and --tls-key, or use a proxy")
    if settings.key is None:
        say("note: evidence packs need --key, from `keygen`")
    # Objects made at start-up are never freed, and scanning them at each collection would stall requests.
    gc.freeze()
    server.serve_until_stopped()


def _hide_secrets(record: logging.LogRecord) -> bool:
    """Keep a token or a sign-in's code, which some protocols put in the address, out of a request's line."""

    def hidden(pair: re.Match[str]) -> str:
        return f"{pair[1]}=***" if unquote(pair[1]).lower() in ("api_key", "code") else pair[0]

    record.msg, record.args = re.sub(r"(?<=[?&])([^=&\s]*)=[^&\s]*", hidden, record.getMessage()), ()
    return True


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InvalidInputError(
            f"can't listen on {host} port {port}: {cause}. Choose another --host or --port"
        ) from None
    # Accepted connections inherit it. Without it, a body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
