"""The ways in which a caller can hand over a file."""

import os
from collections.abc import Sequence
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]
# A file's path, or its contents.
File: TypeAlias = FilePath | bytes
Files: TypeAlias = File | Sequence[File]
