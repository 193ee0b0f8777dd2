"""Opening or creating a store or a consumer's database at a location: a file's path or a PostgreSQL URL."""

import os
import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from indexledger.adapters.storage.consumer_database import Database
from indexledger.adapters.storage.sqlite.store import SQLiteStore
from indexledger.adapters.storage.store import Store
from indexledger.domain.errors import InvalidInputError

if TYPE_CHECKING:
    from indexledger.adapters.storage.postgres.store import PostgresStore

Location: TypeAlias = str | os.PathLike[str]

# SQLAlchemy's spellings name a driver, and JDBC's has a prefix.
_POSTGRES = re.compile(r"(jdbc:)?postgres(ql)?(\+\w+)?://", re.IGNORECASE)
_MISSPELLED = re.compile(
    r"postgres(ql)?(\+\w+)?(:|//)|(^|[\s;?&])(password|pwd|dbname|host)\s*=|://|^[^/\\:]{2,}:.*@",
    re.IGNORECASE | re.DOTALL,
)


def open_store(location: Location) -> Store:
    """Open the store of an existing ledger."""
    place = resolved(location)
    return SQLiteStore.open(place) if isinstance(place, Path) else _postgres().open(place)


def open_database(location: Location) -> Database:
    """Return the consumer's database at a file's path or a PostgreSQL URL."""
    place = resolved(location)
    if isinstance(place, Path):
        from indexledger.adapters.storage.sqlite.consumer_database import SQLiteDatabase

        return SQLiteDatabase(place)
    from indexledger.adapters.storage.postgres.consumer_database import PostgresDatabase

    return PostgresDatabase(place)


def creating_store(location: Location) -> AbstractContextManager[Store]:
    """Yield an empty store to fill, which appears at the location only if the block succeeds."""
    place = resolved(location)
    return SQLiteStore.creating(place) if isinstance(place, Path) else _postgres().creating(place)


def refuse_existing(location: Location) -> None:
    """Raise `ConflictError` if a ledger or another file is already at the location."""
    place = resolved(location)
    if isinstance(place, Path):
        SQLiteStore.refuse_existing(place)
    else:
        _postgres().refuse_existing(place)


def name_of(location: Location) -> str:
    """Return the location's name for messages, which never holds a password."""
    place = resolved(location)
    if isinstance(place, Path):
        return str(place)
    from indexledger.adapters.storage.postgres.address import Address

    return str(Address.parse(place))


def resolved(location: Location) -> Path | str:
    """Return the location as a file's path or a PostgreSQL URL, or refuse it if it is neither."""
    text = os.fspath(location)
    if _POSTGRES.match(text.strip()):
        return text.strip()
    if scheme := re.match(r"([A-Za-z][\w+]+)://", text):
        raise InvalidInputError(
            f"a database can't be at a {scheme[1]}:// address. Give a file's path, or a postgresql:// URL"
        )
    # As a file's name, it would put its password in messages and on disk.
    if _MISSPELLED.search(text):
        raise InvalidInputError(
            "that looks like a connection string. Write it as postgresql://USER@HOST:PORT/DATABASE"
        )
    if not text.strip() or "\0" in text:
        raise InvalidInputError("the database's path is empty or unusable")
    return Path(text).expanduser()


def _postgres() -> type["PostgresStore"]:
    from indexledger.adapters.storage.postgres.store import PostgresStore

    return PostgresStore
