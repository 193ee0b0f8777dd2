"""Downloading the URLs among an import's files, with their keys kept out of the log and of messages."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from indexledger._commands.session import Session
from indexledger._version import VERSION
from indexledger.adapters.passwords import secrets_in
from indexledger.adapters.paths import FilePath
from indexledger.domain.errors import InvalidInputError, LedgerError

_URL = re.compile(r"https?://", re.IGNORECASE)
# A message may quote only the start of a key. Anything shorter than this could be in a file by chance.
_TELLING_LENGTH = 8


def with_downloads(session: Session, paths: Sequence[FilePath], *, are_kept: bool) -> list[FilePath]:
    """Return the paths, with the download of each URL in its place."""
    files = list(paths)
    for at, url in _urls(paths).items():
        from indexledger.adapters.downloads import download

        session.progress("Downloading", at, len(files))
        with keys_hidden([url]):
            files[at] = file = download(url, f"indexledger/{VERSION}")
        keys = [key.encode() for key in secrets_in(url) if len(key) >= _TELLING_LENGTH]
        if are_kept and any(key in file.data for key in keys):
            raise InvalidInputError(
                f"{file.name} quotes your key, so it can't be kept. Leave out --keep-source"
            )
    return files


@contextmanager
def keys_hidden(paths: Sequence[FilePath]) -> Iterator[None]:
    """Take the URLs' keys out of any refusal, since a server may quote the request in its reply."""
    try:
        yield
    except LedgerError as refusal:
        message = str(refusal)
        for key in (key for url in _urls(paths).values() for key in secrets_in(url)):
            for length in range(len(key), min(len(key), _TELLING_LENGTH) - 1, -1):
                message = message.replace(key[:length], "***")
        if message == str(refusal):
            raise
        raise type(refusal)(message) from None


def _urls(paths: Sequence[FilePath]) -> dict[int, str]:
    """Return the URLs by position. Only text can be one, so an upload's path is never taken for a URL."""
    return {at: each for at, each in enumerate(paths) if isinstance(each, str) and _URL.match(each)}
