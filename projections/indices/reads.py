"""What a calculation read."""

from collections.abc import Sequence, Set
from typing import Any

from attrs import define, field

from indexledger.domain.log.events import RecordsStated
from indexledger.domain.values.time_types import PeriodCode


@define
class Reads:
    """What a calculation asked for, whether or not it was there. Nothing else can change its levels."""

    # Series ids, with the first and last period that were read.
    values: list[tuple[Sequence[str], tuple[PeriodCode, PeriodCode]]] = field(factory=list)
    # Every series whose id starts with one of these counts as read.
    id_starts: set[str] = field(factory=set)
    # Records of which some version touches these ids, or with None all of the type.
    records: list[tuple[type[RecordsStated[Any]], Set[str] | None]] = field(factory=list)
    # The indices that were read. Their own reads count too.
    indices: set[str] = field(factory=set)

    def add(self, other: "Reads") -> None:
        """Count the other's reads as well."""
        self.values += other.values
        self.id_starts |= other.id_starts
        self.records += other.records
        self.indices |= other.indices
