"""The layouts in which issuers list their bonds."""

from collections.abc import Callable

from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.publishers import gilts, treasury_auctions
from indexledger.adapters.readers.reading import Options, Reading

READERS: tuple[Callable[[Grid, Options], Reading | None], ...] = (treasury_auctions.read, gilts.read)
