"""The layouts that calculated indices read, beyond prices."""

from collections.abc import Callable

from indexledger.adapters.readers import bond_inputs, price_inputs
from indexledger.adapters.readers.layouts import calendar_days, corporate_actions, instruments, members
from indexledger.adapters.readers.parsing.grid import Grid
from indexledger.adapters.readers.publishers import share_prices
from indexledger.adapters.readers.reading import Options, Reading

READERS: tuple[Callable[[Grid, Options], Reading | None], ...] = (
    *price_inputs.READERS,
    *bond_inputs.READERS,
    corporate_actions.read,
    members.read,
    instruments.read,
    calendar_days.read,
    share_prices.read,
)
LAYOUTS: dict[str, tuple[str, ...]] = {
    "instruments": instruments.COLUMNS,
    "members": members.COLUMNS,
    "corporate actions": corporate_actions.COLUMNS,
    "a calendar": calendar_days.COLUMNS,
    **price_inputs.LAYOUTS,
}
