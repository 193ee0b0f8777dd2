"""The ways in which a caller can hand over a file."""

import os
from collections.abc import Sequence
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]
# A file's path, or its contents.
File: TypeAlias = FilePath | bytes
Files: TypeAlias = File | Sequence[File]


class FileInMemory(os.PathLike[str]):
    """A download or a data frame, given where a path is expected. Its name is recorded as the source."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.data = name, data

    def __fspath__(self) -> str:
        return self.name
