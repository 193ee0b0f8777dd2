"""The errors that refuse a request, and helpers for their messages.

Each message names the place and the cause, and says what to do.
"""

from collections.abc import Iterable

_LONGEST_QUOTE = 80


class LedgerError(Exception):
    """The request was refused, and nothing was recorded."""


class InvalidInputError(LedgerError):
    """A file or an argument can't be read, or could be read in two ways."""


class NotFoundError(LedgerError):
    """There is no such ledger, id or level."""


class ConflictError(LedgerError):
    """The request contradicts what the ledger holds, or falls in its sealed past."""


class StorageError(LedgerError):
    """A database or an output file can't be used: it is locked, full, unreachable or another program's."""


class NewerFormatError(LedgerError):
    """The ledger holds something that only a later release understands."""


class DamagedLedgerError(LedgerError):
    """The log is not as it was written. `seq` is the first bad event."""

    def __init__(self, seq: int, cause: str) -> None:
        super().__init__(seq, cause)
        self.seq = seq
        self.cause = cause

    def __str__(self) -> str:
        return f"the ledger is damaged at seq {self.seq}: {self.cause}. Restore it from a backup"


def quoted(text: str) -> str:
    """Quote a user's text for a message, cut to 80 characters and with control characters escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def counted(number: int, noun: str, plural: str = "") -> str:
    """Format a number with its noun, such as `1 level` or `1,200 levels`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def suggestion(wanted: str, known: Iterable[str]) -> str:
    """Return a sentence, after a space, that offers the nearest known names, or '' if none is near."""
    import difflib

    by_folded = {name.casefold(): name for name in known}
    folded = wanted.casefold()
    near = [name for name in by_folded if name == folded or name.startswith(folded + ":")][:3]
    near = near or difflib.get_close_matches(folded, by_folded, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(quoted(by_folded[name]) for name in near)}?" if near else ""


def one_of(name: str, given: str, choices: Iterable[str]) -> str:
    """Return `given` if it is among the choices, or refuse it. `name` says what it is, for the message."""
    allowed = list(choices)
    if given not in allowed:
        raise InvalidInputError(
            f"{name} {quoted(str(given))} is not one of "
            f"{', '.join(allowed)}.{suggestion(str(given), allowed)}"
        )
    return given
