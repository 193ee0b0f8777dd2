"""Calculation state: what it takes to go on from one period's level without the history before it."""

from collections.abc import Mapping
from typing import Any, ClassVar

from attrs import frozen

from indexledger.domain.log.events import DatedEvent
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import PeriodCode


class CannotResumeError(Exception):
    """A calculation can't be shown to go on exactly from a state. The caller then starts earlier."""


@frozen
class ChainLink:
    """How a later version of a definition was joined to the levels before it."""

    version: int
    period: PeriodCode
    # The period from which the version was calculated.
    base_period: PeriodCode
    factors: Mapping[str, float]


@frozen
class SavedCalculation:
    """One index's calculation after the close of `period`. Every field is plain JSON."""

    period: PeriodCode
    # Unrounded, by variant, and before any chaining factor.
    levels: Mapping[str, float]
    # What the method needs besides, such as holdings and carried prices.
    working: Mapping[str, Any]
    chain: ChainLink | None = None
    # The versions of the definition that gave the levels so far.
    versions: tuple[int, ...] = ()
    # The number of periods before this one.
    links: int = 0


@frozen
class CalculationStateRecorded(DatedEvent):
    """The state of an index's calculation, from the events up to `read_seq` as known at `known_at`.

    It is recorded only if every level through `period` is published, and is right or has been reviewed.
    """

    topic: ClassVar[str] = "calculation-state-recorded.v1"

    index: str
    period: PeriodCode
    read_seq: int
    # The seq of the state that the calculation itself went on from, or 0 for the base.
    resumed_seq: int
    calculation_versions: tuple[str, ...]
    # JSON: a `SavedCalculation` for the index and for each index that it is built on.
    calculations: str
    # All that was read since the base, as JSON, or else the seq of the state that spells it out.
    sources: str
    sources_seq: int
    # The events up to `read_seq` that hold actions or member lists for after `period`.
    pending_seqs: tuple[int, ...]
    # The events after `naming_after_seq`, up to `read_seq`, in which an action frees a name or takes one.
    naming_seqs: tuple[int, ...]
    naming_after_seq: int
    # No review that was opened at or before this seq is about `period` or a later one.
    reviews_after_seq: int
    # The number of imported levels before `period` for which the ledger has no inputs.
    unchecked: int

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.index,)

    @property
    def period_range(self) -> tuple[PeriodCode, PeriodCode]:
        return self.period, self.period

    @property
    def summary(self) -> str:
        return f"calculation state after {Period(self.period)}"
