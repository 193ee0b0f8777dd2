"""The layouts that consumer price indices read."""

from collections.abc import Callable

from indexledger.adapters.readers.grid import Grid
from indexledger.adapters.readers.reading import Options, Reading

READERS: tuple[Callable[[Grid, Options], Reading | None], ...] = ()
LAYOUTS: dict[str, tuple[str, ...]] = {}
