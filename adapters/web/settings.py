"""How a server is set up, and its limits. docs/reference/api.md lists them."""

import re
import secrets
import tomllib
from ipaddress import ip_address
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from attrs import field, fields_dict, frozen

from indexledger import InvalidInputError
from indexledger._commands.declaration import READERS

API, FRED = "/api/v1", "/fred"
LARGEST_FORM = 256 * 2**10
LONGEST_URL = 16_384
MOST_FILES = 100
MOST_STREAMS = 100
_SHORTEST_SECRET, _LARGEST_SETTINGS = 32, 2**14
_PUBLIC_URL = re.compile(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[\w~-][\w.~-]*)*", re.ASCII)


def is_loopback(host: str) -> bool:
    """Return whether a host name or address refers to this machine alone."""
    try:
        address = ip_address(host)
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def is_private_address(url: str) -> bool:
    """Return whether secrets may be sent to a URL: it is https, or stays on this machine."""
    found = re.match(r"http://([\w.-]+)(:\d+)?(/|$)", url)
    return url.startswith("https://") or (found is not None and is_loopback(found[1]))


@frozen(kw_only=True)
class OpenIdSettings:
    """The file given to `serve --oidc`. docs/reference/network.md describes its keys."""

    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    # The groups that have each role. Someone in several gets the first role listed.
    roles: dict[str, list[str]]
    scope: str = "openid email profile"
    name_claim: str = "email"
    groups_claim: str = "groups"

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read the TOML file, or refuse it, naming the key at fault."""
        try:
            if path.stat().st_size > _LARGEST_SETTINGS:
                raise ValueError(f"it is past the limit of {_LARGEST_SETTINGS:,} bytes")
            keys = tomllib.loads(path.read_text("utf-8-sig"))
            for name, value in keys.items():
                if name not in fields_dict(cls):
                    raise ValueError(f"there is no key {name!r}. There are: {', '.join(fields_dict(cls))}")
                if not (value and isinstance(value, dict if name == "roles" else str)):
                    raise ValueError(f"`{name}` must be {'a table' if name == 'roles' else 'text'}")
            if missing := {"issuer", "client_id", "client_secret", "roles"} - keys.keys():
                raise ValueError(f"`{min(missing)}` is needed")
            for role, groups in keys["roles"].items():
                if role not in READERS or not isinstance(groups, list):
                    raise ValueError(f"`roles.{role}` must be one of {', '.join(READERS)}, and list groups")
            if not is_private_address(keys["issuer"]):
                raise ValueError("`issuer` must be an https URL")
        except (ValueError, RecursionError) as cause:
            raise InvalidInputError(f"{path}: {cause}") from None
        return cls(**keys)


@frozen(kw_only=True)
class Settings:
    """The options of `serve`."""

    host: str = "127.0.0.1"
    # Other names that requests may come for, as through a proxy.
    names: tuple[str, ...] = ()
    require_token: bool = False
    # The private key that signs evidence packs.
    key: bytes | None = field(default=None, repr=False)
    largest_upload: int = 100 * 10**6
    # Requests a second, for each caller.
    rate: float = 1_000
    # The address that browsers use, as behind a proxy. Its path is the prefix of every page.
    public_url: str = ""
    openid: OpenIdSettings | None = None
    # What sign-ins are encrypted with, where that is given.
    session_secret: bytes | None = field(default=None, repr=False)
    _random_secret: bytes = field(init=False, factory=secrets.token_bytes, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.public_url and not _PUBLIC_URL.fullmatch(self.public_url):
            raise InvalidInputError(
                "--public-url must be like https://indices.example or https://host/ledger"
            )
        if self.openid and not self.public_url:
            raise InvalidInputError("--oidc needs --public-url, which the provider sends people back to")
        if self.session_secret is not None and len(self.session_secret) < _SHORTEST_SECRET:
            raise InvalidInputError(f"--session-secret must hold at least {_SHORTEST_SECRET} random bytes")

    @property
    def prefix(self) -> str:
        """The path under which browsers reach the server, such as /ledger, or nothing."""
        return urlsplit(self.public_url).path

    @property
    def cookie_secret(self) -> bytes:
        """The secret behind sign-ins. With no lasting one, a sign-in ends when this server stops."""
        of_the_client = self.openid.client_secret.encode() if self.openid else None
        return self.session_secret or self.key or of_the_client or self._random_secret

    @property
    def is_open(self) -> bool:
        """Whether people on this machine may read without a token."""
        return is_loopback(self.host) and not (self.names or self.public_url or self.require_token)

    def answers_to(self, name: str) -> bool:
        """Return whether the server accepts this name in a Host header.

        This stops DNS rebinding: a hostile site can point its own name at this machine, but its name can't be
        an IP address.
        """
        names = self.host, *self.names, urlsplit(self.public_url).hostname or ""
        if is_loopback(name) or name in (each.lower() for each in names):
            return True
        try:
            ip_address(name)
        except ValueError:
            return False
        return not is_loopback(self.host)
