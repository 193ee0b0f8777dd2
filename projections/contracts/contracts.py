"""A contract's adjustments, each calculated from the index values known at an instant."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from attrs import frozen

from indexledger.domain.contracts.pricing import RENEGOTIATE, AdjustedPrice, Pricer
from indexledger.domain.contracts.terms import POINTS, PUBLISHED_RATE, ContractTerms, DueAdjustment
from indexledger.domain.errors import InvalidInputError, quoted
from indexledger.domain.series.bases import Base
from indexledger.domain.values.instants import end_of_day
from indexledger.domain.values.time_types import Instant
from indexledger.projections.contracts.contract_values import ContractReading, ContractValues, Gap, mean_level
from indexledger.projections.log.knowledge import Knowledge


@frozen
class Adjustment:
    """One adjustment of a contract: the values that it read or lacked, and the price that it set."""

    due: DueAdjustment
    # The instant whose knowledge it uses.
    known_by: Instant
    # For each component in turn, the base period's and then the due period's. A published rate has no base.
    # Each is `average_of` readings long.
    readings: tuple[ContractReading, ...]
    gaps: tuple[Gap, ...]
    # None where a gap stops the contract.
    priced: AdjustedPrice | None
    # The rebasings since the base period was first published, if they change what an index point is worth.
    rebasings: tuple[Base, ...] = ()

    @property
    def marks(self) -> tuple[str, ...]:
        used = [mark for reading in self.readings for mark in reading.marks] if not self.gaps else []
        rebased = ["rebased"] if self.rebasings else []
        return tuple(dict.fromkeys([*used, *rebased, *(self.priced.marks if self.priced else ())]))


class Contract:
    """A contract's terms, with the knowledge that its adjustments are calculated from."""

    def __init__(self, knowledge: Knowledge, terms: ContractTerms) -> None:
        self.knowledge, self.terms = knowledge, terms
        self.values = ContractValues(knowledge, terms)

    def adjustments(
        self, dues: Iterable[DueAdjustment], *, with_hindsight: bool = False
    ) -> Iterator[Adjustment]:
        """Yield the adjustments from the first on, ending with any that can't be priced.

        Each uses what was known on its own date or, with hindsight, all that is known.
        """
        knowledge, pricer = self.knowledge, Pricer.of(self.terms)
        for due in dues:
            due_at = min(knowledge.as_of, end_of_day(due.date, knowledge.zone))
            instant = knowledge.as_of if with_hindsight else due_at
            found = list(self._readings(due, instant, due_at))
            readings = tuple(each for each in found if isinstance(each, ContractReading))
            gaps = tuple(each for each in found if isinstance(each, Gap))
            if not gaps:
                priced = pricer.adjust(due, self._levels(readings))
                yield Adjustment(due, instant, readings, (), priced, self._rebasings(readings, instant))
            elif self.terms.if_missing == RENEGOTIATE:
                yield Adjustment(due, instant, readings, gaps, pricer.hold())
            else:
                yield Adjustment(due, instant, readings, gaps, None)
                return

    def _readings(
        self, due: DueAdjustment, instant: Instant, due_at: Instant
    ) -> Iterator[ContractReading | Gap]:
        for component in self.terms.components:
            if self.terms.method != PUBLISHED_RATE:
                yield from self.values.readings(
                    component.series, self.terms.base_period, instant, due_at, is_base=True
                )
            yield from self.values.readings(component.series, due.period, instant, due_at, is_base=False)

    def averaged(self, readings: tuple[ContractReading, ...]) -> list[tuple[ContractReading, ...]]:
        """Split the readings of an adjustment that has no gap into the runs that each give one level."""
        size = self.terms.average_of
        return [readings[at : at + size] for at in range(0, len(readings), size)]

    def _levels(self, readings: tuple[ContractReading, ...]) -> list[tuple[Fraction, Fraction]]:
        if self.terms.method == PUBLISHED_RATE:
            return [(Fraction(0), mean_level(readings))]
        for reading in readings:
            if reading.level <= 0:
                raise InvalidInputError(
                    f"{quoted(reading.value.series.id)} is {reading.value.stated} for "
                    f"{reading.value.period}, and an index must be above zero. "
                    'If it is a percentage change, set method = "published-rate"'
                )
        levels = list(map(mean_level, self.averaged(readings)))
        return list(zip(levels[::2], levels[1::2], strict=True))

    def _rebasings(self, readings: tuple[ContractReading, ...], instant: Instant) -> tuple[Base, ...]:
        # A composite is 100 in the base period, whatever bases its components are on.
        if self.terms.method != POINTS or len(self.terms.components) > 1:
            return ()
        base = readings[self.terms.average_of - 1]
        series = base.series
        printed = series.version("first").of(self.terms.base_period).since
        since = int(printed[0]) if len(printed) else base.value.known_at
        return tuple(each for each in series.bases.rebasings if since < each.since <= instant)
