"""How a server is set up, and its limits. docs/api.md lists them."""

from ipaddress import ip_address

from attrs import field, frozen

API = "/api/v1"
LARGEST_FORM = 256 * 2**10
LONGEST_URL = 16_384
MOST_FILES = 100
MOST_STREAMS = 100


def is_loopback(host: str) -> bool:
    """Return whether a host name or address refers to this machine alone."""
    try:
        address = ip_address(host)
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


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

    @property
    def is_open(self) -> bool:
        """Whether people on this machine may read without a token."""
        return is_loopback(self.host) and not self.names and not self.require_token

    def answers_to(self, name: str) -> bool:
        """Return whether the server accepts this name in a Host header.

        This stops DNS rebinding: a hostile site can point its own name at this machine, but its name can't be
        an IP address.
        """
        if is_loopback(name) or name in (each.lower() for each in (self.host, *self.names)):
            return True
        try:
            ip_address(name)
        except ValueError:
            return False
        return not is_loopback(self.host)
