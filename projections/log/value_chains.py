"""The two kinds of values that are compacted apart, since a question seldom needs both."""

from typing import NamedTuple

from indexledger.domain.log.events import PricesCorrected, PricesPublished, ValuesStated
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.observations import Observations

_IMPORTED = frozenset({PricesPublished.topic, PricesCorrected.topic})
_ALL = frozenset(topic for topic, kind in EVENT_TYPES.items() if issubclass(kind, ValuesStated))

# The topics of each chain of segments.
CHAINS = {"values": _IMPORTED, "levels": _ALL - _IMPORTED}


class Compacted(NamedTuple):
    """Some series' rows with their seqs, from every event of a chain up to seq `through`, voided or not."""

    through: int
    rows: list[tuple[Ints, Observations]]
