"""Ids of series, instruments and everything else that events touch."""

import unicodedata

from indexledger.domain.errors import InvalidInputError, quoted

LONGEST_ID = 200


def clean_id(text: str) -> str:
    """Trim an id and compose its accents (NFC). Refuse one that is empty, too long or unprintable."""
    name = unicodedata.normalize("NFC", text.strip())
    if not name:
        raise InvalidInputError("the id is empty")
    if len(name) > LONGEST_ID:
        raise InvalidInputError(f"the id {quoted(name)} is longer than {LONGEST_ID} characters")
    if not name.isprintable():
        raise InvalidInputError(f"the id {quoted(name)} has a control or invisible character. Remove it")
    return name


def field_id(instrument: str, field: str) -> str:
    """Return the series id of an instrument's field, such as `ACME:close`."""
    return f"{instrument}:{field}"
