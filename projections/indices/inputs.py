"""Everything that an index method can read: the facts known at one moment, and other indices' levels."""

from collections.abc import Mapping, Sequence, Set
from datetime import date
from functools import lru_cache, partial
from itertools import filterfalse
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from attrs import evolve

from indexledger.domain.errors import InvalidInputError, NotFoundError
from indexledger.domain.indices.actions import CANCEL, CorporateAction, CorporateActionsAnnounced
from indexledger.domain.indices.calculation import Calculation
from indexledger.domain.indices.calendars import (
    Calendar,
    CalendarOverridden,
    CalendarRecorded,
    ExchangeCalendarRecorded,
)
from indexledger.domain.indices.index import Index
from indexledger.domain.indices.instruments import Instruments, InstrumentsDescribed
from indexledger.domain.indices.rebalances import (
    IndexRebalanced,
    Membership,
    MembershipWithdrawn,
    MembersListed,
    Rebalance,
)
from indexledger.domain.indices.states import CannotResumeError, SavedCalculation
from indexledger.domain.log.definitions import IndexDefined, SeriesDefined
from indexledger.domain.log.events import RecordsStated, RecordT, SeriesDescribed, ValuesStated
from indexledger.domain.publication.withdrawals import RebalancesWithdrawn
from indexledger.domain.series.bases import is_market_data
from indexledger.domain.values.arrays import Ints
from indexledger.domain.values.instants import END_OF_TIME, day_of
from indexledger.domain.values.periods import Period
from indexledger.domain.values.time_types import Day, PeriodCode
from indexledger.projections.indices.calendar_end import within_calendar
from indexledger.projections.indices.chaining import chain_version, versions_through
from indexledger.projections.indices.definitions import index_like, index_versions, resolve_index
from indexledger.projections.indices.judged_knowledge import Overlaid, as_judged
from indexledger.projections.indices.method_registry import load_method
from indexledger.projections.indices.reads import Reads
from indexledger.projections.indices.starting_state import Continued, StartingState
from indexledger.projections.log.garbage_collection import collector_paused
from indexledger.projections.log.knowledge import Knowledge
from indexledger.projections.series.catalogue import ids_starting
from indexledger.projections.series.history import History
from indexledger.projections.series.panel import Matrix, matrix_of
from indexledger.projections.series.series import Series
from indexledger.projections.series.series_columns import as_levels_show

DEEPEST_DEPENDENCY = 50
_REBALANCE_EVENTS: tuple[type[RecordsStated[Any]], ...] = (IndexRebalanced, RebalancesWithdrawn)


class EarlierCalculations(NamedTuple):
    """Calculations that can be resumed, because no input about a day before `since` has changed."""

    calculations: Mapping[str, Calculation]
    since: Day


class Calculator(Protocol):
    """The part of an index method that `Inputs` calls. `Method` documents each member."""

    is_daily: ClassVar[bool]

    def calculate(self, index: Index[Any], inputs: "Inputs") -> Calculation: ...
    def resume(
        self, index: Index[Any], inputs: "Inputs", earlier: Calculation, since: PeriodCode
    ) -> Calculation: ...
    def continue_from(self, index: Index[Any], inputs: "Inputs", saved: SavedCalculation) -> Calculation: ...


