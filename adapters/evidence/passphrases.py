"""Encrypting a private key under a passphrase, with scrypt and ChaCha20-Poly1305."""

import base64
import getpass
import os
import sys
import unicodedata

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from indexledger.domain.errors import InvalidInputError

_VARIABLE = "INDEXLEDGER_PASSPHRASE"
_VERSION, _SALT_BYTES, _STORED_BYTES = b"\x01", 16, 65
_SCRYPT_COST = 2**17
# Each salt gives a key that encrypts once, so the nonce can be fixed.
_NONCE = bytes(12)
# What was typed for each key, so that a server, which reads its key for every pack, asks only at its start.
_typed: dict[str, str] = {}


def encrypt(seed: bytes, passphrase: str) -> str:
    """Return the seed, encrypted, as base64."""
    if not passphrase:
        raise InvalidInputError("the passphrase is empty")
    salt = os.urandom(_SALT_BYTES)
    return base64.b64encode(_VERSION + salt + _cipher(passphrase, salt).encrypt(_NONCE, seed, None)).decode()


def decrypt(sealed: str, passphrase: str | None, place: str) -> bytes:
    """Return the seed. With no passphrase given, it comes from the environment, or else from the terminal."""
    try:
        stored = base64.b64decode(sealed, validate=True)
    except ValueError:
        stored = b""
    if len(stored) != _STORED_BYTES or not stored.startswith(_VERSION):
        raise InvalidInputError(f"{place} is not an encrypted key in the form that `keygen` writes")
    if passphrase is None:
        passphrase = os.environ.get(_VARIABLE) or _typed.get(sealed) or _ask(sealed, place)
    salt, encrypted = stored[1 : 1 + _SALT_BYTES], stored[1 + _SALT_BYTES :]
    try:
        return _cipher(passphrase, salt).decrypt(_NONCE, encrypted, None)
    except InvalidTag:
        _typed.pop(sealed, None)
        raise InvalidInputError(f"the passphrase of {place} is wrong, or the key is damaged") from None


def _ask(sealed: str, place: str) -> str:
    if not (sys.stdin and sys.stdin.isatty()):
        raise InvalidInputError(
            f"{place} is encrypted. Put its passphrase in ${_VARIABLE}, or use a terminal"
        )
    try:
        _typed[sealed] = getpass.getpass(f"Passphrase of {place}: ")
    except EOFError:
        raise InvalidInputError(f"no passphrase was given for {place}") from None
    return _typed[sealed]


def _cipher(passphrase: str, salt: bytes) -> ChaCha20Poly1305:
    text = unicodedata.normalize("NFC", passphrase).encode(errors="surrogateescape")
    return ChaCha20Poly1305(Scrypt(salt, length=32, n=_SCRYPT_COST, r=8, p=1).derive(text))
