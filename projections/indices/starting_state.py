"""A recorded state as the start of a calculation, and the calculation that goes on from it."""

import json
from collections.abc import Iterator, Mapping, Set
from typing import Any, cast

import numpy as np
from attrs import asdict, evolve, frozen

from indexledger.domain.indices.calculation import Calculation, Track
from indexledger.domain.indices.states import (
    CalculationStateRecorded,
    CannotResumeError,
    ChainLink,
    SavedCalculation,
)
from indexledger.domain.log.events import RecordsStated, RecordT
from indexledger.domain.log.topics import EVENT_TYPES
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.explanations import Section
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.chaining import chaining_section
from indexledger.projections.indices.reads import Reads
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.log.unseen import unseen_at


@frozen(eq=False)
class StartingState:
    """A state that is known to hold: no input of a level through its period has changed since."""

    seq: int
    event: CalculationStateRecorded
    # By index.
    saved: Mapping[str, SavedCalculation]
    # What the calculations had read since their bases.
    reads: Reads

    @property
    def period(self) -> PeriodCode:
        return self.event.period

    def later_records(
        self, knowledge: Knowledge, kind: type[RecordsStated[RecordT]], ids: Set[str] | None
    ) -> Iterator[tuple[RecordT, int]]:
        """Yield in order of seq every version of these ids' records that is about a day after the state.

        The kind must be one that `pending_seqs` covers.
        """
        prefix, event, last_day = knowledge.prefix, self.event, Period(self.period).last_day
        pending = (prefix.entry(seq) for seq in event.pending_seqs if seq not in prefix.voided_by)
        entries = {each.seq: each for each in pending if issubclass(EVENT_TYPES[each.header.topic], kind)}
        entries |= {each.seq: each for each in unseen_at(prefix, kind, event.read_seq, event.known_at, ids)}
        for seq in sorted(entries):
            if entries[seq].header.known_from <= knowledge.as_of:
                for record in cast(RecordsStated[RecordT], prefix.event_of(entries[seq])).records:
                    is_wanted = record.known_at <= knowledge.as_of and (
                        ids is None or not ids.isdisjoint(record.ids)
                    )
                    if is_wanted and (day := record.period_day) and day > last_day:
                        yield record, seq


def calculations_to_json(saved: Mapping[str, SavedCalculation]) -> str:
    """Return saved calculations as JSON, in which each float keeps all its bits."""
    stored = {name: asdict(each) for name, each in saved.items()}
    return json.dumps(stored, sort_keys=True, separators=(",", ":"), allow_nan=False)


def calculations_from_json(text: str) -> dict[str, SavedCalculation]:
    """Return the saved calculations that `calculations_to_json` wrote."""

    def read(stored: dict[str, Any]) -> SavedCalculation:
        chain = stored["chain"] and ChainLink(**stored["chain"])
        return evolve(SavedCalculation(**stored), chain=chain, versions=tuple(stored["versions"]))

    return {name: read(stored) for name, stored in json.loads(text).items()}


class Continued(Calculation):
    """The levels from a saved period on. Of that period itself, only the levels count, and not the marks."""

    def __init__(self, saved: SavedCalculation, later: Calculation) -> None:
        if len(later.periods) < 2 or later.periods[0] != saved.period:
            raise CannotResumeError("there is no level after the state")
        self.saved, self.later = saved, later
        self.periods, self.has_own_inputs, self.notes = later.periods, later.has_own_inputs, later.notes
        self.tracks = later.tracks
        if saved.chain:
            factors, none = saved.chain.factors, Track(np.full(len(later.periods), np.nan))
            if not later.tracks.keys() <= factors.keys():
                raise CannotResumeError("a variant is new since the versions were chained")
            tracks = {variant: later.tracks.get(variant, none) for variant in factors}
            self.tracks = {
                variant: Track(track.levels * factors[variant], track.marks)
                for variant, track in tracks.items()
            }

    def links_before(self, periods: Ints) -> Ints:
        return super().links_before(periods) + self.saved.links

    def explain(self, variant: str, period: PeriodCode, instrument: str | None) -> list[Section]:
        assert period > self.saved.period
        chain = [chaining_section(self.saved.chain, variant)] if self.saved.chain else []
        return [*chain, *self.later.explain(variant, period, instrument)]

    def part_for(self, period: PeriodCode) -> Calculation:
        return self.later.part_for(period)

    def constituents(self, day: Day) -> Section:
        return self.later.constituents(day)

    def saved_at(self, period: PeriodCode) -> SavedCalculation | None:
        saved = self.later.saved_at(period)
        return saved and evolve(saved, chain=self.saved.chain)
