"""Results to standard output, and everything else to standard error."""

import contextlib
import io
import sys
from typing import Literal

from indexledger import Receipt, StorageError, Table
from indexledger.adapters.passwords import without_passwords


def say(message: str) -> None:
    """Print a message on standard error, with control characters spelled out to protect the terminal."""
    message = without_passwords(message)
    safe = "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in message)
    with contextlib.suppress(OSError):
        print(safe, file=sys.stderr, flush=True)


def emit(text: str) -> None:
    """A file or a pipe gets UTF-8: a Windows code page can't hold every id."""
    try:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StorageError(f"can't write the output: {error.strerror}") from None


def show(
    result: Table, format: Literal["table", "csv", "json"], output: str | None, *, dry_run: bool
) -> None:
    """Print a result or write it to a file, and then give its notes and its seq."""
    try:
        if output is None:
            emit(result.to_text(format))
        else:
            result.write(output)
            say(f"wrote {len(result):,} row{'s' * (len(result) != 1)} to {output}")
    finally:
        # A write must be reported even if its table can't be.
        for note in result.notes:
            say(f"note: {note}")
        say(_position(result, dry_run))


def _position(result: Table, dry_run: bool) -> str:
    if not isinstance(result, Receipt):
        known = f"as known at {result.as_of.isoformat(timespec='seconds')}, " if result.as_of else ""
        return f"{known}at seq {result.seq}"
    if result.recorded:
        return f"recorded, at seq {result.seq}"
    return f"{'dry run: ' if dry_run else ''}nothing recorded, still at seq {result.seq}"
