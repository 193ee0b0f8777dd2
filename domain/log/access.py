"""Who may use the console and the HTTP API. The log holds a token's digest, and never the token."""

from hashlib import sha256
from typing import ClassVar

from attrs import frozen

from indexledger.domain.log.events import DatedEvent

ROLES = ("reader", "publisher", "reviewer")


def digest_of(token: str) -> str:
    """Return a token's SHA-256 in hex. A token is 256 random bits, so it needs no salt or slow hash."""
    return sha256(token.encode(errors="replace")).hexdigest()


@frozen
class TokenCreated(DatedEvent):
    """A person was given an access token. It has no ids, since evidence packs disclose every event's ids."""

    topic: ClassVar[str] = "token-created.v1"

    name: str
    role: str
    sha256: str

    @property
    def summary(self) -> str:
        return f"gives {self.name} a {self.role} token"


@frozen
class TokenRevoked(DatedEvent):
    """The token that the event at `created_seq` created was revoked."""

    topic: ClassVar[str] = "token-revoked.v1"

    name: str
    created_seq: int

    @property
    def summary(self) -> str:
        return f"revokes the token of {self.name}"
