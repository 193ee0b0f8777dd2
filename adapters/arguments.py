"""Arguments that the command line and the web both take as text, and turn into Python's."""

import re
from collections.abc import Iterable

from indexledger import InvalidInputError, Ledger, View


def old_side(ledger: Ledger, new: View, when: str | None, seq: int | None) -> View | None:
    """Return the view to compare `new` with. Whichever of its date and seq is not given is that of `new`."""
    if when is None and seq is None:
        return None
    return ledger.as_of(new.as_of if when is None else when, at_seq=new.seq if seq is None else seq)


def heading_pairs(given: Iterable[str]) -> dict[str, str]:
    """Read texts such as `value=Index,period=Month` as a mapping from names to headings."""
    pairs: dict[str, str] = {}
    for pair in (pair for several in given for pair in re.split(r",(?=\s*\w+=)", several)):
        name, _, heading = (part.strip() for part in pair.partition("="))
        if not (name and heading):
            raise InvalidInputError(f"--map {pair[:80]!r} is not NAME=HEADING, as in value=Index")
        if name in pairs:
            raise InvalidInputError(f"--map {name[:80]!r} is given twice. Join headings with +")
        pairs[name] = heading
    return pairs
