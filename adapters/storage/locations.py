"""From what a user calls a ledger to the store that holds it."""

import os
import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeAlias

from indexledger.adapters.storage.sqlite import SQLiteStore
from indexledger.adapters.storage.store import Store
from indexledger.domain.errors import InvalidInputError

Location: TypeAlias = str | os.PathLike[str]


def open_store(location: Location) -> Store:
    return SQLiteStore.open(_path(location))


def creating_store(location: Location) -> AbstractContextManager[Store]:
    return SQLiteStore.creating(_path(location))


def refuse_existing(location: Location) -> None:
    SQLiteStore.refuse_existing(_path(location))


def _path(location: Location) -> Path:
    text = os.fspath(location)
    if scheme := re.match(r"([A-Za-z][\w+]+)://", text):
        raise InvalidInputError(f"a ledger can't be at a {scheme[1]}:// address. Give the path of a file")
    if not text.strip() or "\0" in text:
        raise InvalidInputError("the ledger's path is empty or unusable")
    return Path(text).expanduser()