class Inputs:
    """The facts known at one moment, with judgements applied. Every read is noted in `reads`."""

    def __init__(
        self,
        knowledge: Knowledge,
        rules: Knowledge | None = None,
        earlier: EarlierCalculations | None = None,
        state: StartingState | None = None,
    ) -> None:
        """Read data from `knowledge`, and definitions and rebalances from `rules` if it is given.

        The two differ where a rebalance reads an earlier day's data. With a `state`, calculations start at
        its period, and may raise `CannotResumeError`. `resumed_inputs` finds a state that holds.
        """
        self.knowledge, self.unjudged = as_judged(knowledge), knowledge
        self._rules, self._earlier = rules or knowledge, earlier
        self.state = state
        self.reads = Reads()
        # What each index that has been calculated so far read.
        self.reads_of: dict[str, Reads] = {}
        self.calculations: dict[str, Calculation] = {}
        self._versions: dict[str, list[Index[Any]]] = {}
        self._calculating: tuple[str, ...] = ()
        # At most one, in a list so that the copies made for each index share it.
        self._all_instruments: list[Instruments] = []

    @property
    def first_period(self) -> PeriodCode | None:
        """The period of the state that calculations go on from, or None if they start from the base."""
        return self.state.period if self.state else None

    @property
    def last_known_day(self) -> Day | None:
        """The day of the as-of moment, or None if there is no as-of moment."""
        as_of = self.knowledge.as_of
        return None if as_of == END_OF_TIME else Day(day_of(as_of, self.knowledge.zone).toordinal())

    def matrix(self, ids: Sequence[str], periods: tuple[PeriodCode, PeriodCode]) -> Matrix:
        """Return the values of distinct ids over a range of periods of one frequency.

        An index gives its unrounded levels.
        """
        calculated, has_bases = self._indices_among(ids), self._note_read(ids, periods)
        stated = matrix_of(
            self.knowledge, [n for n in ids if n not in calculated] if calculated else ids, periods
        )
        if has_bases:
            stated = as_levels_show(self.knowledge, stated, periods)
        if not calculated:
            return stated
        columns = {name: (stated.periods, stated.values[:, at]) for at, name in enumerate(stated.ids)}
        for name, (index, variant) in calculated.items():
            if self.state and index in self.state.saved and periods[0] < self.state.period:
                raise CannotResumeError(f"levels of {index} from before the state are read")
            calculation = self.calculation(index)
            if track := calculation.tracks.get(variant):
                wanted = (calculation.periods >= periods[0]) & (calculation.periods <= periods[1])
                wanted &= ~np.isnan(track.levels)
                columns[name] = calculation.periods[wanted], track.levels[wanted]
        return Matrix.of_columns(ids, columns)

    def standing(self, ids: Sequence[str], periods: tuple[PeriodCode, PeriodCode]) -> History:
        """Return the current values of some series as exact rows, each with the seq of its event."""
        defined = self.records(SeriesDefined, set(ids)) if self._note_read(ids, periods) else []
        aliased = {name for each, _ in defined if each.aliases for name in each.ids}.intersection(ids)
        parts = [History.of(self.knowledge, set(ids) - aliased, periods)]
        for name in aliased:
            shown = Series.of(self.knowledge, name).shown.within(periods)
            parts.append(evolve(shown, facts=evolve(shown.facts, ids=(name,))))
        return History.joined(parts).standing()

    def first_prints(self, ids: Sequence[str], periods: tuple[PeriodCode, PeriodCode]) -> History:
        """Return each value of some series as it was first known, and when that was."""
        self._note_read(ids, periods)
        prints = History.of(self.knowledge, set(ids), periods).first_prints()
        if not isinstance(self.knowledge, Overlaid):
            return prints
        # An override is dated last to outrank the rest, but was known when it was made.
        seqs, at = np.unique(prints.seq, return_inverse=True)
        made = np.array([self.knowledge.prefix.entry(seq).header.known_to for seq in seqs.tolist()], np.int64)
        return evolve(
            prints, facts=evolve(prints.facts, known_at=np.minimum(prints.facts.known_at, made[at]))
        )

    def origins(self, ids: Sequence[str], period: PeriodCode) -> dict[str, int]:
        """Return the seq of the event that gave each series its value for a period."""
        history = History.of(self.knowledge, set(ids), (period, period)).changes().standing()
        series: Ints = history.facts.series
        return {
            history.facts.ids[at]: seq for at, seq in zip(series.tolist(), history.seq.tolist(), strict=True)
        }

    def series_starting(self, start: str) -> list[str]:
        """Return the sorted ids of the series that start with `start`. Some may have no value yet."""
        self.reads.id_starts.add(start)
        return ids_starting(self.knowledge.prefix.select(ValuesStated, None, self.knowledge.as_of), start)

    def records(
        self, event_type: type[RecordsStated[RecordT]], ids: Set[str] | None = None
    ) -> list[tuple[RecordT, int]]:
        """Return the current records that touch these ids, or all of the type, each with its seq."""
        self.reads.records.append((event_type, ids))
        found = (
            (self._rules if event_type in _REBALANCE_EVENTS else self.knowledge)
            .records(event_type, ids)
            .values()
        )
        return [pair for pair in found if ids is None or not ids.isdisjoint(pair[0].ids)]

    def records_since_state(
        self, event_type: type[RecordsStated[RecordT]], ids: Set[str]
    ) -> list[tuple[RecordT, int]]:
        """Return what `records` does of member lists or rebalances, for the days after the state alone."""
        assert self.state is not None
        if not self._state_lists_later(event_type):
            last_day, found = Period(self.state.period).last_day, self.records(event_type, ids)
            return [pair for pair in found if (pair[0].period_day or date.min) > last_day]
        self.reads.records.append((event_type, ids))
        versions = sorted(
            self.state.later_records(self.unjudged, event_type, ids), key=lambda v: v[0].known_at
        )
        return list({pair[0].key: pair for pair in versions}.values())

    def instruments(self, ids: Set[str] | None = None) -> Instruments:
        """Return the attributes of these instruments, or of all instruments."""
        if ids is not None:
            return Instruments(self.records(InstrumentsDescribed, ids))
        # A scan tries every rebalance against the same thousands of bonds.
        if not self._all_instruments:
            self._all_instruments.append(Instruments(self.records(InstrumentsDescribed)))
        self.reads.records.append((InstrumentsDescribed, None))
        return self._all_instruments[0]

    def actions(
        self, instruments: Set[str] | None, *, as_other: bool = False, since_state: bool = False
    ) -> list[tuple[CorporateAction, int]]:
        """Return these instruments' corporate actions that are not cancelled, each with its seq.

        With `as_other`, an action also counts if it names one of them as its other instrument. With
        `since_state`, only the actions after the state's day are read.
        """

        def standing(ids: Set[str] | None) -> list[tuple[CorporateAction, int]]:
            return [
                pair
                for pair in self.knowledge.records(CorporateActionsAnnounced, ids).values()
                if instruments is None
                or pair[0].instrument in instruments
                or (as_other and pair[0].other in instruments)
            ]

        self.reads.records.append((CorporateActionsAnnounced, instruments))
        if since_state and self.state and self._state_lists_later(CorporateActionsAnnounced):
            later = self.state.later_records(self.unjudged, CorporateActionsAnnounced, instruments)
            action_ids = {action.action_id for action, _ in later}
            found = (
                [pair for pair in standing(action_ids) if pair[0].action_id in action_ids]
                if action_ids
                else []
            )
        elif (found := standing(instruments)) and instruments is not None:
            select = self.knowledge.prefix.select
            # An amendment may name another instrument, and a cancellation none.
            names = {*instruments, *[action.action_id for action, _ in found]}
            if len(select(CorporateActionsAnnounced, names)) > len(
                select(CorporateActionsAnnounced, instruments)
            ):
                found = standing(names)
        after = self.state.period if since_state and self.state else 0
        return [pair for pair in found if pair[0].action != CANCEL and pair[0].ex_date > after]

    def memberships(self, index: str, *, since_state: bool = False) -> list[tuple[Membership, int]]:
        """Return an index's membership lists in order, with their seqs, leaving out withdrawn ones."""
        listed = (self.records_since_state if since_state else self.records)(MembersListed, {index})
        standing = [pair for pair in listed if not isinstance(pair[0], MembershipWithdrawn)]
        return sorted(standing, key=lambda pair: pair[0].effective)

    def rebalances(self, index: str) -> list[tuple[Rebalance, int]]:
        """Return an index's recorded rebalances in order, with their seqs, leaving out withdrawn ones."""
        withdrawn = {each.effective: each.seq for each, _ in self.records(RebalancesWithdrawn, {index})}
        recorded = self.records(IndexRebalanced, {index})
        standing = [(each, seq) for each, seq in recorded if seq > withdrawn.get(each.effective, 0)]
        return sorted(standing, key=lambda pair: pair[0].effective)

    def calendar(self, name: str) -> Calendar:
        """Return a calendar with its recorded holidays and overrides."""
        recorded = tuple(event for _, event in self.knowledge.prefix.events(CalendarRecorded, {name}))
        overrides = {day.day: day.is_open for day, _ in self.records(CalendarOverridden, {name})}
        return _calendar(name, recorded, tuple(overrides.items()))

    def versions(self, index: str) -> list[Index[Any]]:
        """Return the versions of an index that apply, or an empty list if it is not defined."""
        self.reads.records.append((IndexDefined, {index}))
        if index not in self._versions:
            self._versions[index] = index_versions(self._rules, index)
        return [*self._versions[index]]

    def calculation(self, index: str) -> Calculation:
        """Return a defined index's calculation through all its versions. It is calculated only once."""
        self.reads.indices.add(index)
        if self.state and index in self.state.saved and set(self._calculating) - self.state.saved.keys():
            raise CannotResumeError(f"an index that starts from its base is built on {index}")
        if index not in self.calculations:
            path = (*self._calculating, index)
            if index in self._calculating:
                raise InvalidInputError(f"an index can't be built on itself: {' uses '.join(path)}")
            if len(path) > DEEPEST_DEPENDENCY:
                raise InvalidInputError(f"{path[0]} is built on indices more than {DEEPEST_DEPENDENCY} deep")
            own = self._copy_for(path)
            with collector_paused():
                self.calculations[index] = own._within_calendars(index, own._calculate(index))
            self.reads_of[index] = own.reads
        return self.calculations[index]

    def _calculate(self, name: str) -> Calculation:
        versions, earlier = self.versions(name), self._earlier
        if not versions:
            raise NotFoundError("the index is not defined yet")
        if self.state and name in self.state.saved:
            return self._continue(versions, self.state)
        first, *later = versions
        method: Calculator = load_method(first.method)
        base = first.base_period
        if (
            not later
            and earlier
            and name in earlier.calculations
            and earlier.since > base.last_day.toordinal()
        ):
            since = Period.holding(date.fromordinal(earlier.since), base.frequency).code
            return method.resume(first, self, earlier.calculations[name], since)
        calculation = method.calculate(first, self)
        for index in later:
            method = load_method(index.method)
            calendar = self.calendar if method.is_daily else None
            calculation = chain_version(calculation, index, partial(method.calculate, inputs=self), calendar)
        return calculation

    def _continue(self, versions: list[Index[Any]], state: StartingState) -> Calculation:
        saved, applied = state.saved[versions[0].id], versions_through(versions, state.period)
        if tuple(each.version for each in applied) != saved.versions:
            raise CannotResumeError("the index was redefined for the periods before the state")
        index = (
            evolve(applied[-1], base_period=Period(saved.chain.base_period)) if saved.chain else applied[-1]
        )
        method: Calculator = load_method(index.method)
        calculation = Continued(saved, method.continue_from(index, self, saved))
        if index.id == state.event.index:
            self.reads.add(state.reads)
            for beneath in sorted(state.saved.keys() - {index.id}):
                self.calculation(beneath)

        def refuse(_: Index[Any]) -> Calculation:
            raise CannotResumeError("a later version takes over, whose own history is needed")

        for later in versions[len(applied) :]:
            chain_version(
                calculation, later, refuse, self.calendar if load_method(later.method).is_daily else None
            )
        return calculation

    def _within_calendars(self, name: str, calculation: Calculation) -> Calculation:
        """Cut off the levels of any days that an exchange's recorded calendar does not reach."""
        versions = self.versions(name)
        for index, following in zip(versions, [*versions[1:], None], strict=True):
            if load_method(index.method).is_daily and (
                self.knowledge.prefix.select(ExchangeCalendarRecorded, {index.calendar})
            ):
                calendar = self.calendar(index.calendar)
                if not (following and following.effective and following.effective.code <= calendar.last_day):
                    calculation = within_calendar(calculation, calendar)
        return calculation

    def _state_lists_later(self, event_type: type[RecordsStated[Any]]) -> bool:
        """Return whether the state's pending events and the events since hold all later records of a type."""
        assert self.state is not None
        known, state = self.unjudged, self.state
        if not isinstance(known, Overlaid):
            return True
        is_after_state = known.prefix.seq >= state.seq and known.as_of >= state.event.known_at
        return is_after_state and not known.replaces_records(event_type)

    def _note_read(self, ids: Sequence[str], periods: tuple[PeriodCode, PeriodCode]) -> bool:
        """Note that these values are read, and return whether any may be rebased or have other codes.

        If so, their definitions and their other codes are noted too.
        """
        self.reads.values.append((ids, periods))
        if not (based := set(filterfalse(is_market_data, ids))):
            return False
        codes = based.union(*(each.ids for each, _ in self.records(SeriesDefined, based)))
        self.reads.values.append((sorted(codes - based), periods))
        self.reads.records += [(SeriesDefined, codes), (SeriesDescribed, codes)]
        return True

    def _copy_for(self, path: tuple[str, ...]) -> "Inputs":
        """Return a copy with its own `reads`, for calculating the last index of `path`."""
        own = object.__new__(type(self))
        vars(own).update(vars(self), reads=Reads(), _calculating=path)
        return own

    def _indices_among(self, ids: Sequence[str]) -> dict[str, tuple[str, str]]:
        likely = index_like(self.knowledge.prefix, ids)
        return {name: found for name in likely if (found := resolve_index(self._rules, name))}


@lru_cache(maxsize=64)
def _calendar(
    name: str, recorded: tuple[CalendarRecorded, ...], overrides: tuple[tuple[Day, bool], ...]
) -> Calendar:
    return Calendar.recorded(name, recorded, dict(overrides))
