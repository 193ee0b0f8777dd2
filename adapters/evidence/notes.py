"""Signed notes, as c2sp.org/signed-note defines them: a text, a blank line, and a line for each signature."""

import base64
import re
from collections.abc import Sequence

from indexledger.adapters.evidence.keys import MOST_KEYS, PrivateKey, PublicKey
from indexledger.domain.audit.errors import VerificationError
from indexledger.domain.errors import quoted

_SIGNATURE = re.compile(r"\u2014 ([^\s+]+) (\S{8,})")
_CONTROL = re.compile(rb"[\x00-\x09\x0b-\x1f]")


def sign(text: str, keys: Sequence[PrivateKey]) -> bytes:
    """Return the text as a note that each key has signed."""
    lines = [f"\u2014 {key.name} {to_base64(key.public.id + key.sign(text.encode()))}\n" for key in keys]
    return "".join([text, "\n", *lines]).encode()


def split(note: bytes, name: str) -> tuple[str, list[tuple[str, bytes]]]:
    """Return a note's unverified text, and each signature with its key's name."""
    text, blank, block = note.rpartition(b"\n\n")
    try:
        if not blank or not block.endswith(b"\n") or block.count(b"\n") > MOST_KEYS or _CONTROL.search(note):
            raise ValueError
        matches = [_SIGNATURE.fullmatch(line) for line in block.decode()[:-1].split("\n")]
        if not all(matches):
            raise ValueError
        return text.decode() + "\n", [(match[1], from_base64(match[2])) for match in matches if match]
    except ValueError:
        raise VerificationError(f"{name} is not a signed note: a text, a blank line and signatures") from None


def verify(note: bytes, trusted: Sequence[PublicKey], name: str) -> tuple[str, list[str]]:
    """Return a note's text and the labels of the trusted keys that signed it, or refuse it if none did.

    Other signatures, such as those of witnesses, are ignored.
    """
    text, signatures = split(note, name)
    signers: dict[str, None] = {}
    for signer, signature in signatures:
        if keys := [key for key in trusted if (key.name, key.id) == (signer, signature[:4])]:
            if not any(key.has_signed(text.encode(), signature[4:]) for key in keys):
                raise VerificationError(f"{name} was changed after {keys[0].label} signed it")
            signers[keys[0].label] = None
    if not signers:
        others = ", ".join(quoted(f"{signer}+{signature[:4].hex()}") for signer, signature in signatures[:3])
        raise VerificationError(
            f"{name} has no signature by {' or '.join(key.label for key in trusted[:3])}. It names {others}. "
            "Check that you have the right public key"
        )
    return text, list(signers)


def to_base64(data: bytes) -> str:
    """Return bytes as standard base64."""
    return base64.b64encode(data).decode()


def from_base64(text: str) -> bytes:
    """Decode base64 strictly, so that no two spellings stand for the same bytes."""
    data = base64.b64decode(text, validate=True)
    if to_base64(data) != text:
        raise ValueError("not canonical base64")
    return data
