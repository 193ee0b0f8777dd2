"""The layouts that calculated indices read, beyond prices."""

from collections.abc import Callable

from indexledger.adapters.readers import bond_inputs, price_inputs
from indexledger.adapters.readers.grid import Grid
from indexledger.adapters.readers.reading import Options, Reading

READERS: tuple[Callable[[Grid, Options], Reading | None], ...] = (*price_inputs.READERS, *bond_inputs.READERS)
LAYOUTS: dict[str, tuple[str, ...]] = {**price_inputs.LAYOUTS}
