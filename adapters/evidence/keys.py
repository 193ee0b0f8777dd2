"""Ed25519 keys, in the text forms that tools for signed notes share."""

import base64
import os
import re
from collections.abc import Callable, Iterator
from hashlib import sha256
from pathlib import Path

from attrs import field, frozen
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from indexledger.adapters.evidence import files, passphrases
from indexledger.adapters.paths import Files
from indexledger.domain.errors import InvalidInputError, quoted

_ED25519 = b"\x01"
_PRIVATE = "PRIVATE+KEY+"
_ENCRYPTED = "PRIVATE+ENCRYPTED+KEY+"
_NAME = r"[^\s+]{1,200}"
_KEY = re.compile(rf"({_NAME})\+([0-9a-f]{{8}})\+([A-Za-z0-9+/]{{44}})")
MOST_KEYS = 100


@frozen
class PublicKey:
    """A named Ed25519 public key."""

    name: str
    raw: bytes

    @classmethod
    def decoded(cls, encoded: str) -> "PublicKey":
        """Return the nameless key that `encoded` gives."""
        return cls("", base64.b64decode(encoded, validate=True)[len(_ED25519) :])

    @property
    def encoded(self) -> str:
        """The key without its name, as the end of its line in a .pub file has it."""
        return base64.b64encode(_ED25519 + self.raw).decode()

    @property
    def id(self) -> bytes:
        """The four bytes that identify this key in a signature."""
        return sha256(self.name.encode() + b"\n" + _ED25519 + self.raw).digest()[:4]

    @property
    def label(self) -> str:
        """The key's name and id, as messages show them."""
        return f"{self.name}+{self.id.hex()}"

    def has_signed(self, text: bytes, signature: bytes) -> bool:
        """Return whether `signature` is this key's signature of `text`."""
        try:
            Ed25519PublicKey.from_public_bytes(self.raw).verify(signature, text)
        except InvalidSignature:
            return False
        return True


@frozen
class PrivateKey:
    """A named Ed25519 private key."""

    name: str
    seed: bytes = field(repr=False)

    @property
    def public(self) -> PublicKey:
        return PublicKey(
            self.name, Ed25519PrivateKey.from_private_bytes(self.seed).public_key().public_bytes_raw()
        )

    def sign(self, text: bytes) -> bytes:
        return self.signer()(text)

    def signer(self) -> Callable[[bytes], bytes]:
        """Return a function that signs, which for many texts is quicker than `sign`."""
        return Ed25519PrivateKey.from_private_bytes(self.seed).sign


def generate(path: Path, name: str, passphrase: str | None = None) -> str:
    """Write a new private key to `path` and its public key to `path.pub`, and return the public key."""
    if not (re.fullmatch(_NAME, name) and name.isprintable()):
        raise InvalidInputError(
            f"{quoted(name)} can't name a key. Use up to 200 characters with no space or +, as in "
            "example.com/cpi"
        )
    key = PrivateKey(name, os.urandom(32))
    public = _line(key.public, key.public.raw)
    private = f"{_PRIVATE}{_line(key.public, key.seed)}"
    if passphrase is not None:
        private = f"{_ENCRYPTED}{key.public.label}+{passphrases.encrypt(key.seed, passphrase)}"
    files.create(path, f"{private}\n".encode(), 0o600)
    try:
        files.create(Path(f"{path}.pub"), f"{public}\n".encode(), 0o644)
    except BaseException:
        path.unlink()
        raise
    return public


def private_keys(given: Files, passphrase: str | None = None) -> list[PrivateKey]:
    """Read the distinct private keys in some files."""
    keys = []
    for place, line in _lines(given, "private key"):
        if line.startswith(_ENCRYPTED):
            name, stated_id, sealed = [*line.removeprefix(_ENCRYPTED).split("+", 2), "", ""][:3]
            seed = passphrases.decrypt(sealed, passphrase, place)
        elif line.startswith(_PRIVATE):
            name, stated_id, seed = _parts(line.removeprefix(_PRIVATE), place, "private")
        else:
            raise InvalidInputError(
                f"{place} is not a private key. Give the file that `keygen` wrote, without .pub"
            )
        keys.append(PrivateKey(name, seed))
        _check_id(keys[-1].public, stated_id, place)
    return list(dict.fromkeys(keys))


def one_private_key(given: Files, passphrase: str | None) -> PrivateKey:
    """Read the key that signs a ledger's writes."""
    keys = private_keys(given, passphrase)
    if len(keys) > 1:
        raise InvalidInputError(f"a write is signed with one key, and {len(keys)} were given")
    return keys[0]


def public_keys(given: Files) -> list[PublicKey]:
    """Read the public keys in some files."""
    keys = []
    for place, line in _lines(given, "public key"):
        if line.startswith((_PRIVATE, _ENCRYPTED)):
            raise InvalidInputError(f"{place} is a private key. Keep it secret, and give its .pub file")
        name, stated_id, raw = _parts(line, place, "public")
        keys.append(PublicKey(name, raw))
        _check_id(keys[-1], stated_id, place)
    return keys


def exposure_notes(given: Files) -> list[str]:
    """Return a warning for each private key file that other users can read."""
    paths = [Path(file) for file in files.as_list(given) if not isinstance(file, bytes)]
    return [
        f"other users can read the private key {path}. Run chmod 600 on it"
        for path in paths
        if os.name == "posix" and path.is_file() and path.stat().st_mode & 0o044
    ]


def public_line(key: PublicKey) -> str:
    """Return a public key as its file holds it."""
    return _line(key, key.raw)


def _line(public: PublicKey, raw: bytes) -> str:
    return f"{public.label}+{base64.b64encode(_ED25519 + raw).decode()}"


def _lines(given: Files, what: str) -> Iterator[tuple[str, str]]:
    """Yield the place and text of each key. A file may hold several, and no message may quote one."""
    count = 0
    for file in files.as_list(given):
        name, data = files.read(file, what)
        lines = files.normalise_text(data).decode(errors="replace").splitlines()
        for number, line in enumerate(map(str.strip, lines), 1):
            if line and not (line == "#" or line.startswith("# ")):
                if (count := count + 1) > MOST_KEYS:
                    raise InvalidInputError(f"{name} goes past the limit of {MOST_KEYS} keys")
                yield f"{name}, line {number}" if len(lines) > 1 else name, line
    if not count:
        raise InvalidInputError(f"no {what} was given, or its file is empty. `keygen` makes a pair")


def _parts(line: str, place: str, kind: str) -> tuple[str, str, bytes]:
    match = _KEY.fullmatch(line)
    if not match or not (typed := base64.b64decode(match[3])).startswith(_ED25519):
        raise InvalidInputError(f"{place} is not an Ed25519 {kind} key in the form that `keygen` writes")
    return match[1], match[2], typed[1:]


def _check_id(key: PublicKey, stated: str, place: str) -> None:
    if key.id.hex() != stated:
        raise InvalidInputError(f"{place} is a damaged key: its id doesn't fit its name and contents")
