"""Ids of series, instruments and everything else that events touch."""

import unicodedata
from hashlib import sha256

from indexledger.domain.errors import InvalidInputError, quoted

LONGEST_ID = 200


def clean_id(text: str) -> str:
    """Trim an id, with plain spaces and composed accents. Refuse one that is empty, long or unprintable."""
    name = unicodedata.normalize("NFC", text.strip().replace("\u00a0", " ").replace("\u202f", " "))
    if not name:
        raise InvalidInputError("the id is empty")
    if len(name) > LONGEST_ID:
        raise InvalidInputError(f"the id {quoted(name)} is longer than {LONGEST_ID} characters")
    if not name.isprintable():
        raise InvalidInputError(f"the id {quoted(name)} has a control or invisible character. Remove it")
    return name


def fitted_id(label: str) -> str:
    """Return a publisher's label on one line, shortened if need be with a digest of the whole."""
    name = " ".join(label.split())
    if len(name) <= LONGEST_ID:
        return name
    return f"{name[:110]}…{name[-80:]}~{sha256(name.encode()).hexdigest()[:8]}"


def field_id(instrument: str, field: str) -> str:
    """Return the series id of an instrument's field, such as `ACME:close`."""
    return f"{instrument}:{field}"
