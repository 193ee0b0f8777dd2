"""The layouts that consumer price indices read."""

from collections.abc import Callable

from indexledger.adapters.readers.layouts import basket_weights, quotes, replacements
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.publishers import ons_quotes
from indexledger.adapters.readers.reading import Options, Reading

READERS: tuple[Callable[[Grid, Options], Reading | None], ...] = (
    ons_quotes.read,
    quotes.read,
    replacements.read,
    basket_weights.read,
)
LAYOUTS: dict[str, tuple[str, ...]] = {
    "quotes": quotes.COLUMNS,
    "replacements": replacements.COLUMNS,
    "basket weights": basket_weights.COLUMNS,
}
