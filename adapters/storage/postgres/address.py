"""A postgresql:// URL, taken apart. No refusal quotes it: a stray character can move a password anywhere."""

import os
import re
from urllib.parse import unquote

import psycopg
from attrs import field, frozen
from psycopg.conninfo import conninfo_to_dict

from indexledger.domain.errors import InvalidInputError, suggestion

_URL = re.compile(r"[^/]+//(?:([^/?]*)@)?([^/?@]*)(?:/([^?@]*))?(?:\?([^@]*))?", re.DOTALL)
_PORTS = re.compile(r"\d{0,5}(,\d{0,5})*")
_SCHEMA = re.compile(r"(?!pg_)[\w-]+")
_LONGEST_NAME = 63
_SECRETS = ("password", "sslpassword")
# In libpq's `options`, spaces part the arguments unless a backslash escapes them.
_SEARCH_PATH = re.compile(r"(?<!\S)(?:-c\s*|--)(?i:search[_-]path)=((?:\\.|[^\s\\])*)")


@frozen
class Address:
    """A PostgreSQL server's connection settings, and a schema in its database."""

    # libpq's connection settings. It takes what is left out from the PG* variables and its own files.
    settings: dict[str, str] = field(repr=False)
    schema: str
    # The schemas in which to look, if the URL gives a search_path and no ?schema=.
    search_path: tuple[str, ...] = ()

    @classmethod
    def parse(cls, url: str) -> "Address":
        """Read a postgresql:// URL, or raise `InvalidInputError`."""
        if not (match := _URL.fullmatch(url)) or not url.isprintable():
            raise _unreadable("it has a stray character")
        login, hosts, database, query = (part or "" for part in match.groups())
        user, _, password = login.partition(":")
        try:
            settings = {key: str(value) for key, value in conninfo_to_dict(f"postgresql://{hosts}").items()}
        except psycopg.Error:
            settings = {"port": hosts}
        stated = {"user": user, "password": password, "dbname": database}
        settings |= {key: unquote(value) for key, value in stated.items() if value} | _options(query)
        if not _PORTS.fullmatch(settings.get("port", "")):
            raise _unreadable("its host or port is not valid")
        if any(
            re.search(r"(?i)password\s*=", value) for key, value in settings.items() if key not in _SECRETS
        ):
            raise _unreadable("a ? or & is missing before a setting")
        path = _take_search_path(settings)
        if "schema" in settings:
            schema = checked_schema(settings.pop("schema"))
            return cls(settings, schema)
        return cls(settings, next((name for name in path if name != "$user"), "public"), path)

    @property
    def login(self) -> tuple[str | None, ...]:
        """The settings that decide whether two addresses share a pooler's connections."""
        return tuple(map(self.settings.get, ("service", "host", "hostaddr", "port", "dbname", "user")))

    def __str__(self) -> str:
        user, host, port, database = (
            self.settings.get(key) or os.environ.get(variable, "")
            for key, variable in (
                ("user", "PGUSER"),
                ("host", "PGHOST"),
                ("port", "PGPORT"),
                ("dbname", "PGDATABASE"),
            )
        )
        schema = "" if self.schema == "public" else f"?schema={self.schema}"
        return f"postgresql://{user and user + '@'}{host}{port and ':' + port}/{database}{schema}"


def is_plain_name(name: str) -> bool:
    """Return whether a schema may have this name. PostgreSQL would silently cut a longer one short."""
    return bool(_SCHEMA.fullmatch(name)) and len(name.encode()) <= _LONGEST_NAME


def checked_schema(name: str) -> str:
    """Return the name, or raise `InvalidInputError` if a schema can't have it."""
    if not is_plain_name(name):
        raise InvalidInputError(
            f"a schema's name is up to {_LONGEST_NAME} letters, digits, _ and -, and can't start with pg_"
        )
    return name


def _take_search_path(settings: dict[str, str]) -> tuple[str, ...]:
    """Remove the search_path option from the settings, and return its schemas.

    It is not sent to the server: our statements name their schema, and a pooler may refuse the option.
    """
    options = settings.get("options", os.environ.get("PGOPTIONS", ""))
    if not (paths := _SEARCH_PATH.findall(options)):
        return ()
    settings["options"] = _SEARCH_PATH.sub("", options).strip()
    names = re.findall(r'"([^"]+)"|([^\s,"]+)', re.sub(r"\\(.)", r"\1", paths[-1]))
    path = (in_quotes or bare.lower() for in_quotes, bare in names)
    return tuple(name for name in path if not name.startswith("pg_"))


def _options(query: str) -> dict[str, str]:
    known = {"schema", *(option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults())}
    options: dict[str, str] = {}
    for number, pair in enumerate(filter(None, query.split("&")), 1):
        key, equals, value = map(unquote, pair.partition("="))
        if (key, value) == ("ssl", "true"):
            key, value = "sslmode", "require"
        if key not in known or not equals:
            raise _unreadable(f"setting {number} after its ? is not known", suggestion(key, known))
        if key in options:
            raise _unreadable(f"it gives {key} twice")
        options[key] = value
    return options


def _unreadable(cause: str, hint: str = "") -> InvalidInputError:
    return InvalidInputError(
        f"the PostgreSQL URL can't be read: {cause}.{hint} Write postgresql://USER@HOST:PORT/DATABASE"
        "?schema=NAME. In a password, write @ / ? & % as %40 %2F %3F %26 %25, or give it in PGPASSWORD"
    )
